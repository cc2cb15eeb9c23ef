//! Runs the jobs whose lease this replica holds, and takes up those that nobody holds.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures::{FutureExt as _, TryStreamExt};
use opentelemetry::context::FutureExt;
use samecluster_proto::v1::{self, JobState};
use tokio::sync::{Notify, oneshot};
use tokio_util::{
    sync::CancellationToken,
    task::{AbortOnDropHandle, TaskTracker},
};

use super::{
    Config,
    probation::{self, Probation, Quarantine},
    supervision::end_without_result,
    upload::Upload,
};
use crate::{
    dataset::{Dataset, DatasetError, Datasets},
    job::{Input, JobSettings},
    memory::Reservation,
    store::{JobStore, Lease, Part, StoreError, Unheld},
};

/// How often a job's progress is stored, and the store is asked for cancellations and work.
pub const TICK: Duration = Duration::from_millis(200);
const TICKS_PER_CLEANING: u64 = 300;

const CANCELLED_IN_QUEUE: &str =
    "it was cancelled while it was queued, so it has no final result; extending it runs it";

#[derive(Clone)]
pub struct Worker {
    pub store: JobStore,
    pub datasets: Datasets,
    pub config: Arc<Config>,
    pub stop: CancellationToken,
    pub has_work: Arc<Notify>,
    /// Saves the jobs on this replica the wait for their next tick.
    pub has_cancellation: Arc<Notify>,
    tasks: TaskTracker,
    /// While the store fails, their leases lapse though they are still here.
    running: Arc<Mutex<HashSet<String>>>,
    quarantine: Quarantine,
}

impl Worker {
    pub fn new(store: JobStore, config: Config, stop: CancellationToken) -> Self {
        let (has_work, has_cancellation, tasks, running) = Default::default();
        Self {
            datasets: Datasets::new(store.clone(), Some(config.memory.jobs.clone())),
            store,
            config: Arc::new(config),
            stop,
            has_work,
            has_cancellation,
            tasks,
            running,
            quarantine: Quarantine::new(),
        }
    }

    /// Until `stop`. Running jobs are then handed back to the store.
    pub async fn patrol(&self) {
        let mut trouble = None;
        for tick in (0..).take_while(|_| !self.stop.is_cancelled()) {
            let looked = self.stop.run_until_cancelled(self.take_up_unheld(tick)).await;
            trouble = looked.and_then(Result::err).map(|error| {
                if trouble.is_none() {
                    tracing::warn!(%error, "cannot look for jobs");
                }
                self.store.troubles.add(None, error.to_string())
            });
            let pause = tokio::time::timeout(TICK, self.has_work.notified());
            let _ = self.stop.run_until_cancelled(pause).await;
        }
        self.tasks.close();
        self.tasks.wait().await;
    }

    async fn take_up_unheld(&self, tick: u64) -> Result<(), StoreError> {
        for job in self.store.unheld().await? {
            if !self.running().contains(&job.id) {
                self.take_up(&job).await?;
            }
        }
        if tick.is_multiple_of(TICKS_PER_CLEANING) {
            self.store.delete_unfinished_uploads().await?;
        }
        Ok(())
    }

    async fn take_up(&self, job: &Unheld) -> Result<(), StoreError> {
        let turn =
            || self.quarantine.admit(job).zip(self.config.memory.jobs.try_reserve(job.memory));
        let plan = match turn() {
            _ if probation::is_condemned(job) => Err((JobState::Failed, probation::VERDICT)),
            Some(turn) => Ok(turn),
            None if job.is_cancel_requested => Err((JobState::Cancelled, CANCELLED_IN_QUEUE)),
            None => return Ok(()),
        };
        let Some(lease) = self.store.claim(job).await? else { return Ok(()) };
        match plan {
            Ok((probation, memory)) => self.run(lease, None, memory, probation),
            Err((state, reason)) => self.spawn(lease, async move |worker, lease| {
                let status = lease.persist(|| worker.store.get(&lease.job_id)).await?;
                end_without_result(&lease, status, state, reason.to_owned()).await
            }),
        }
        Ok(())
    }

    pub fn run_new(&self, lease: Lease, input: Input, memory: Reservation) {
        self.run(lease, Some(input), memory, Probation::default());
    }

    /// Without `input`, the job's upload is read from the store.
    fn run(&self, lease: Lease, input: Option<Input>, memory: Reservation, probation: Probation) {
        self.spawn(lease, async move |worker, lease| {
            let (started, progress) = oneshot::channel();
            let progress = progress.map(Result::ok).shared();
            let _probation = beside(probation.serve(lease.clone(), progress.clone()));
            let outcome = worker.supervise(&lease, input, started).await;
            // A job that was deleted or taken over holds its memory until its step is done.
            if let Some(mut progress) = progress.await {
                while progress.changed().await.is_ok() {}
            }
            drop(memory);
            outcome
        });
    }

    /// Holds the lease for as long as `work` takes.
    fn spawn<Work>(&self, lease: Lease, work: impl FnOnce(Self, Lease) -> Work)
    where
        Work: Future<Output = Result<(), StoreError>> + Send + 'static,
    {
        let (worker, work, trace) =
            (self.clone(), work(self.clone(), lease.clone()), lease.trace.context());
        self.running().insert(lease.job_id.clone());
        let task = async move {
            let _heartbeat = beside(keep_alive(lease.clone()));
            let outcome = match worker.stop.run_until_cancelled(work).await {
                Some(outcome) => outcome,
                None => lease.release().await,
            };
            if let Err(error) = outcome {
                tracing::warn!(job_id = lease.job_id, %error, "this replica no longer runs the job");
            }
            worker.running().remove(&lease.job_id);
            worker.has_work.notify_one();
        };
        self.tasks.spawn(task.with_context(trace));
    }

    fn running(&self) -> MutexGuard<'_, HashSet<String>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The one that the job asks about, if it has no upload.
    pub async fn dataset_of(&self, job: &v1::Job) -> Result<Option<Arc<Dataset>>, DatasetError> {
        let Some(settings) = job.settings.as_ref().filter(|_| !job.dataset_id.is_empty()) else {
            return Ok(None);
        };
        let found =
            self.datasets.find(&settings.dataset).await?.filter(|(it, _)| it.id == job.dataset_id);
        found
            .map(|(it, _)| Some(it))
            .ok_or_else(|| DatasetError::NotFound("its dataset was dropped".into()))
    }

    /// The job's upload, as it was checked when it came. The outer error may pass.
    pub async fn load(
        &self,
        id: &str,
        settings: &JobSettings,
    ) -> Result<anyhow::Result<Input>, StoreError> {
        let mut parts = std::pin::pin!(self.store.parts(id, Part::Upload));
        let mut upload = Upload::new(None);
        while let Some(part) = parts.try_next().await? {
            if let Err(refusal) = tokio::task::block_in_place(|| upload.add(part)) {
                return Ok(Err(refusal.into()));
            }
        }
        // In a thread of its own, so that the server's shutdown need not wait for it.
        let settings = settings.clone();
        let built = tokio::task::spawn_blocking(move || Ok(upload.finish(&settings)?)).await;
        Ok(built.unwrap_or_else(|panic| Err(panic.into())))
    }
}

/// A task of its own, since the job's may compute, or wait behind a long transaction.
fn beside<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> AbortOnDropHandle<T> {
    AbortOnDropHandle::new(tokio::spawn(work.with_current_context()))
}

async fn keep_alive(lease: Lease) -> Result<(), StoreError> {
    loop {
        tokio::time::sleep(lease.duration() / 3).await;
        lease.report(None).await?;
    }
}
