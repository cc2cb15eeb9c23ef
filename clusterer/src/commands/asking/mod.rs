//! Carries out a job in this process, with its oracle, its state file and its file of answers.

mod answers_out;
mod args;
mod invitation;
mod state;
pub mod stored;

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
    sync::{Arc, Once},
    time::Duration,
};

pub use args::{AskingArgs, DEFAULT_STATE};
use opentelemetry::Context;
use samecluster_engine::{Tier, Truth};
use samecluster_oracle_server::backend::{Ilp, IlpSource, Llm};
use samecluster_proto::v1::StreamAnswersResponse;
use samecluster_service::{INTERRUPTED, stop_signal};
use tokio_util::sync::CancellationToken;

use super::{common_args::CommonArgs, progress_bar};
use crate::{
    dataset::{Dataset, Keeper},
    job::{self, Input, Job, JobOracle, JobSettings, Observer, Outcome, Publisher, StopReason},
    oracles::{Embedded, OracleSpec},
    report,
    store::JobStore,
};

/// A job whose oracle is ready. Nothing has been paid for yet.
pub struct Prepared<'a> {
    args: &'a AskingArgs,
    job: Job,
    embedded: Embedded,
    /// To the page of the embedded human oracle.
    link: Option<String>,
    /// Until there is a result to keep, Ctrl-C simply ends the process.
    stop: Option<CancellationToken>,
    /// The one that keeps its answers, and what marks them there.
    pub dataset: Option<(Arc<Dataset>, String)>,
}

struct Ready {
    store: Option<JobStore>,
    trace: Context,
    stop: CancellationToken,
    is_at_remote_queue: bool,
}

/// Refuses a job that has neither scored pairs nor fields to go by.
pub fn index(input: Input, common: &CommonArgs, has_pairs: bool) -> anyhow::Result<Arc<Input>> {
    let _spinner = progress_bar::spinner("indexing the records");
    let has_evidence = input.field_index().is_some_and(|index| !index.schema().fields.is_empty());
    if let (false, Some(file), 2..) = (has_pairs, common.records.first(), input.dataset.ids.len()) {
        anyhow::ensure!(
            has_evidence,
            "{}: no field can serve as evidence, and no file of scored pairs was given",
            file.path.display()
        );
    }
    Ok(Arc::new(input))
}

pub fn exit_code(outcome: &Outcome) -> ExitCode {
    if outcome.stop_reason == StopReason::Cancelled {
        INTERRUPTED.into()
    } else {
        ExitCode::SUCCESS
    }
}

impl<'a> Prepared<'a> {
    pub async fn new(
        args: &'a AskingArgs,
        input: &Arc<Input>,
        settings: &JobSettings,
    ) -> anyhow::Result<Self> {
        let asks = settings.engine.strategy.asks_questions();
        let specs = if asks { args.oracles() } else { [&OracleSpec::None; 2] };
        Self::with_oracles(specs, args, input, settings).await
    }

    /// Some oracles are still needed, to tell which stored answers are their own.
    pub async fn to_browse(
        args: &'a AskingArgs,
        input: &Arc<Input>,
        settings: &JobSettings,
    ) -> anyhow::Result<Self> {
        let [first, second] = args.oracles().map(|spec| spec.describes_itself().then_some(spec));
        let instead = if second.is_some() { &OracleSpec::None } else { &OracleSpec::Human };
        let specs = [first.unwrap_or(instead), second.unwrap_or(&OracleSpec::None)];
        Self::with_oracles(specs, args, input, settings).await
    }

    async fn with_oracles(
        specs: [&OracleSpec; 2],
        args: &'a AskingArgs,
        input: &Arc<Input>,
        settings: &JobSettings,
    ) -> anyhow::Result<Self> {
        let reader = &input.reader;
        let mut embedded = Embedded::new(
            args.rehearsal(settings.engine.seed),
            args.human.clone(),
            0,
            args.access.resolve()?,
        );
        embedded.ids = input.dataset.ids.clone();
        if specs.contains(&&OracleSpec::Llm) {
            anyhow::ensure!(
                !input.fields.names().is_empty(),
                "a language model judges by the records' fields; give --records"
            );
            embedded.llm = Some(Llm::start_for_one_job(&args.llm).await?.into());
        }
        let link = match specs.contains(&&OracleSpec::Human) {
            true => Some(embedded.invite(&args.reviewer, &job::scope(input, settings)).await?),
            false => None,
        };
        let mut stop = None;
        if specs.contains(&&OracleSpec::Ilp) {
            let mut source = IlpSource::default();
            (source.threshold, source.time_limit) =
                (settings.engine.threshold, settings.time_limit);
            let _spinner = progress_bar::spinner("solving for the ilp oracle");
            let stop = stop.insert(stop_signal()?);
            embedded.ilp = Some(Ilp::prepare(&input.dataset, &source, &|| stop.is_cancelled())?);
        }
        let mut open = async |spec: &OracleSpec| {
            let _reading = spec.file().map(|path| progress_bar::reading(reader, path));
            let address = embedded.open(spec, reader).await;
            // Only the first is rehearsed.
            embedded.rehearsal = Default::default();
            address.map(|address| address.map(JobOracle::from))
        };
        let (oracle, second_oracle) = (open(specs[0]).await?, open(specs[1]).await?);
        let job = Job {
            oracle,
            second_oracle,
            editing: job::Editing { ignores_stored: args.ignore_stored, ..Default::default() },
            patience: args.access.oracle_patience.unwrap_or(Duration::from_secs(60)),
            // A mistyped address should fail at once.
            first_patience: args.access.oracle_patience.unwrap_or_default(),
            ..Job::without_oracle(input, settings)
        };
        Ok(Self { args, job, embedded, link, stop, dataset: None })
    }

    /// The file behind a `truth` oracle.
    pub fn truth(&self) -> Option<Arc<Truth>> {
        self.embedded.truth()
    }

    /// `deliver` gets the outcome and the job's trace id. `shows_fields` is whether anybody will look at the fields.
    /// `outputs` are the files that `deliver` writes, and the first may hold clusters.
    pub async fn conduct(
        mut self,
        common: &CommonArgs,
        shows_fields: bool,
        outputs: &[&Option<PathBuf>],
        observer: Option<Observer>,
        deliver: impl FnOnce(Outcome, String) -> anyhow::Result<ExitCode>,
    ) -> anyhow::Result<ExitCode> {
        let ready = self.take_up_answers(common, shows_fields).await?;
        self.job.observer = observer;
        let has_queue = match self.link.take() {
            Some(link) => {
                invitation::to_answer(link, self.args);
                true
            }
            None => {
                ready.is_at_remote_queue
                    || stored::read_queue(&mut self.job, &self.args.human.queue).await?
            }
        };
        // A run without stores is a function of its input, and so are its clusters' ids.
        let goes_on = (has_queue || ready.store.is_some() || self.dataset.is_some())
            && !self.job.settings.is_audit();
        if let Some(out) =
            outputs[0].as_ref().filter(|_| goes_on && self.job.input.previous.is_none())
        {
            self.keep_ids_of(out);
        }
        let has_output = outputs.iter().copied().flatten().any(|path| path.is_file());
        let may_leave = has_output && !self.job.settings.engine.strategy.keeps_best_so_far();
        self.carry_out(ready, may_leave, deliver).await
    }

    /// Lets the clusters inherit the ids in the output, if that holds an earlier result for these records.
    pub fn keep_ids_of(&mut self, out: &Path) {
        let Input { reader, dataset, .. } = &*self.job.input;
        let earlier = out.is_file().then(|| reader.clusters(out).ok()).flatten();
        if let Some(earlier) =
            earlier.filter(|it| it.iter().any(|(id, _)| dataset.ids.find(id).is_some()))
        {
            self.job.cluster_ids = job::ClusterIds::of(earlier);
        }
    }

    /// Shows the result that the stored answers give, until Ctrl-C.
    pub async fn browse(
        mut self,
        common: &CommonArgs,
        shows_fields: bool,
        publisher: Publisher,
    ) -> anyhow::Result<()> {
        let ready = self.take_up_answers(common, shows_fields).await?;
        let Job { input, settings, oracle, second_oracle, editing, .. } = &mut self.job;
        let mut hosts = [oracle.take(), second_oracle.take()].into_iter().flatten();
        let host = hosts.find(|oracle| oracle.kind.is_none() || oracle.is_review_queue());
        editing.host = host.map(|oracle| oracle.address);
        if self.link.is_none() && !ready.is_at_remote_queue {
            self.link = Some(
                self.embedded.invite(&self.args.reviewer, &job::scope(input, settings)).await?,
            );
            editing.host = self.embedded.open(&OracleSpec::Human, &input.reader).await?;
        }
        let (greeting, once) =
            (invitation::to_browse(self.link.as_deref(), self.args), Once::new());
        editing.publisher = Some(Box::new(move |outcome| {
            publisher(outcome).map(|()| once.call_once(|| eprintln!("{greeting}")))
        }));
        self.carry_out(ready, true, |_, _| Ok(ExitCode::SUCCESS)).await.map(drop)
    }

    /// Gives the job its stored answers, and the places to store new ones.
    async fn take_up_answers(
        &mut self,
        common: &CommonArgs,
        shows_fields: bool,
    ) -> anyhow::Result<Ready> {
        let (args, job) = (self.args, &mut self.job);
        let mut stop = self.stop.take();
        // The summary would be too late for those who pay for answers.
        if let Some(caller) = &args.caller {
            caller.send("layout", &job::layout(&job.input, &job.settings));
        } else if args.shows_fields() {
            let notices = job.input.notices(&job.settings);
            eprint!(
                "{}",
                report::notices_in_lines(notices.iter().filter(|notice| notice.is_warning))
            );
        }
        for (tier, spec) in [Tier::First, Tier::Second].into_iter().zip(args.oracles()) {
            if !spec.describes_itself() {
                continue;
            }
            let stop = stop.insert(stop.clone().map_or_else(stop_signal, Ok)?);
            let kind = match job::oracle_kind(job, tier, stop).await? {
                Ok(kind) => kind,
                Err(_) if args.state.is_none() => None,
                Err(_) => anyhow::bail!(
                    "stopped before the oracle was reached, so it is unknown which answers are its own"
                ),
            };
            let oracle = if tier == Tier::First { &mut job.oracle } else { &mut job.second_oracle };
            oracle.iter_mut().for_each(|oracle| oracle.kind.clone_from(&kind));
        }
        let is_at_remote_queue =
            job.oracle.iter().chain(&job.second_oracle).any(JobOracle::is_review_queue);
        let mut trace = common.trace_parent();
        // Stored keys cover the fields in a file of pairs only if those were to be shown.
        let (with_fields, truth) =
            (!common.records.is_empty() || shows_fields, self.embedded.truth());
        let store = state::attach(job, args, with_fields, truth.as_deref(), &mut trace).await?;
        // Stored answers are input too, and finding them takes a look at all the rest.
        let stop = stop.map_or_else(stop_signal, Ok)?;
        if let Some((dataset, token)) = &self.dataset {
            Keeper::attach((dataset, token.clone()), job, None).await?;
        }
        if let Some(path) = &args.answers_out {
            job.journals.push(Arc::new(answers_out::AnswersOut::open(path, job)?));
        }
        if let Some(caller) = &args.caller {
            let stored = job.history.iter().flat_map(|event| &event.answers);
            let answers = job.input.earlier.rows.iter().chain(stored).cloned().collect();
            caller.send("earlier answers", &StreamAnswersResponse { answers });
            job.journals.push(Arc::new(caller.clone()));
        }
        Ok(Ready { store, trace, stop, is_at_remote_queue })
    }

    /// If it `may_leave`, a Ctrl-C before the first question ends the command with nothing delivered: an
    /// earlier result may rest on answers that this run has not had.
    async fn carry_out(
        self,
        Ready { store, trace, stop, .. }: Ready,
        may_leave: bool,
        deliver: impl FnOnce(Outcome, String) -> anyhow::Result<ExitCode>,
    ) -> anyhow::Result<ExitCode> {
        let Self { args, job, embedded, .. } = self;
        let is_browsing = job.editing.is_browsing();
        let (input, settings) = (job.input.clone(), job.settings.clone());
        let running = job::start(job, &trace, stop.clone());
        let (trace_id, progress) = (running.trace_id.clone(), running.progress.clone());
        let follow = async || match &args.caller {
            Some(caller) => caller.follow(progress.clone()).await,
            None if is_browsing => progress_bar::show_grouping(progress.clone()).await,
            None => progress_bar::show(progress.clone(), &input, &settings).await,
        };
        let mut outcome = std::pin::pin!(running.outcome());
        let ended = stop
            .run_until_cancelled(async {
                follow().await;
                outcome.as_mut().await
            })
            .await;
        let outcome = match ended {
            _ if may_leave && stop.is_cancelled() && !progress.borrow().is_under_way => None,
            Some(outcome) => Some(outcome),
            None if is_browsing => Some(outcome.await),
            None => {
                if args.caller.is_none() {
                    eprintln!("finishing the result; a second Ctrl-C leaves at once, without it");
                }
                follow().await;
                Some(outcome.await)
            }
        };
        // A model's last replies may take seconds, and the result does not wait for them.
        let closing = tokio::spawn(async move {
            invitation::farewell(&embedded).await;
            embedded.stop().await;
            if let Some(store) = store {
                store.close().await;
            }
        });
        let delivered = match outcome {
            Some(outcome) => outcome.map_err(Into::into).and_then(|it| deliver(it, trace_id)),
            None => {
                eprintln!("interrupted before the first question, so the output is left as it was");
                Ok(INTERRUPTED.into())
            }
        };
        closing.await?;
        delivered
    }
}
