//! The job runner that `run`, `audit` and `serve` share.

mod account;
mod audited;
mod browser;
mod earlier_answers;
mod edits;
mod error;
mod field_choice;
mod files;
mod input;
mod interview;
mod journal;
mod layout;
mod limits;
mod link;
mod metrics;
mod notices;
mod oracle_kind;
mod outage;
mod outcome;
mod parts;
mod questions;
mod representatives;
mod resume;
mod sent;
mod settings;
mod signature;
mod spans;
mod tally;
mod turns;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

pub use audited::{Audited, GivenClusters};
use browser::Browser;
pub use browser::{Editing, Publisher};
pub use edits::scope;
pub use error::{JobError, cause_of};
pub use files::Files;
pub use input::{Input, InputBuilder};
pub use journal::{
    Event, Journal, answer_from_wire, answer_to_wire, count_answers, own_events, pair_to_wire,
    vote_on,
};
pub use layout::layout;
use limits::Limits;
pub use link::batches;
use opentelemetry::Context;
pub use oracle_kind::OracleKind;
pub use outcome::{Outcome, SecondTurn, StopReason};
pub use parts::as_upload;
use samecluster_engine::{Clustering, Conclusion, InvalidSetting, Tier};
use samecluster_proto::v1::{self, Optimum};
use samecluster_service::telemetry;
pub use settings::JobSettings;
use spans::JobSpan;
pub use tally::{Durations, Percentiles, Tally};
use tokio::{runtime::Handle, sync::watch, task::JoinHandle};
use tokio_util::sync::{CancellationToken, DropGuard};
pub use turns::{JobOracle, oracle_kind};
use turns::{Met, meet};

/// A provisional result gives the strategies that search this long.
const PREVIEW_TIME: Duration = Duration::from_secs(1);

/// Sees the clustering after so many answers, at growing intervals.
pub type Observer = Box<dyn Fn(u64, &Clustering) + Send + Sync>;

pub struct Job {
    pub id: String,
    pub input: Arc<Input>,
    pub settings: JobSettings,
    pub oracle: Option<JobOracle>,
    /// The one to escalate to.
    pub second_oracle: Option<JobOracle>,
    pub journals: Vec<Arc<dyn Journal>>,
    /// What earlier processes stored of this job.
    pub history: Vec<Event>,
    /// Of its time limit.
    pub time_spent: Duration,
    pub observer: Option<Observer>,
    pub editing: Editing,
    /// Whether a server runs it, for a client.
    pub is_served: bool,
    /// How long the oracle may stay away, and how long before it has been reached once.
    pub patience: Duration,
    pub first_patience: Duration,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    pub first: Count,
    /// Once the second oracle has had a turn.
    pub second: Option<Count>,
    /// Whose turn it is.
    pub tier: Tier,
    /// What is wrong with the oracle, while it is away.
    pub waiting_for: Option<String>,
    /// What the oracle says that it needs to answer, such as another reviewer.
    pub oracle_lacks: Option<String>,
    pub phase: Phase,
    /// Whether it got through its matching before it was cancelled.
    pub is_under_way: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Phase {
    /// It is reaching its oracles.
    #[default]
    Starting,
    /// It makes its first clustering, and takes its stored answers in.
    Matching,
    Asking,
    /// The questions have ended, and the result is made from their answers.
    Finishing,
}

/// Of one oracle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Count {
    pub questions: u64,
    pub open_questions: u64,
    pub rounds: u64,
}

impl Count {
    pub fn answered(self) -> u64 {
        self.questions - self.open_questions
    }
}

impl Progress {
    /// Of the oracle whose turn it is.
    pub fn current(&self) -> Count {
        self.second.filter(|_| self.tier == Tier::Second).unwrap_or(self.first)
    }

    pub fn hindrance(&self) -> Option<&str> {
        self.waiting_for.as_deref().or(self.oracle_lacks.as_deref())
    }
}

pub struct Running {
    pub trace_id: String,
    /// Closes when the job ends.
    pub progress: watch::Receiver<Progress>,
    task: JoinHandle<Result<Outcome, JobError>>,
    /// Saves a job that nobody waits for the making of its result.
    _abandons: DropGuard,
}

/// Starts a job in the trace of `parent`. Once `cancel` fires, it asks no more and finishes its result.
pub fn start(mut job: Job, parent: &Context, cancel: CancellationToken) -> Running {
    let span = JobSpan::start(&job, parent);
    let trace_id = telemetry::trace_id(span.context());
    let (reporter, progress) = watch::channel(Progress::default());
    let gauges = metrics::watch_job(&job, progress.clone());
    let abandoned = CancellationToken::new();
    let _abandons = abandoned.clone().drop_guard();
    // A thread of its own, because the engine may compute for seconds between two awaits.
    let task = tokio::task::spawn_blocking(move || {
        let _takes_the_log = span.context().clone().attach();
        let outcome = Handle::current().block_on(async {
            if job.second_oracle.is_some() {
                turns::hand_over(&mut job).await?;
            }
            run(&job, &span, &reporter, [&cancel, &abandoned]).await
        });
        gauges.finish(&outcome);
        span.end(&job, &reporter.borrow(), &outcome);
        outcome
    });
    Running { trace_id, progress, task, _abandons }
}

async fn run(
    job: &Job,
    job_span: &JobSpan,
    reporter: &watch::Sender<Progress>,
    [cancel, abandoned]: [&CancellationToken; 2],
) -> Result<Outcome, JobError> {
    let (started, span) = (Instant::now(), job_span.context());
    let asks_questions = job.settings.engine.strategy.asks_questions();
    let limits = job.limits(cancel, job.time_spent);
    let oracle = job.oracle.as_ref().filter(|_| asks_questions);
    let meetings = async {
        let first = meet(job, oracle, span, reporter).await?;
        Ok::<_, JobError>((first, meet(job, job.second_oracle.as_ref(), span, reporter).await?))
    };
    let (first, second) = limits.allow(meetings).await.ok().transpose()?.unwrap_or_default();
    let both = || first.iter().chain(&second);
    if both().any(|met| met.description.interactive) {
        job_span.export_now();
    }
    let description = first.as_ref().map(|met| &met.description);
    let oracle_optimum = both().find_map(|met| met.description.optimum.clone());

    let mut settings = job.settings.for_oracle(description);
    // Skips the exact replay, which only further questions need.
    settings.keep_busy |= job.editing.is_browsing();
    for (escalation, met) in settings.escalation.iter_mut().zip(&second) {
        escalation.keep_busy = met.description.interactive;
    }
    let host = both().find(|met| met.description.browses).map(|met| &met.oracle.address);
    let mut browser = Browser::attend(job, job.editing.host.as_ref().or(host), span);
    reporter.send_modify(|progress| progress.phase = Phase::Matching);
    let legibility = description.and_then(|oracle| questions::legibility(job, oracle));
    let identity = second.as_ref().map(|met: &Met<'_>| met.kind().identity());
    let history = (&job.history[..], identity.as_deref());
    let mut resumed = resume::resume(&job.input, &settings, history, legibility, limits.signal())?;
    browser.catch_up(job, &mut resumed).await?;
    reporter.send_modify(|progress| {
        let count = |account: &account::Account| Count {
            questions: account.asked.len() as u64,
            open_questions: 0,
            rounds: account.rounds,
        };
        progress.first = count(&resumed.first);
        progress.second = Some(count(&resumed.second)).filter(|count| count.rounds > 0);
        (progress.phase, progress.is_under_way) = (Phase::Asking, !cancel.is_cancelled());
    });
    let mut endings = Vec::new();
    let stop_reason = match first {
        Some(first) => {
            let (state, watchers) = ((&mut resumed, &mut browser), (span, reporter));
            let turns = turns::take_turns(job, (first, second), state, watchers, &mut endings);
            match limits.allow(turns).await {
                Ok(taken) => taken.map(|()| endings[0])?,
                Err(limit) => limit,
            }
        }
        None if let Some(publisher) = &job.editing.publisher => {
            let browsing = browser.serve_alone(job, &mut resumed, publisher);
            limits.allow(browsing).await.unwrap_or_else(Ok)?
        }
        None if asks_questions && oracle.is_none() => StopReason::NoOracle,
        None => StopReason::Complete,
    };
    if abandoned.is_cancelled() {
        return Err(JobError::Abandoned);
    }
    let reached = limits.reached();
    let asked = resumed.inquiry.questions_asked();
    let is_unanswered =
        endings.is_empty() && asked > 0 && asked == resumed.inquiry.open_questions() as u64;
    if let (Some(StopReason::TimeLimit), true, Some(fault)) =
        (reached, is_unanswered, reporter.borrow().waiting_for.clone())
    {
        return Err(JobError::NeverAnswered { fault });
    }
    reporter.send_modify(|progress| {
        (progress.waiting_for, progress.oracle_lacks, progress.phase) =
            (None, None, Phase::Finishing);
        progress.second.iter_mut().chain([&mut progress.first]).for_each(|c| c.open_questions = 0);
    });
    let resume::Resumed { mut inquiry, first, second, edits, .. } = resumed;
    inquiry.rest();
    browser.camera = Default::default();
    let conclusion = inquiry.conclusion();
    // A strategy that is stopped has no more questions either.
    let ran_out = endings.get(1).unwrap_or(&stop_reason) == &StopReason::Complete;
    let is_cancelled = reached == Some(StopReason::Cancelled);
    let cut_short_by =
        reached.filter(|_| ran_out || (is_cancelled && stop_reason == StopReason::NoOracle));
    let stop_reason = cut_short_by.unwrap_or(stop_reason);
    let last_reason = cut_short_by.or(endings.get(1).copied()).unwrap_or(stop_reason);
    browser.leave(job, &inquiry, &conclusion.clustering, last_reason).await;
    let second_turn = (job.second_oracle.is_some() || second.rounds > 0).then(|| SecondTurn {
        stop_reason: if job.second_oracle.is_some() { last_reason } else { StopReason::NoOracle },
        tally: second.tally,
        first_stop_reason: endings.first().copied().unwrap_or(stop_reason),
    });
    let is_about_this_graph = |optimum: &&Optimum| {
        optimum.threshold == job.settings.engine.threshold
            && optimum.input_digest == job.input.dataset_digest()
    };
    let oracles_bound =
        oracle_optimum.as_ref().filter(is_about_this_graph).map(|optimum| optimum.lower_bound);
    Ok(Outcome {
        lower_bound: conclusion.lower_bound.or(oracles_bound),
        oracle_optimum,
        is_best_so_far: settings.strategy.keeps_best_so_far()
            && matches!(stop_reason, StopReason::TimeLimit | StopReason::Cancelled),
        edits: edits.standing(),
        stop_reason,
        progress: reporter.borrow().clone(),
        tally: first.tally,
        second_turn,
        duration: started.elapsed(),
        ..Outcome::new(job, conclusion, inquiry.into_answers())
    })
}

/// The result that a running job's stored answers give.
pub fn preview(
    input: &Input,
    settings: &JobSettings,
    history: &[Event],
) -> Result<Conclusion, InvalidSetting> {
    let (started, mut settings) = (Instant::now(), settings.for_oracle(None));
    // Skips the exact replay, which only the job's next questions need.
    settings.keep_busy = true;
    settings.rates_records = false;
    let stop = Arc::new(move || started.elapsed() > PREVIEW_TIME);
    Ok(resume::resume(input, &settings, (history, None), None, stop)?.inquiry.conclusion())
}

/// Version 7 ids sort by time, which gives listings their order.
pub fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}

pub fn new_status(input: &Input, settings: v1::JobSettings, trace_id: String) -> v1::Job {
    v1::Job {
        id: new_id(),
        state: v1::JobState::Running.into(),
        settings: Some(settings),
        trace_id,
        records: input.dataset.ids.len() as u64,
        pairs: input.dataset.graph.pair_count() as u64,
        created_unix_millis: samecluster_store::now() as u64,
        ..v1::Job::default()
    }
}

impl Job {
    fn limits(&self, cancel: &CancellationToken, spent: Duration) -> Limits {
        let left = self.settings.time_limit.map(|limit| limit.saturating_sub(spent));
        Limits {
            cancel: cancel.clone(),
            deadline: left.and_then(|left| Instant::now().checked_add(left)),
        }
    }

    /// `event` is built only if some journal wants it.
    async fn store(&self, event: impl FnOnce() -> Event) -> Result<(), JobError> {
        let Some(event) = (!self.journals.is_empty()).then(event) else { return Ok(()) };
        for journal in &self.journals {
            journal.store(&event).await.map_err(JobError::Journal)?;
        }
        Ok(())
    }
}

impl Running {
    pub async fn outcome(self) -> Result<Outcome, JobError> {
        self.task.await.unwrap_or(Err(JobError::Crashed))
    }
}
