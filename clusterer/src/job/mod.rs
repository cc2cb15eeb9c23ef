//! The job runner that `run` and `serve` share.

mod error;
mod interview;
mod link;
mod metrics;
mod spans;
mod tally;

use std::{
    num::NonZeroU32,
    time::{Duration, Instant},
};

pub use error::JobError;
use interview::Interview;
use opentelemetry::Context;
use samecluster_engine::{Clustering, Dataset, Ending, Inquiry, Settings, disagreements};
use samecluster_service::telemetry;
use samecluster_tables::Fields;
pub use tally::{Percentiles, Tally};
use tokio::{runtime::Handle, sync::watch, task::JoinHandle};
use tokio_util::sync::CancellationToken;

use crate::oracles::OracleAddress;

pub struct Job {
    pub id: String,
    pub dataset: Dataset,
    pub fields: Fields,
    pub settings: JobSettings,
    pub oracle: Option<OracleAddress>,
}

#[derive(Clone, Debug, Default)]
pub struct JobSettings {
    pub engine: Settings,
    /// `None` leaves it to the oracle.
    pub in_flight: Option<NonZeroU32>,
    pub time_limit: Option<Duration>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    pub questions: u64,
    pub open_questions: u64,
    pub rounds: u64,
}

pub struct Outcome {
    pub clustering: Clustering,
    pub disagreements: u64,
    pub stop_reason: StopReason,
    pub progress: Progress,
    pub tally: Tally,
    pub duration: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopReason {
    Complete,
    Budget,
    OracleLimit,
    TimeLimit,
    Cancelled,
    NoOracle,
}

pub struct Running {
    pub trace_id: String,
    /// Closes when the job ends.
    pub progress: watch::Receiver<Progress>,
    task: JoinHandle<Result<Outcome, JobError>>,
}

/// Starts a job in the trace of `parent`. Once `cancel` fires, it ends with the clustering so far.
pub fn start(job: Job, parent: &Context, cancel: CancellationToken) -> Running {
    let span = spans::start_job(&job, parent);
    let trace_id = telemetry::trace_id(&span);
    let (reporter, progress) = watch::channel(Progress::default());
    let gauges = metrics::watch_job(&job, progress.clone());
    // A thread of its own, because the engine may compute for seconds between two awaits.
    let task = tokio::task::spawn_blocking(move || {
        let outcome = Handle::current().block_on(run(&job, &span, &reporter, &cancel));
        gauges.finish(&outcome);
        spans::end_job(&job, &span, &reporter.borrow(), &outcome);
        outcome
    });
    Running { trace_id, progress, task }
}

async fn run(
    job: &Job,
    span: &Context,
    reporter: &watch::Sender<Progress>,
    cancel: &CancellationToken,
) -> Result<Outcome, JobError> {
    let started = Instant::now();
    let settings = &job.settings.engine;
    let mut inquiry = Inquiry::new(job.dataset.graph.clone(), settings.clone())?;
    let mut tally = Tally::default();
    let stop_reason = match &job.oracle {
        _ if !settings.strategy.asks_questions() => StopReason::Complete,
        None => StopReason::NoOracle,
        Some(oracle) => {
            let interview = async {
                let interview = Interview::open(job, oracle, span, reporter).await?;
                interview.conduct(&mut inquiry, &mut tally).await
            };
            let time_left = job.settings.time_limit.unwrap_or(Duration::MAX);
            tokio::select! {
                biased;
                () = cancel.cancelled() => StopReason::Cancelled,
                () = tokio::time::sleep(time_left.saturating_sub(started.elapsed())) => {
                    StopReason::TimeLimit
                }
                reason = interview => reason?,
            }
        }
    };
    reporter.send_modify(|progress| progress.open_questions = 0);
    let clustering = inquiry.clustering();
    Ok(Outcome {
        disagreements: disagreements(&job.dataset.graph, settings.threshold, &clustering),
        clustering,
        stop_reason,
        progress: reporter.borrow().clone(),
        tally,
        duration: started.elapsed(),
    })
}

impl Job {
    pub fn new(
        dataset: Dataset,
        fields: Fields,
        settings: JobSettings,
        oracle: Option<OracleAddress>,
    ) -> Self {
        // Version 7 ids sort by time, which gives listings their order.
        Self { id: uuid::Uuid::now_v7().to_string(), dataset, fields, settings, oracle }
    }
}

impl Running {
    pub async fn outcome(self) -> Result<Outcome, JobError> {
        self.task.await.unwrap_or(Err(JobError::Crashed))
    }
}

impl StopReason {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Budget => "budget",
            Self::OracleLimit => "oracle_limit",
            Self::TimeLimit => "time_limit",
            Self::Cancelled => "cancelled",
            Self::NoOracle => "no_oracle",
        }
    }
}

impl From<Ending> for StopReason {
    fn from(ending: Ending) -> Self {
        match ending {
            Ending::BudgetSpent => Self::Budget,
            _ => Self::Complete,
        }
    }
}
