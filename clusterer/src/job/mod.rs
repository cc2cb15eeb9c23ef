//! The job runner that `run` and `serve` share.

mod error;
mod input;
mod interview;
mod journal;
mod limits;
mod link;
mod metrics;
mod spans;
mod tally;

use std::{
    num::NonZeroU32,
    sync::Arc,
    time::{Duration, Instant},
};

pub use error::JobError;
pub use input::{Input, InputBuilder, KnownAnswer};
use interview::Interview;
pub use journal::{Heard, Journal};
use limits::Limits;
use opentelemetry::Context;
use samecluster_engine::{
    Clustering, Ending, Inquiry, Pair, Reliability, Settings, Verdict, disagreements,
};
use samecluster_proto::v1::{DescribeResponse, Optimum};
use samecluster_service::telemetry;
pub use tally::{Percentiles, Tally};
use tokio::{runtime::Handle, sync::watch, task::JoinHandle};
use tokio_util::sync::CancellationToken;

use crate::oracles::OracleAddress;

pub struct Job {
    pub id: String,
    pub input: Arc<Input>,
    pub settings: JobSettings,
    pub oracle: Option<OracleAddress>,
    pub journal: Option<Arc<dyn Journal>>,
}

#[derive(Clone, Debug, Default)]
pub struct JobSettings {
    pub engine: Settings,
    /// `None` leaves it to the oracle.
    pub in_flight: Option<NonZeroU32>,
    pub time_limit: Option<Duration>,
    /// In place of what the oracle says of itself.
    pub oracle_error_rate: Option<f64>,
    pub duplicate_free_sources: Vec<String>,
    /// Empty if the user gave the data set no name.
    pub dataset: String,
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
    /// No clustering has fewer disagreements.
    pub lower_bound: Option<u64>,
    pub oracle_optimum: Option<Optimum>,
    pub estimated_wrong_pairs: Option<f64>,
    /// The answers that the clustering goes against.
    pub overruled: Vec<(Pair, Verdict)>,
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
    let graph = &job.input.dataset.graph;
    let asks_questions = job.settings.engine.strategy.asks_questions();
    let deadline = job.settings.time_limit.and_then(|limit| started.checked_add(limit));
    let limits = Limits { cancel: cancel.clone(), deadline };
    let address = job.oracle.as_ref().filter(|_| asks_questions);
    let description = match address {
        Some(address) => limits
            .allow(link::describe(address, &job.input.dataset.ids, span))
            .await
            .ok()
            .transpose()?,
        None => None,
    };
    let oracle_optimum = description.as_ref().and_then(|description| description.optimum.clone());

    let settings = job.settings.for_oracle(description.as_ref());
    let stop = limits.clone();
    let stop = Arc::new(move || stop.reached().is_some());
    let mut inquiry =
        Inquiry::stoppable(graph.clone(), settings, job.input.knowledge.clone(), stop)?;
    let mut tally = Tally::default();
    let stop_reason = match address.zip(description) {
        Some((address, description)) => {
            let interview = Interview::open(job, address, description, span, reporter);
            limits.allow(interview.conduct(&mut inquiry, &mut tally)).await.unwrap_or_else(Ok)?
        }
        None if asks_questions && address.is_none() => StopReason::NoOracle,
        None => limits.reached().unwrap_or(StopReason::Complete),
    };
    reporter.send_modify(|progress| progress.open_questions = 0);
    let conclusion = inquiry.conclusion();
    let is_about_this_graph = |optimum: &&Optimum| {
        optimum.threshold == job.settings.engine.threshold
            && optimum.input_digest == job.input.dataset.digest()
    };
    let oracles_bound =
        oracle_optimum.as_ref().filter(is_about_this_graph).map(|optimum| optimum.lower_bound);
    Ok(Outcome {
        lower_bound: conclusion.lower_bound.or(oracles_bound),
        oracle_optimum,
        disagreements: disagreements(graph, job.settings.engine.threshold, &conclusion.clustering),
        estimated_wrong_pairs: conclusion.estimated_wrong_pairs,
        overruled: inquiry.answers().overruled_by(&conclusion.clustering),
        clustering: conclusion.clustering,
        stop_reason,
        progress: reporter.borrow().clone(),
        tally,
        duration: started.elapsed(),
    })
}

impl Job {
    pub fn new(input: Arc<Input>, settings: JobSettings, oracle: Option<OracleAddress>) -> Self {
        // Version 7 ids sort by time, which gives listings their order.
        Self { id: uuid::Uuid::now_v7().to_string(), input, settings, oracle, journal: None }
    }
}

impl JobSettings {
    /// The engine's settings, completed by what the oracle says of itself.
    pub fn for_oracle(&self, oracle: Option<&DescribeResponse>) -> Settings {
        let fallible = oracle.filter(|oracle| oracle.fallible);
        let stated_rate = fallible.and_then(|oracle| oracle.error_rate);
        let stated_rate = stated_rate.filter(|rate| (f64::MIN_POSITIVE..0.5).contains(rate));
        let mut settings = self.engine.clone();
        settings.keep_busy = oracle.is_some_and(|oracle| oracle.interactive);
        settings.reliability = match self.oracle_error_rate.or(stated_rate) {
            Some(rate) => Reliability::ErrorRate(rate),
            None if fallible.is_some() => Reliability::Fallible,
            None => Reliability::Exact,
        };
        settings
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
