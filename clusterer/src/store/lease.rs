use std::time::Duration;

use futures::TryStreamExt;
use prost::Message;
use samecluster_proto::v1;
use samecluster_service::telemetry::TraceHeaders;
use samecluster_store::{Transaction, millis, now};
use sqlx::{query, query_scalar};

use super::{JobStore, Part, Result, StoreError, append};
use crate::job::{Event, Journal};

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// The right to write one job. Every write checks it in the same transaction, so a process that
/// wakes after losing it can change nothing.
#[derive(Clone)]
pub struct Lease {
    store: JobStore,
    epoch: i64,
    pub job_id: String,
    /// The trace that the job belongs to.
    pub trace: TraceHeaders,
    started_at: i64,
}

impl Lease {
    pub(super) fn new(
        store: &JobStore,
        job_id: &str,
        epoch: i64,
        trace: TraceHeaders,
        started_at: i64,
    ) -> Self {
        Self { store: store.clone(), epoch, job_id: job_id.to_owned(), trace, started_at }
    }

    pub fn epoch(&self) -> u64 {
        self.epoch as u64
    }

    pub fn duration(&self) -> Duration {
        self.store.lease
    }

    /// Since some server first took the job up.
    pub fn time_spent(&self) -> Duration {
        Duration::from_millis((now() - self.started_at).max(0) as u64)
    }

    /// A server tries again for as long as the store fails, and so keeps the answers that it holds.
    pub async fn persist<T, Attempt>(&self, attempt: impl Fn() -> Attempt) -> Result<T>
    where
        Attempt: Future<Output = Result<T>>,
    {
        let (mut trouble, mut pause) = (None, FIRST_PAUSE);
        loop {
            match attempt().await {
                Err(error @ StoreError::Database(_)) if self.store.is_served() => {
                    if trouble.is_none() {
                        tracing::warn!(job_id = self.job_id, %error, "waiting for the job store");
                    }
                    trouble = Some(self.store.troubles.add(Some(&self.job_id), error.to_string()));
                }
                outcome => return outcome,
            }
            tokio::time::sleep(pause).await;
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    pub async fn history(&self) -> Result<Vec<Event>> {
        self.persist(|| self.store.journal(&self.job_id).try_collect()).await
    }

    pub async fn is_cancel_requested(&self) -> Result<bool> {
        let flag = || async {
            let flag =
                query_scalar("SELECT cancel_requested FROM jobs WHERE id = $1 AND epoch = $2");
            Ok(flag
                .bind(&self.job_id)
                .bind(self.epoch)
                .fetch_optional(self.store.database.pool())
                .await?)
        };
        self.persist(flag).await?.map(|flag: i64| flag == 1).ok_or(StoreError::LeaseLost)
    }

    /// Renews the lease, and stores the job's state if one is given.
    pub async fn report(&self, status: Option<&v1::Job>) -> Result<()> {
        self.persist(|| async {
            let mut transaction = self.begin().await?;
            if let Some(status) = status {
                let update = query("UPDATE jobs SET status = $2 WHERE id = $1").bind(&self.job_id);
                update.bind(status.encode_to_vec()).execute(&mut *transaction).await?;
            }
            Ok(transaction.commit().await?)
        })
        .await
    }

    pub async fn set_strikes(&self, strikes: i64) -> Result<()> {
        self.persist(|| async {
            let mut transaction = self.begin().await?;
            let update = query("UPDATE jobs SET strikes = $2 WHERE id = $1").bind(&self.job_id);
            update.bind(strikes).execute(&mut *transaction).await?;
            Ok(transaction.commit().await?)
        })
        .await
    }

    /// Files the job under another request id, and in `trace`.
    pub async fn refile(&self, request_id: &str, trace: &TraceHeaders) -> Result<()> {
        let mut transaction = self.begin().await?;
        let update = query(
            "UPDATE jobs SET request_id = $2, traceparent = $3, tracestate = $4 WHERE id = $1",
        );
        let update = update
            .bind(&self.job_id)
            .bind(request_id)
            .bind(&trace.traceparent)
            .bind(&trace.tracestate);
        update.execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Ends the job, with the encoded messages of its result and its model in place of any earlier ones.
    pub async fn finish(
        &self,
        status: &v1::Job,
        [results, model, entities]: &[Vec<Vec<u8>>; 3],
    ) -> Result<()> {
        self.persist(|| async {
            let mut transaction = self.begin().await?;
            for (kind, parts) in [(Part::Result, results), (Part::Model, model), (Part::Entities, entities)] {
                let clear = query("DELETE FROM job_parts WHERE job = $1 AND kind = $2");
                clear.bind(&self.job_id).bind(kind as i64).execute(&mut *transaction).await?;
                for part in parts {
                    append(&mut transaction, &self.job_id, kind, part.clone()).await?;
                }
            }
            let end = query("UPDATE jobs SET status = $2, is_active = 0, is_held = 0, epoch = epoch + 1 WHERE id = $1");
            end.bind(&self.job_id).bind(status.encode_to_vec()).execute(&mut *transaction).await?;
            Ok(transaction.commit().await?)
        })
        .await
    }

    /// Lets another replica go on at once.
    pub async fn release(&self) -> Result<()> {
        let mut transaction = self.begin().await?;
        let release = query(
            "UPDATE jobs SET lease_expires_at = 0, is_held = 0, epoch = epoch + 1 WHERE id = $1",
        );
        release.bind(&self.job_id).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    async fn begin(&self) -> Result<Transaction> {
        let mut transaction = self.store.write(&self.job_id).await?;
        let renew = query("UPDATE jobs SET lease_expires_at = $3 WHERE id = $1 AND epoch = $2");
        let renew =
            renew.bind(&self.job_id).bind(self.epoch).bind(now() + millis(self.store.lease));
        match renew.execute(&mut *transaction).await?.rows_affected() {
            0 => Err(StoreError::LeaseLost),
            _ => Ok(transaction),
        }
    }
}

#[tonic::async_trait]
impl Journal for Lease {
    async fn store(&self, event: &Event) -> anyhow::Result<()> {
        if event.is_recalled {
            return Ok(());
        }
        let mark = uuid::Uuid::new_v4().as_u64_pair().1 as i64;
        let stored = self.persist(|| async {
            let mut transaction = self.begin().await?;
            let note = query("UPDATE jobs SET last_event = $2 WHERE id = $1 AND last_event <> $2");
            if note.bind(&self.job_id).bind(mark).execute(&mut *transaction).await?.rows_affected()
                == 1
            {
                append(&mut transaction, &self.job_id, Part::Journal, event.encode_to_vec())
                    .await?;
            }
            Ok(transaction.commit().await?)
        });
        Ok(stored.await?)
    }
}
