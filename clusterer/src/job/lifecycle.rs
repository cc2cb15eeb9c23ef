//! A job from its start to its outcome: it meets its oracles, resumes, asks and finishes.

use std::time::Instant;

use opentelemetry::Context;
use samecluster_engine::{Settings, Tier};
use samecluster_service::telemetry;
use tokio::{runtime::Handle, sync::watch, task::JoinHandle};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{
    Count, Job, JobError, Outcome, Phase, Progress, SecondTurn, StopReason,
    browser::Browser,
    journal::{
        account::Account,
        hand_over::hand_over,
        resume::{Resumed, resume},
    },
    limits::Limits,
    oracle::{Met, meet, questions::legibility},
    progress::Watchers,
    runner::take_turns,
    telemetry::{metrics, spans::JobSpan},
};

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
                hand_over(&mut job).await?;
            }
            run(&job, &span, &reporter, [&cancel, &abandoned]).await
        });
        gauges.finish(&outcome);
        span.end(&job, &reporter.borrow(), &outcome);
        outcome
    });
    Running { trace_id, progress, task, _abandons }
}

impl Running {
    pub async fn outcome(self) -> Result<Outcome, JobError> {
        self.task.await.unwrap_or(Err(JobError::Crashed))
    }
}

/// The first oracle and the second, unless the job has none or was stopped before it met them.
type Oracles<'a> = [Option<Met<'a>>; 2];

/// Why the questions ended.
struct Ending {
    /// Of all of them.
    reason: StopReason,
    /// Of each oracle's turn that came to its own end.
    turns: Vec<StopReason>,
}

async fn run(
    job: &Job,
    job_span: &JobSpan,
    reporter: &watch::Sender<Progress>,
    [cancel, abandoned]: [&CancellationToken; 2],
) -> Result<Outcome, JobError> {
    let (started, limits) = (Instant::now(), job.limits(cancel, job.time_spent));
    let watchers = Watchers { span: job_span.context(), reporter };
    let oracles = limits.allow(meet_all(job, watchers)).await.ok().transpose()?.unwrap_or_default();
    let met = || oracles.iter().flatten();
    if met().any(|met| met.description.interactive) {
        job_span.export_now();
    }
    let oracle_optimum = met().find_map(|met| met.description.optimum.clone());
    let host = met().find(|met| met.description.browses).map(|met| &met.oracle.address);
    let mut browser = Browser::attend(job, job.editing.host.as_ref().or(host), watchers.span);

    let mut resumed = catch_up(job, &oracles, &mut browser, &limits, watchers).await?;
    let ending = ask(job, oracles, (&mut resumed, &mut browser), &limits, watchers).await?;
    if abandoned.is_cancelled() {
        return Err(JobError::Abandoned);
    }
    browser.catch_the_last(job, &mut resumed).await?;
    if let Some(publisher) = &job.editing.publisher {
        browser.publish(job, &resumed, publisher)?;
    }
    let mut outcome = finish(job, (resumed, browser), ending, &limits, watchers).await;

    let oracles_bound = oracle_optimum.as_ref().filter(|optimum| {
        optimum.threshold == job.settings.engine.threshold
            && optimum.input_digest == job.input.dataset_digest()
    });
    outcome.lower_bound = outcome.lower_bound.or(oracles_bound.map(|it| it.lower_bound));
    Ok(Outcome { oracle_optimum, duration: started.elapsed(), ..outcome })
}

async fn meet_all<'a>(job: &'a Job, watchers: Watchers<'_>) -> Result<Oracles<'a>, JobError> {
    let Watchers { span, reporter } = watchers;
    let first = job.oracle.as_ref().filter(|_| job.settings.engine.strategy.asks_questions());
    let second = job.second_oracle.as_ref();
    Ok([meet(job, first, span, reporter).await?, meet(job, second, span, reporter).await?])
}

fn engine_settings(job: &Job, [first, second]: &Oracles<'_>) -> Settings {
    let mut settings = job.settings.for_oracle(first.as_ref().map(|met| &met.description));
    // Skips the exact replay, which only further questions need.
    settings.keep_busy |= job.editing.is_browsing();
    for (escalation, met) in settings.escalation.iter_mut().zip(second) {
        escalation.keep_busy = met.description.interactive;
    }
    settings
}

/// Starts the engine, with the stored answers and the edits.
async fn catch_up(
    job: &Job,
    oracles @ [first, second]: &Oracles<'_>,
    browser: &mut Browser,
    limits: &Limits,
    Watchers { reporter, .. }: Watchers<'_>,
) -> Result<Resumed, JobError> {
    reporter.send_modify(|progress| progress.phase = Phase::Matching);
    let legibility = first.as_ref().and_then(|met| legibility(job, &met.description));
    let identity = second.as_ref().map(|met| met.kind().identity());
    let (settings, history) = (engine_settings(job, oracles), (&*job.history, identity.as_deref()));
    let mut resumed = resume(&job.input, &settings, history, legibility, limits.signal())?;
    let is_queue = |met: &Option<Met<'_>>| met.as_ref().is_some_and(|met| met.description.browses);
    resumed.recall.queue_tier =
        oracles.iter().position(is_queue).map(|at| [Tier::First, Tier::Second][at]);
    browser.catch_up(job, &mut resumed).await?;
    let count = |account: &Account| Count {
        questions: account.asked.len() as u64,
        open_questions: 0,
        rounds: account.rounds,
    };
    reporter.send_modify(|progress| {
        progress.first = count(&resumed.first);
        progress.second = Some(count(&resumed.second)).filter(|count| count.rounds > 0);
        (progress.phase, progress.is_under_way) = (Phase::Asking, !limits.cancel.is_cancelled());
    });
    Ok(resumed)
}

/// Until the oracles are done or a limit is reached. A job that is only browsed waits here too.
async fn ask(
    job: &Job,
    [first, second]: Oracles<'_>,
    (resumed, browser): (&mut Resumed, &mut Browser),
    limits: &Limits,
    watchers: Watchers<'_>,
) -> Result<Ending, JobError> {
    let mut turns = Vec::new();
    let reason = match first {
        Some(first) => {
            let asking = take_turns(job, (first, second), (resumed, browser), watchers, &mut turns);
            match limits.allow(asking).await {
                Ok(taken) => taken.map(|()| turns[0])?,
                Err(limit) => limit,
            }
        }
        None if let Some(publisher) = &job.editing.publisher => {
            let browsing = browser.serve_alone(job, resumed, publisher);
            limits.allow(browsing).await.unwrap_or_else(Ok)?
        }
        None if job.settings.engine.strategy.asks_questions() && job.oracle.is_none() => {
            StopReason::NoOracle
        }
        None => StopReason::Complete,
    };
    let asked = resumed.inquiry.questions_asked();
    let is_unanswered =
        turns.is_empty() && asked > 0 && asked == resumed.inquiry.open_questions() as u64;
    match (limits.reached(), watchers.reporter.borrow().waiting_for.clone()) {
        (Some(StopReason::TimeLimit), Some(fault)) if is_unanswered => {
            Err(JobError::NeverAnswered { fault })
        }
        _ => Ok(Ending { reason, turns }),
    }
}

/// Makes the result from the answers. No limit cuts this short.
async fn finish(
    job: &Job,
    (mut resumed, mut browser): (Resumed, Browser),
    Ending { reason, turns }: Ending,
    limits: &Limits,
    Watchers { reporter, .. }: Watchers<'_>,
) -> Outcome {
    // A strategy that is stopped has no more questions either.
    let ran_out = turns.get(1).unwrap_or(&reason) == &StopReason::Complete;
    let cut_short_by = limits.reached().filter(|&limit| {
        ran_out || (limit == StopReason::Cancelled && reason == StopReason::NoOracle)
    });
    let stop_reason = cut_short_by.unwrap_or(reason);
    let last_reason = cut_short_by.or(turns.get(1).copied()).unwrap_or(stop_reason);
    reporter.send_modify(|progress| {
        (progress.waiting_for, progress.oracle_lacks, progress.phase) =
            (None, None, Phase::Finishing);
        progress.second.iter_mut().chain([&mut progress.first]).for_each(|c| c.open_questions = 0);
    });
    resumed.inquiry.rest();
    browser.camera = Default::default();
    let conclusion = resumed.inquiry.conclusion();
    browser.leave(job, &resumed.inquiry, &conclusion.clustering, last_reason).await;
    let outcome = Outcome::new(job, conclusion, &resumed);
    let Resumed { first, second, .. } = resumed;
    let second_turn = (job.second_oracle.is_some() || second.rounds > 0).then(|| SecondTurn {
        stop_reason: if job.second_oracle.is_some() { last_reason } else { StopReason::NoOracle },
        tally: second.tally,
        first_stop_reason: turns.first().copied().unwrap_or(stop_reason),
    });
    Outcome {
        is_best_so_far: job.settings.engine.strategy.keeps_best_so_far()
            && matches!(stop_reason, StopReason::TimeLimit | StopReason::Cancelled),
        stop_reason,
        progress: reporter.borrow().clone(),
        tally: first.tally,
        second_turn,
        ..outcome
    }
}
