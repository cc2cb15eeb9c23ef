use std::time::Duration;

use futures::TryStreamExt;
use prost::Message;
use samecluster_proto::v1;
use samecluster_store::{Transaction, millis, now};
use sqlx::{query, query_scalar};

use super::{JobStore, Part, Result, StoreError, append};
use crate::job::{Event, Journal};

/// The right to write one job. Every write checks it in the same transaction, so a process that
/// wakes after losing it can change nothing.
#[derive(Clone)]
pub struct Lease {
    store: JobStore,
    epoch: i64,
    pub job_id: String,
    /// The trace that the job belongs to.
    pub traceparent: String,
}

impl Lease {
    pub(super) fn new(store: &JobStore, job_id: &str, epoch: i64, traceparent: &str) -> Self {
        Self {
            store: store.clone(),
            epoch,
            job_id: job_id.to_owned(),
            traceparent: traceparent.to_owned(),
        }
    }

    pub fn duration(&self) -> Duration {
        self.store.lease
    }

    pub async fn history(&self) -> Result<Vec<Event>> {
        self.store.parts(&self.job_id, Part::Journal).try_collect().await
    }

    pub async fn is_cancel_requested(&self) -> Result<bool> {
        let flag = query_scalar("SELECT cancel_requested FROM jobs WHERE id = $1 AND epoch = $2");
        let flag: Option<i64> = flag
            .bind(&self.job_id)
            .bind(self.epoch)
            .fetch_optional(self.store.database.pool())
            .await?;
        flag.map(|flag| flag == 1).ok_or(StoreError::LeaseLost)
    }

    /// Renews the lease, and stores the job's state if one is given.
    pub async fn report(&self, status: Option<&v1::Job>) -> Result<()> {
        let mut transaction = self.begin().await?;
        if let Some(status) = status {
            let update = query("UPDATE jobs SET status = $2 WHERE id = $1").bind(&self.job_id);
            update.bind(status.encode_to_vec()).execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }

    /// Ends the job, with its result in place of any earlier one.
    pub async fn finish(
        &self,
        status: &v1::Job,
        results: impl Iterator<Item = v1::StreamResultsResponse>,
    ) -> Result<()> {
        let mut transaction = self.begin().await?;
        let clear = query("DELETE FROM job_parts WHERE job = $1 AND kind = $2").bind(&self.job_id);
        clear.bind(Part::Result as i64).execute(&mut *transaction).await?;
        for part in results {
            append(&mut transaction, &self.job_id, Part::Result, part.encode_to_vec()).await?;
        }
        let end =
            query("UPDATE jobs SET status = $2, is_active = 0, epoch = epoch + 1 WHERE id = $1");
        end.bind(&self.job_id).bind(status.encode_to_vec()).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Lets another replica go on at once.
    pub async fn release(&self) -> Result<()> {
        let mut transaction = self.begin().await?;
        let release =
            query("UPDATE jobs SET lease_expires_at = 0, epoch = epoch + 1 WHERE id = $1");
        release.bind(&self.job_id).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    async fn begin(&self) -> Result<Transaction> {
        let mut transaction = self.store.write(&self.job_id).await?;
        self.extend(&mut transaction).await?;
        Ok(transaction)
    }

    pub(super) async fn extend(&self, transaction: &mut Transaction) -> Result<()> {
        let renew = query("UPDATE jobs SET lease_expires_at = $3 WHERE id = $1 AND epoch = $2");
        let renew =
            renew.bind(&self.job_id).bind(self.epoch).bind(now() + millis(self.store.lease));
        match renew.execute(&mut **transaction).await?.rows_affected() {
            0 => Err(StoreError::LeaseLost),
            _ => Ok(()),
        }
    }
}

#[tonic::async_trait]
impl Journal for Lease {
    async fn store(&self, event: &Event) -> anyhow::Result<()> {
        let mut transaction = self.begin().await?;
        append(&mut transaction, &self.job_id, Part::Journal, event.encode_to_vec()).await?;
        Ok(transaction.commit().await.map_err(StoreError::from)?)
    }
}
