//! Every question is counted here, whether or not it has a span.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use opentelemetry::{
    KeyValue,
    metrics::{AsyncInstrument, BoundCounter, BoundHistogram, Counter},
};
use samecluster_engine::{Escalation, Verdict};
use samecluster_service::telemetry::{meter, seconds_histogram};
use tokio::sync::watch;

use crate::job::{Job, JobError, Outcome, Progress, outcome::tally::Timing};

/// Bound to their labels, since looking those up for each answer would cost more than counting it.
pub struct QuestionMetrics {
    questions: BoundCounter<u64>,
    same: BoundCounter<u64>,
    different: BoundCounter<u64>,
    unsure: BoundCounter<u64>,
    latency: BoundHistogram<f64>,
    waiting: BoundHistogram<f64>,
    answering: BoundHistogram<f64>,
    uncounted: Vec<(Verdict, Timing)>,
}

impl QuestionMetrics {
    pub fn new(oracle: &str) -> Self {
        let oracle = [KeyValue::new("oracle", oracle.to_owned())];
        let answers = |verdict: Verdict| {
            let labels = [oracle[0].clone(), KeyValue::new("verdict", verdict.as_str())];
            counter("samecluster.answers", "Answers received").bind(&labels)
        };
        let seconds = |name, description| seconds_histogram(name, description).bind(&oracle);
        Self {
            questions: counter("samecluster.questions", "Questions sent to an oracle")
                .bind(&oracle),
            same: answers(Verdict::Same),
            different: answers(Verdict::Different),
            unsure: answers(Verdict::Unsure),
            latency: seconds("samecluster.question.duration", "From question to answer"),
            waiting: seconds("samecluster.question.waiting", "In transit and in queues"),
            answering: seconds("samecluster.question.answering", "Being decided"),
            uncounted: Vec::new(),
        }
    }

    pub fn asked(&self, questions: usize) {
        self.questions.add(questions as u64);
    }

    /// It counts from the next [`catch_up`](Self::catch_up).
    pub fn answered(&mut self, verdict: Verdict, timing: Timing) {
        self.uncounted.push((verdict, timing));
    }

    /// For when the job would only wait for its oracle.
    pub fn catch_up(&mut self) {
        for run in self.uncounted.chunk_by(|a, b| a.0 == b.0) {
            let counter = match run[0].0 {
                Verdict::Same => &self.same,
                Verdict::Different => &self.different,
                Verdict::Unsure => &self.unsure,
            };
            counter.add(run.len() as u64);
        }
        for (_, timing) in self.uncounted.drain(..) {
            self.latency.record(timing.total().as_secs_f64());
            self.waiting.record(timing.waiting.as_secs_f64());
            self.answering.record(timing.answering.as_secs_f64());
        }
    }
}

impl Drop for QuestionMetrics {
    fn drop(&mut self) {
        self.catch_up();
    }
}

fn counter(name: &'static str, description: &'static str) -> Counter<u64> {
    meter().u64_counter(name).with_description(description).build()
}

/// Keeps a job in the per-job gauges until it is dropped.
pub struct Gauges {
    job_id: String,
}

struct Watched {
    budget: Option<u64>,
    escalation: Option<Escalation>,
    progress: watch::Receiver<Progress>,
}

pub fn watch_job(job: &Job, progress: watch::Receiver<Progress>) -> Gauges {
    let (budget, escalation) = (job.settings.engine.budget, job.settings.engine.escalation);
    running_jobs().insert(job.id.clone(), Watched { budget, escalation, progress });
    Gauges { job_id: job.id.clone() }
}

impl Gauges {
    pub fn finish(self, outcome: &Result<Outcome, JobError>) {
        let reason = outcome.as_ref().map_or("failed", |outcome| outcome.stop_reason.as_str());
        counter("samecluster.jobs", "Ended jobs").add(1, &[KeyValue::new("stop_reason", reason)]);
    }
}

impl Drop for Gauges {
    fn drop(&mut self) {
        running_jobs().remove(&self.job_id);
    }
}

fn running_jobs() -> MutexGuard<'static, HashMap<String, Watched>> {
    static JOBS: LazyLock<Mutex<HashMap<String, Watched>>> = LazyLock::new(|| {
        gauge("samecluster.job.budget.limit", "The budget", |job, _| job.budget);
        gauge("samecluster.job.budget.spent", "Questions asked", |_, now| {
            Some(now.first.questions)
        });
        gauge("samecluster.job.budget.remaining", "Questions left", |job, now| {
            Some(job.budget?.saturating_sub(now.first.questions))
        });
        gauge("samecluster.job.open_questions", "Not yet answered", |_, now| {
            Some(now.first.open_questions)
        });
        gauge("samecluster.job.escalation.budget.limit", "The second oracle's budget", |job, _| {
            job.escalation?.budget
        });
        gauge("samecluster.job.escalation.budget.spent", "Questions escalated", |job, now| {
            job.escalation.map(|_| now.second.unwrap_or_default().questions)
        });
        gauge(
            "samecluster.job.escalation.open_questions",
            "Of those, not yet answered",
            |job, now| job.escalation.map(|_| now.second.unwrap_or_default().open_questions),
        );
        Mutex::default()
    });
    JOBS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn gauge(
    name: &'static str,
    description: &'static str,
    read: fn(&Watched, &Progress) -> Option<u64>,
) {
    let observe = move |gauge: &dyn AsyncInstrument<u64>| {
        for (id, job) in running_jobs().iter() {
            if let Some(value) = read(job, &job.progress.borrow()) {
                gauge.observe(value, &[KeyValue::new("job_id", id.clone())]);
            }
        }
    };
    meter().u64_observable_gauge(name).with_description(description).with_callback(observe).build();
}
