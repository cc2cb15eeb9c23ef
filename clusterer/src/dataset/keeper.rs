//! Keeps a job's answers and edits in its dataset, as they come.

use std::sync::Arc;

use samecluster_proto::v1::KnownAnswer;

use super::{Age, Dataset, DatasetError, Result, Step};
use crate::{
    job::{DEADLINE, Event, Job, Journal},
    store::{Lease, StoreError},
};

pub struct Keeper {
    dataset: Arc<Dataset>,
    job_id: String,
    guidelines: String,
    /// On a server, which waits for a store that fails.
    lease: Option<Lease>,
}

impl Keeper {
    /// Makes it the job's last journal. It first takes what a crash has left only in the job's own. Its steps bear
    /// `job_id`, as the job's result must.
    pub async fn attach(
        (dataset, job_id): (&Arc<Dataset>, String),
        job: &mut Job,
        lease: Option<&Lease>,
    ) -> Result<()> {
        let guidelines = job.settings.guidelines.clone();
        let keeper = Self { dataset: dataset.clone(), job_id, guidelines, lease: lease.cloned() };
        let rows = Vec::from_iter(job.history.iter().flat_map(|event| event.answers.clone()));
        keeper.keep(rows, &keeper.guidelines, Age::Unknown).await?;
        job.journals.push(Arc::new(keeper));
        Ok(())
    }

    async fn keep(&self, mut rows: Vec<KnownAnswer>, guidelines: &str, age: Age) -> Result<()> {
        rows.retain(|row| !row.answered_by.starts_with(DEADLINE));
        if rows.is_empty() {
            return Ok(());
        }
        let write = || {
            self.dataset.write(|state| {
                Ok((
                    Step { job_id: self.job_id.clone(), ..state.answering(&rows, guidelines, age) },
                    (),
                ))
            })
        };
        match &self.lease {
            Some(lease) => persist(lease, write).await?,
            None => write().await,
        }
    }
}

#[tonic::async_trait]
impl Journal for Keeper {
    async fn store(&self, event: &Event) -> anyhow::Result<()> {
        let guidelines = event.edit.as_ref().map_or(&self.guidelines, |edit| &edit.guidelines);
        Ok(self.keep(event.answers.clone(), guidelines, Age::New).await?)
    }
}

/// As [`Lease::persist`], for work on a dataset. The inner error will not pass.
pub async fn persist<T, Attempt: Future<Output = Result<T>>>(
    lease: &Lease,
    attempt: impl Fn() -> Attempt,
) -> std::result::Result<Result<T>, StoreError> {
    let attempt = || async {
        match attempt().await {
            Err(DatasetError::Store(error @ StoreError::Database(_))) => Err(error),
            other => Ok(other),
        }
    };
    lease.persist(attempt).await
}
