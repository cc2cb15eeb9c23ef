//! The jobs of this server, in memory.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    time::SystemTime,
};

use futures::Stream;
use opentelemetry::Context;
use samecluster_engine::{Clustering, Ids};
use samecluster_proto::v1::{self, JobState};
use tokio::sync::watch;
use tokio_stream::wrappers::WatchStream;
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tonic::Status;

use super::wire;
use crate::job::{self, Heard, Job, Journal, Running, StopReason};

#[derive(Clone, Default)]
pub struct Jobs {
    by_id: Arc<Mutex<BTreeMap<String, Arc<Entry>>>>,
    tasks: TaskTracker,
}

pub struct Entry {
    /// Closes after the job's last state.
    state: watch::Receiver<v1::Job>,
    cancel: CancellationToken,
    ids: Arc<Ids>,
    answers: Arc<KeptAnswers>,
    clustering: OnceLock<Arc<Clustering>>,
}

impl Jobs {
    pub fn start(&self, mut job: Job, parent: &Context) -> Result<v1::Job, Status> {
        if self.tasks.is_closed() {
            return Err(Status::unavailable("this server is shutting down"));
        }
        let created = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let mut state = v1::Job {
            id: job.id.clone(),
            state: JobState::Running.into(),
            settings: Some(wire::settings_to_wire(&job)),
            records: job.input.dataset.ids.len() as u64,
            pairs: job.input.dataset.graph.pair_count() as u64,
            created_unix_millis: created.as_millis() as u64,
            ..v1::Job::default()
        };
        let (ids, cancel) = (job.input.dataset.ids.clone(), CancellationToken::new());
        let answers = Arc::new(KeptAnswers::default());
        job.journal = Some(answers.clone());
        let running = job::start(job, parent, cancel.clone());
        state.trace_id.clone_from(&running.trace_id);

        let (publisher, receiver) = watch::channel(state.clone());
        let entry =
            Arc::new(Entry { state: receiver, cancel, ids, answers, clustering: OnceLock::new() });
        self.lock().insert(state.id.clone(), entry.clone());
        self.tasks.spawn(follow(running, publisher, entry));
        Ok(state)
    }

    pub fn find(&self, id: &str) -> Result<Arc<Entry>, Status> {
        self.lock()
            .get(id)
            .cloned()
            .ok_or_else(|| Status::not_found(format!("there is no job {id:?}")))
    }

    /// Starts from the newest job if `id` is empty.
    pub fn newest_before(&self, id: &str, count: usize) -> Vec<v1::Job> {
        let jobs = self.lock();
        let older = jobs.iter().rev().skip_while(|(key, _)| !id.is_empty() && key.as_str() >= id);
        older.take(count).map(|(_, entry)| entry.snapshot()).collect()
    }

    /// Refuses new jobs and waits for the running ones.
    pub async fn drain(&self) {
        self.tasks.close();
        self.tasks.wait().await;
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<String, Arc<Entry>>> {
        self.by_id.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

async fn follow(mut running: Running, publisher: watch::Sender<v1::Job>, entry: Arc<Entry>) {
    while running.progress.changed().await.is_ok() {
        let progress = running.progress.borrow_and_update().clone();
        publisher.send_modify(|job| {
            job.questions = progress.questions;
            job.open_questions = progress.open_questions;
            job.rounds = progress.rounds;
        });
    }
    let outcome = running.outcome().await;
    publisher.send_modify(|job| match outcome {
        Ok(outcome) => {
            let was_cancelled = outcome.stop_reason == StopReason::Cancelled;
            job.set_state(if was_cancelled { JobState::Cancelled } else { JobState::Succeeded });
            job.summary = Some(wire::summary_to_wire(&outcome, &entry.ids));
            entry.clustering.get_or_init(|| Arc::new(outcome.clustering));
        }
        Err(error) => {
            job.set_state(JobState::Failed);
            job.error = error.to_string();
        }
    });
}

impl Entry {
    pub fn snapshot(&self) -> v1::Job {
        self.state.borrow().clone()
    }

    pub fn changes(&self) -> impl Stream<Item = v1::Job> + use<> {
        WatchStream::new(self.state.clone())
    }

    pub async fn cancel(&self) -> v1::Job {
        self.cancel.cancel();
        let _ = self.state.clone().wait_for(|job| job.state() != JobState::Running).await;
        self.snapshot()
    }

    pub fn answers(&self) -> Vec<v1::KnownAnswer> {
        let answers = self.answers.0.lock().unwrap_or_else(PoisonError::into_inner);
        answers.iter().map(|heard| wire::answer_to_wire(heard.as_vote(&self.ids))).collect()
    }

    pub fn result(&self) -> Result<(Arc<Ids>, Arc<Clustering>), Status> {
        let job = self.snapshot();
        match self.clustering.get() {
            Some(clustering) => Ok((self.ids.clone(), clustering.clone())),
            None if job.state() == JobState::Failed => {
                Err(Status::failed_precondition(format!("the job failed: {}", job.error)))
            }
            None => Err(Status::failed_precondition("the job is still running")),
        }
    }
}

#[derive(Default)]
struct KeptAnswers(Mutex<Vec<Heard>>);

#[tonic::async_trait]
impl Journal for KeptAnswers {
    async fn store(&self, answers: &[Heard]) -> anyhow::Result<()> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend_from_slice(answers);
        Ok(())
    }
}
