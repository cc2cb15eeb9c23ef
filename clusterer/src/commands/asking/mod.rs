//! Carries out a job in this process, with its oracle, its state file and its file of answers.

mod answers_out;
mod args;
mod invitation;
mod local_edits;
mod state;

use std::{
    process::ExitCode,
    sync::{Arc, Once},
    time::Duration,
};

pub use args::AskingArgs;
use opentelemetry::Context;
use samecluster_engine::Truth;
use samecluster_oracle_server::backend::{Ilp, IlpSource};
use samecluster_proto::v1::StreamAnswersResponse;
use samecluster_service::stop_signal;
use tokio_util::sync::CancellationToken;

use super::{common_args::CommonArgs, progress_bar};
use crate::{
    job::{
        self, Input, InputBuilder, Job, JobSettings, Observer, OracleKind, Outcome, Publisher,
        StopReason,
    },
    oracles::{Embedded, OracleSpec},
    report,
    store::JobStore,
};

/// What a shell reports for a command ended by Ctrl-C.
const INTERRUPTED: u8 = 130;

/// A job whose oracle is ready. Nothing has been paid for yet.
pub struct Prepared<'a> {
    args: &'a AskingArgs,
    job: Job,
    embedded: Embedded,
    /// To the page of the embedded human oracle.
    link: Option<String>,
    /// Until there is a result to keep, Ctrl-C simply ends the process.
    stop: Option<CancellationToken>,
}

struct Ready {
    store: Option<JobStore>,
    trace: Context,
    stop: CancellationToken,
    is_at_remote_queue: bool,
}

/// Refuses a job that has neither scored pairs nor fields to go by.
pub fn index(
    input: InputBuilder,
    settings: &JobSettings,
    common: &CommonArgs,
    has_pairs: bool,
) -> anyhow::Result<Arc<Input>> {
    let _spinner = progress_bar::spinner("indexing the records");
    let input = input.build(settings)?;
    let has_evidence = input.field_index(&|| false).is_some_and(|index| !index.facets().is_empty());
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
        Self::with_oracle(
            if asks { &args.oracle } else { &OracleSpec::None },
            args,
            input,
            settings,
        )
        .await
    }

    /// A remote oracle is still needed, to tell which stored answers are its own.
    pub async fn to_browse(
        args: &'a AskingArgs,
        input: &Arc<Input>,
        settings: &JobSettings,
    ) -> anyhow::Result<Self> {
        let is_remote = matches!(args.oracle, OracleSpec::Remote(_));
        Self::with_oracle(
            if is_remote { &args.oracle } else { &OracleSpec::Human },
            args,
            input,
            settings,
        )
        .await
    }

    async fn with_oracle(
        spec: &OracleSpec,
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
        let link = match spec {
            OracleSpec::Human => {
                Some(embedded.invite(&args.reviewer, &job::scope(input, settings)).await?)
            }
            _ => None,
        };
        let mut stop = None;
        if *spec == OracleSpec::Ilp {
            let mut source = IlpSource::default();
            (source.threshold, source.time_limit) =
                (settings.engine.threshold, settings.time_limit);
            let _spinner = progress_bar::spinner("solving for the ilp oracle");
            let stop = stop.insert(stop_signal()?);
            embedded.ilp = Some(Ilp::prepare(&input.dataset, &source, &|| stop.is_cancelled())?);
        }
        let _reading = match spec {
            OracleSpec::Truth(path) | OracleSpec::Votes(path) => {
                Some(progress_bar::reading(reader, path))
            }
            _ => None,
        };
        let job = Job {
            id: job::new_id(),
            input: input.clone(),
            settings: settings.clone(),
            oracle: embedded.open(spec, reader).await?,
            oracle_kind: None,
            journals: Vec::new(),
            history: Vec::new(),
            time_spent: Duration::ZERO,
            observer: None,
            editing: job::Editing::default(),
            is_served: false,
            patience: args.access.oracle_patience.unwrap_or(Duration::from_secs(60)),
            // A mistyped address should fail at once.
            first_patience: args.access.oracle_patience.unwrap_or_default(),
        };
        Ok(Self { args, job, embedded, link, stop })
    }

    /// The file behind a `truth` oracle.
    pub fn truth(&self) -> Option<Arc<Truth>> {
        self.embedded.truth()
    }

    /// Also returns the job's trace id. `shows_fields` is whether anybody will look at the fields.
    pub async fn conduct(
        mut self,
        common: &CommonArgs,
        shows_fields: bool,
        observer: Option<Observer>,
    ) -> anyhow::Result<(Outcome, String)> {
        let ready = self.take_up_answers(common, shows_fields).await?;
        self.job.observer = observer;
        match self.link.take() {
            Some(link) => invitation::to_answer(link, self.args),
            None if ready.is_at_remote_queue => {}
            None => self.job.editing.made_elsewhere = local_edits::read(&self.job, self.args).await,
        }
        self.carry_out(ready).await
    }

    /// Shows the result that the stored answers give, until Ctrl-C.
    pub async fn browse(
        mut self,
        common: &CommonArgs,
        shows_fields: bool,
        publisher: Publisher,
    ) -> anyhow::Result<()> {
        let ready = self.take_up_answers(common, shows_fields).await?;
        let Job { input, settings, oracle, editing, .. } = &mut self.job;
        editing.host = oracle.take();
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
        self.carry_out(ready).await.map(drop)
    }

    /// Gives the job its stored answers, and the places to store new ones.
    async fn take_up_answers(
        &mut self,
        common: &CommonArgs,
        shows_fields: bool,
    ) -> anyhow::Result<Ready> {
        let (args, job) = (self.args, &mut self.job);
        let stop = self.stop.take().map_or_else(stop_signal, Ok)?;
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
        if matches!(args.oracle, OracleSpec::Remote(_)) {
            job.oracle_kind = match job::oracle_kind(job, &stop).await? {
                Ok(kind) => kind,
                Err(_) if args.state.is_none() => None,
                Err(_) => anyhow::bail!(
                    "stopped before the oracle was reached, so it is unknown which answers are its own"
                ),
            };
        }
        let is_at_remote_queue = job.oracle_kind.as_ref().is_some_and(OracleKind::is_review_queue);
        let mut trace = common.trace_parent();
        // Stored keys cover the fields in a file of pairs only if those were to be shown.
        let store =
            state::attach(job, args, !common.records.is_empty() || shows_fields, &mut trace)
                .await?;
        if let Some(path) = &args.answers_out {
            job.journals.push(Arc::new(answers_out::AnswersOut::open(path, job)?));
        }
        if let Some(caller) = &args.caller {
            let stored = job.history.iter().flat_map(|event| &event.answers);
            let answers = job.input.earlier_answers.iter().chain(stored).cloned().collect();
            caller.send("earlier answers", &StreamAnswersResponse { answers });
            job.journals.push(Arc::new(caller.clone()));
        }
        Ok(Ready { store, trace, stop, is_at_remote_queue })
    }

    async fn carry_out(
        self,
        Ready { store, trace, stop, .. }: Ready,
    ) -> anyhow::Result<(Outcome, String)> {
        let Self { args, job, embedded, .. } = self;
        let is_browsing = job.editing.is_browsing();
        let (records, budget) = (job.input.dataset.ids.len(), job.settings.engine.budget);
        let running = job::start(job, &trace, stop);
        let trace_id = running.trace_id.clone();
        match &args.caller {
            Some(caller) => caller.follow(running.progress.clone()).await,
            None if is_browsing => progress_bar::show_grouping(running.progress.clone()).await,
            None => progress_bar::show(running.progress.clone(), records, budget).await,
        }
        let outcome = running.outcome().await;
        invitation::farewell(&embedded).await;
        embedded.stop().await;
        if let Some(store) = store {
            store.close().await;
        }
        Ok((outcome?, trace_id))
    }
}
