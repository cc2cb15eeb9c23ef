//! Sees one job through on this replica, from loading its input to storing its result.

use std::sync::Arc;

use anyhow::Context;
use samecluster_proto::v1::{self, JobState};
use tokio::sync::{oneshot, watch};
use tokio_util::sync::CancellationToken;

use super::{
    wire,
    worker::{TICK, Worker},
};
use crate::{
    dataset::{Dataset, DatasetError, Keeper, Mark, persist},
    job::{self, Input, Job, JobError, JobSettings, Outcome, Progress, Running, StopReason},
    store::{Lease, StoreError},
};

enum Ending {
    Result(Arc<Input>, Box<Outcome>),
    Without(JobState, String),
}

impl Worker {
    pub(super) async fn supervise(
        &self,
        lease: &Lease,
        input: Option<Input>,
        started: oneshot::Sender<watch::Receiver<Progress>>,
    ) -> Result<(), StoreError> {
        let cancel = CancellationToken::new();
        let _stops_the_runner = cancel.drop_guard_ref();
        let mut status = lease.persist(|| self.store.get(&lease.job_id)).await?;
        let ending = tokio::select! {
            biased;
            error = self.heed_cancellation(lease, &cancel) => return Err(error),
            ending = self.follow(lease, &mut status, (input, started), &cancel) => ending?,
        };
        match ending {
            Ending::Result(input, outcome) => succeed(lease, status, &input, &outcome).await,
            Ending::Without(state, reason) => {
                end_without_result(lease, status, state, reason).await
            }
        }
    }

    /// Fires `cancel` when that is asked for. Only the loss of the lease ends it.
    async fn heed_cancellation(&self, lease: &Lease, cancel: &CancellationToken) -> StoreError {
        loop {
            let news = self.has_cancellation.notified();
            match lease.is_cancel_requested().await {
                Ok(true) => cancel.cancel(),
                Ok(false) => {}
                Err(error) => return error,
            }
            let _ = tokio::time::timeout(TICK, news).await;
        }
    }

    /// Runs the job, and keeps its `status` up to date.
    async fn follow(
        &self,
        lease: &Lease,
        status: &mut v1::Job,
        (input, started): (Option<Input>, oneshot::Sender<watch::Receiver<Progress>>),
        cancel: &CancellationToken,
    ) -> Result<Ending, StoreError> {
        let (input, running, living) = match self.start(lease, status, input, cancel).await {
            Ok(started) => started,
            Err(error) => return Ok(Ending::Without(JobState::Failed, format!("{error:#}"))),
        };
        let _ = started.send(running.progress.clone());
        let (mut progress, mut stored) = (running.progress.clone(), v1::Job::default());
        let mut outcome = std::pin::pin!(running.outcome());
        loop {
            let ended = tokio::time::timeout(TICK, &mut outcome).await;
            wire::show_progress(status, &progress.borrow_and_update());
            match ended {
                Ok(Ok(outcome)) => {
                    if let Some((dataset, mark)) = &living
                        && let Err(error) =
                            refresh(dataset, *mark, lease, (&input, &outcome)).await?
                    {
                        return Ok(Ending::Without(JobState::Failed, error.to_string()));
                    }
                    return Ok(Ending::Result(input, outcome.into()));
                }
                Ok(Err(JobError::Journal(_))) => return Err(StoreError::LeaseLost),
                Ok(Err(error)) => return Ok(Ending::Without(JobState::Failed, error.to_string())),
                Err(_) if *status == stored => {}
                Err(_) => {
                    lease.report(Some(status)).await?;
                    stored.clone_from(status);
                }
            }
        }
    }

    async fn start(
        &self,
        lease: &Lease,
        status: &v1::Job,
        input: Option<Input>,
        cancel: &CancellationToken,
    ) -> anyhow::Result<(Arc<Input>, Running, Option<(Arc<Dataset>, Mark)>)> {
        let stored = status.settings.as_ref().context("the stored job has no settings")?;
        let settings = JobSettings::from_wire(stored)?;
        let [oracle, second] = self.config.oracles_of(stored).map_err(anyhow::Error::msg)?;
        let (dataset, history) =
            (persist(lease, || self.dataset_of(status)).await??, lease.history().await?);
        let (input, mark) = match (input, &dataset) {
            (Some(input), _) => (input, None),
            (None, None) => (lease.persist(|| self.load(&status.id, &settings)).await??, None),
            (None, Some(dataset)) => {
                let (input, mark) = persist(lease, || dataset.snapshot()).await??;
                (tokio::task::block_in_place(|| input.build(&settings))?, Some(mark))
            }
        };
        let input = Arc::new(input);
        let mut job = Job {
            id: status.id.clone(),
            oracle: oracle.map(Into::into),
            second_oracle: second.map(Into::into),
            journals: vec![Arc::new(lease.clone())],
            history,
            time_spent: lease.time_spent(),
            is_served: true,
            attempt: lease.epoch(),
            patience: self.config.oracle_patience,
            first_patience: self.config.oracle_patience,
            ..Job::without_oracle(&input, &settings)
        };
        if let Some(dataset) = &dataset {
            Keeper::attach((dataset, status.id.clone()), &mut job, Some(lease)).await?;
        }
        Ok((input, job::start(job, &lease.trace.context(), cancel.clone()), dataset.zip(mark)))
    }
}

/// Makes a job's result its dataset's.
async fn refresh(
    dataset: &Dataset,
    mark: Mark,
    lease: &Lease,
    result: (&Input, &Outcome),
) -> Result<Result<(), DatasetError>, StoreError> {
    let adopt = || async {
        dataset.adopt(mark, &lease.job_id, result).await?;
        dataset.prepare(&lease.trace.context()).await
    };
    persist(lease, adopt).await
}

async fn succeed(
    lease: &Lease,
    mut status: v1::Job,
    input: &Input,
    outcome: &Outcome,
) -> Result<(), StoreError> {
    let was_cancelled = outcome.stop_reason == StopReason::Cancelled;
    status.set_state(if was_cancelled { JobState::Cancelled } else { JobState::Succeeded });
    if status.questions == 0 && !was_cancelled {
        status
            .unaided_errors
            .get_or_insert(outcome.estimated_wrong_pairs.unwrap_or(outcome.disagreements as f64));
    }
    status.summary = Some(wire::summary(outcome, input));
    status.error.clear();
    status.finishing = false;
    let results = match input.audited {
        None => tokio::task::block_in_place(|| wire::final_results(&input.dataset.ids, outcome)),
        Some(_) => Vec::new(),
    };
    let model = tokio::task::block_in_place(|| wire::final_model(outcome));
    let settings = status.settings.clone().unwrap_or_default();
    let entities = tokio::task::block_in_place(|| wire::final_entities(input, &settings, outcome));
    lease.finish(&status, &[results, model, entities]).await
}

pub async fn end_without_result(
    lease: &Lease,
    mut status: v1::Job,
    state: JobState,
    reason: String,
) -> Result<(), StoreError> {
    tracing::warn!(
        job_id = status.id,
        trace_id = status.trace_id,
        error = reason,
        "the job has no result"
    );
    status.set_state(state);
    status.finishing = false;
    (status.error, status.open_questions, status.open_escalated_questions) = (reason, 0, 0);
    lease.finish(&status, &Default::default()).await
}
