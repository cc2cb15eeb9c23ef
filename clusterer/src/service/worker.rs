//! Runs the jobs whose lease this replica holds, and takes over those that nobody holds.

use std::{sync::Arc, time::Duration};

use anyhow::Context;
use futures::TryStreamExt;
use samecluster_proto::v1::{self, JobState};
use samecluster_service::telemetry::TraceHeaders;
use tokio::sync::Notify;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{Config, upload::Upload, wire};
use crate::{
    job::{self, Input, Job, JobError, JobSettings, Outcome, Running, StopReason},
    store::{JobStore, Lease, Part, StoreError},
};

/// How often a job's progress is stored, and the store is asked for cancellations and work.
const TICK: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub struct Worker {
    pub store: JobStore,
    pub config: Arc<Config>,
    pub stop: CancellationToken,
    pub has_work: Arc<Notify>,
    pub tasks: TaskTracker,
}

impl Worker {
    /// Until `stop`. Running jobs are then handed back to the store.
    pub async fn patrol(&self) {
        while !self.stop.is_cancelled() {
            if let Err(error) = self.adopt_abandoned().await {
                tracing::warn!(%error, "cannot look for jobs");
            }
            let _ = self
                .stop
                .run_until_cancelled(tokio::time::timeout(TICK, self.has_work.notified()))
                .await;
        }
        self.tasks.close();
        self.tasks.wait().await;
    }

    async fn adopt_abandoned(&self) -> Result<(), StoreError> {
        for id in self.store.abandoned().await? {
            if let Some(lease) = self.store.claim(&id, false).await? {
                self.run(lease, None);
            }
        }
        Ok(())
    }

    /// Without `input`, the job's upload is read from the store.
    pub fn run(&self, lease: Lease, input: Option<Input>) {
        let worker = self.clone();
        self.tasks.spawn(async move {
            let cancel = CancellationToken::new();
            let _stops_the_runner = cancel.drop_guard_ref();
            // A task of its own, since the work may wait behind a long transaction.
            let _heartbeat = tokio_util::task::AbortOnDropHandle::new(tokio::spawn(keep_alive(lease.clone())));
            let outcome = match worker.stop.run_until_cancelled(worker.supervise(&lease, input, &cancel)).await {
                Some(outcome) => outcome,
                None => lease.release().await,
            };
            // If the store is away, the lease runs out and the job is taken up again.
            if let Err(error) = outcome {
                tracing::warn!(job_id = lease.job_id, %error, "this replica no longer runs the job");
            }
        });
    }

    /// The job's upload, as it was checked when it came.
    pub async fn load(&self, id: &str, settings: &JobSettings) -> anyhow::Result<Input> {
        let mut parts = std::pin::pin!(self.store.parts(id, Part::Upload));
        let mut upload = Upload::unlimited();
        while let Some(part) = parts.try_next().await? {
            upload.add(part)?;
        }
        Ok(tokio::task::block_in_place(|| upload.finish(settings))?)
    }

    async fn supervise(
        &self,
        lease: &Lease,
        input: Option<Input>,
        cancel: &CancellationToken,
    ) -> Result<(), StoreError> {
        let mut status = self.store.get(&lease.job_id).await?;
        let (input, running) = match self.start(lease, &status, input, cancel).await {
            Ok(started) => started,
            Err(error) => {
                return fail(lease, status, error.downcast::<StoreError>().map_or_else(Ok, Err)?)
                    .await;
            }
        };
        let (mut progress, mut stored) = (running.progress.clone(), status.clone());
        let mut outcome = std::pin::pin!(running.outcome());
        let outcome = loop {
            let ended = tokio::time::timeout(TICK, &mut outcome).await;
            wire::show_progress(&mut status, &progress.borrow_and_update());
            if let Ok(outcome) = ended {
                break outcome;
            }
            if lease.is_cancel_requested().await? {
                cancel.cancel();
            }
            if status != stored {
                lease.report(Some(&status)).await?;
                stored.clone_from(&status);
            }
        };
        match outcome {
            Ok(outcome) => succeed(lease, status, &input, &outcome).await,
            Err(JobError::Journal(cause)) => Err(StoreError::Database(cause.to_string())),
            Err(error) => fail(lease, status, error.into()).await,
        }
    }

    async fn start(
        &self,
        lease: &Lease,
        status: &v1::Job,
        input: Option<Input>,
        cancel: &CancellationToken,
    ) -> anyhow::Result<(Arc<Input>, Running)> {
        let stored = status.settings.as_ref().context("the stored job has no settings")?;
        let settings = JobSettings::from_wire(stored)?;
        let oracle = self.config.oracle(&stored.oracle).map_err(anyhow::Error::msg)?;
        let input = Arc::new(match input {
            Some(input) => input,
            None => self.load(&status.id, &settings).await?,
        });
        let job = Job {
            id: status.id.clone(),
            input: input.clone(),
            settings,
            oracle,
            journals: vec![Arc::new(lease.clone())],
            history: lease.history().await?,
            observer: None,
            patience: self.config.oracle_patience,
            first_patience: self.config.oracle_patience,
        };
        let trace =
            TraceHeaders { traceparent: lease.traceparent.clone(), ..TraceHeaders::default() };
        Ok((input, job::start(job, &trace.context(), cancel.clone())))
    }
}

async fn keep_alive(lease: Lease) {
    loop {
        tokio::time::sleep(lease.duration() / 3).await;
        if let Err(StoreError::LeaseLost) = lease.report(None).await {
            return;
        }
    }
}

async fn succeed(
    lease: &Lease,
    mut status: v1::Job,
    input: &Input,
    outcome: &Outcome,
) -> Result<(), StoreError> {
    let was_cancelled = outcome.stop_reason == StopReason::Cancelled;
    status.set_state(if was_cancelled { JobState::Cancelled } else { JobState::Succeeded });
    status.summary = Some(wire::summary(outcome, input));
    status.error.clear();
    let results = input.audited.is_none().then(|| wire::final_results(&input.dataset.ids, outcome));
    lease.finish(&status, results.into_iter().flatten()).await
}

async fn fail(lease: &Lease, mut status: v1::Job, error: anyhow::Error) -> Result<(), StoreError> {
    status.set_state(JobState::Failed);
    status.error = format!("{error:#}");
    lease.finish(&status, std::iter::empty()).await
}
