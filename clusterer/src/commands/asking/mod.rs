//! Carries out a job in this process, with its oracle, its state file and its file of answers.

mod answers_out;
mod args;
mod invitation;
mod state;

use std::{process::ExitCode, sync::Arc, time::Duration};

pub use args::AskingArgs;
use samecluster_engine::Truth;
use samecluster_oracle_server::backend::{Ilp, IlpSource};
use samecluster_proto::v1::StreamAnswersResponse;
use samecluster_service::stop_signal;
use tokio_util::sync::CancellationToken;

use super::{common_args::CommonArgs, progress_bar};
use crate::{
    job::{self, Input, InputBuilder, Job, JobSettings, Observer, Outcome, StopReason},
    oracles::{Embedded, OracleSpec},
    report,
};

/// What a shell reports for a command ended by Ctrl-C.
const INTERRUPTED: u8 = 130;

/// A job whose oracle is ready. Nothing has been paid for yet.
pub struct Prepared<'a> {
    args: &'a AskingArgs,
    job: Job,
    embedded: Embedded,
    /// Until there is a result to keep, Ctrl-C simply ends the process.
    stop: Option<CancellationToken>,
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
        let reader = &input.reader;
        let mut embedded = Embedded::new(
            args.rehearsal(settings.engine.seed),
            args.human.clone(),
            0,
            args.access.resolve()?,
        );
        let spec = if settings.engine.strategy.asks_questions() {
            &args.oracle
        } else {
            &OracleSpec::None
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
            patience: args.access.oracle_patience.unwrap_or(Duration::from_secs(60)),
            // A mistyped address should fail at once.
            first_patience: args.access.oracle_patience.unwrap_or_default(),
        };
        Ok(Self { args, job, embedded, stop })
    }

    /// The file behind a `truth` oracle.
    pub fn truth(&self) -> Option<Arc<Truth>> {
        self.embedded.truth()
    }

    /// Also returns the job's trace id. `shows_fields` is whether anybody will look at the fields.
    pub async fn conduct(
        self,
        common: &CommonArgs,
        shows_fields: bool,
        observer: Option<Observer>,
    ) -> anyhow::Result<(Outcome, String)> {
        let Self { args, mut job, embedded, stop } = self;
        let stop = stop.map_or_else(stop_signal, Ok)?;
        job.observer = observer;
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
            job.oracle_kind = match job::oracle_kind(&mut job, &stop).await? {
                Ok(kind) => kind,
                Err(_) if args.state.is_none() => None,
                Err(_) => anyhow::bail!(
                    "stopped before the oracle was reached, so it is unknown which answers are its own"
                ),
            };
        }
        let mut trace = common.trace_parent();
        // Stored keys cover the fields in a file of pairs only if those were to be shown.
        let store =
            state::attach(&mut job, args, !common.records.is_empty() || shows_fields, &mut trace)
                .await?;
        if let Some(path) = &args.answers_out {
            job.journals.push(Arc::new(answers_out::AnswersOut::open(path, &job)?));
        }
        if let Some(caller) = &args.caller {
            let stored = job.history.iter().flat_map(|event| &event.answers);
            let answers = job.input.earlier_answers.iter().chain(stored).cloned().collect();
            caller.send("earlier answers", &StreamAnswersResponse { answers });
            job.journals.push(Arc::new(caller.clone()));
        }
        let invitation = invitation::invite(&embedded, args).await?;
        let (records, budget) = (job.input.dataset.ids.len(), job.settings.engine.budget);
        let running = job::start(job, &trace, stop);
        let trace_id = running.trace_id.clone();
        match &args.caller {
            Some(caller) => caller.follow(running.progress.clone()).await,
            None => progress_bar::show(running.progress.clone(), records, budget).await,
        }
        let outcome = running.outcome().await;
        if let Some(invitation) = invitation {
            invitation.end().await;
        }
        embedded.stop().await;
        if let Some(store) = store {
            store.close().await;
        }
        Ok((outcome?, trace_id))
    }
}
