//! Jobs and datasets in SQLite or PostgreSQL. Any replica reads any job; only the holder of its lease writes.

mod admission;
mod claims;
mod datasets;
mod lease;
mod troubles;

use std::{sync::Arc, time::Duration};

pub use admission::{Created, NewJob};
use bytesize::ByteSize;
pub use claims::Unheld;
pub use datasets::StoredStep;
use futures::{Stream, TryStreamExt};
pub use lease::Lease;
use prost::Message;
use samecluster_engine::chance;
use samecluster_proto::v1::{self, JobState};
use samecluster_store::{Database, Location, Schema, Transaction, now};
use sqlx::{query, query_as, query_scalar};
use troubles::Troubles;

use crate::job::Event;

const SCHEMA: Schema = Schema {
    versions_table: "job_store_versions",
    migrations: &[
        include_str!("../../migrations/1_jobs.sql"),
        include_str!("../../migrations/2_admission.sql"),
        include_str!("../../migrations/3_datasets.sql"),
    ],
};

const PARTS_PER_READ: i64 = 16;

#[derive(Clone)]
pub struct JobStore {
    database: Database,
    /// Zero for a state file.
    lease: Duration,
    admissions: Arc<tokio::sync::Mutex<()>>,
    pub troubles: Troubles,
}

/// A job's `status`, `is_active`, `lease_expires_at`, `is_held` and `memory`.
type Row = (Vec<u8>, i64, i64, i64, i64);

#[derive(Clone, Copy)]
pub enum Part {
    Upload = 1,
    Journal = 2,
    Result = 3,
    /// Pieces of the model that goes with the result, as `StreamModelResponse`.
    Model = 4,
    /// The merged rows, as `StreamEntitiesResponse`.
    Entities = 5,
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("there is no job {0:?}")]
    NotFound(String),
    #[error("the request id was used for another upload")]
    RequestIdTaken,
    #[error("the limit is {0} jobs at once (--max-jobs)")]
    TooManyJobs(i64),
    #[error("{0}")]
    NotNow(String),
    #[error("another process has taken the job over, or it was deleted")]
    LeaseLost,
    #[error("the job store failed: {0}")]
    Database(String),
    #[error("a message in the job store is damaged")]
    Damaged,
}

pub type Result<T> = std::result::Result<T, StoreError>;

impl JobStore {
    pub async fn open(location: &Location, lease: Duration) -> anyhow::Result<Self> {
        let (admissions, troubles) = Default::default();
        Ok(Self { database: Database::open(location, &SCHEMA).await?, lease, admissions, troubles })
    }

    pub async fn close(&self) {
        self.database.close().await;
    }

    pub fn is_served(&self) -> bool {
        !self.lease.is_zero()
    }

    pub async fn get(&self, id: &str) -> Result<v1::Job> {
        let row = query_as(
            "SELECT status, is_active, lease_expires_at, is_held, memory FROM jobs WHERE id = $1 AND is_active <> 2",
        );
        let row = row.bind(id.replace('\0', "?")).fetch_optional(self.database.pool()).await?;
        self.as_it_stands(row.ok_or_else(|| StoreError::NotFound(id.to_owned()))?)
    }

    pub async fn memory_of(&self, id: &str) -> Result<u64> {
        let memory = query_scalar("SELECT memory FROM jobs WHERE id = $1").bind(id);
        Ok(memory.fetch_optional(self.database.pool()).await?.map_or(0, |bytes: i64| bytes as u64))
    }

    /// The id of the job with this request id.
    pub async fn find(&self, request_id: &str) -> Result<Option<String>> {
        let id = query_scalar("SELECT id FROM jobs WHERE request_id = $1 AND request_id <> ''");
        Ok(id.bind(request_id).fetch_optional(self.database.pool()).await?)
    }

    /// Newest first, from the newest of all if `before` is empty.
    pub async fn list(&self, before: &str, count: usize) -> Result<Vec<v1::Job>> {
        let page = query_as(
            "SELECT status, is_active, lease_expires_at, is_held, memory FROM jobs
             WHERE ($1 = '' OR id < $1) AND is_active <> 2 ORDER BY id DESC LIMIT $2",
        );
        let page = page.bind(before).bind(count as i64).fetch_all(self.database.pool()).await?;
        page.into_iter().map(|row| self.as_it_stands(row)).collect()
    }

    /// A job that nobody runs, or that cannot be stored, has nobody to write that down.
    fn as_it_stands(
        &self,
        (status, is_active, lease_expires_at, is_held, memory): Row,
    ) -> Result<v1::Job> {
        let mut job: v1::Job = decode(&status)?;
        let unheld = || {
            self.troubles.cause_for(None).unwrap_or_else(|| match is_held {
                0 => format!("it is queued until a server has {} free (--max-memory)", ByteSize(memory as u64)),
                _ => "its server has died or cannot write to the store, and no other has taken it up yet".into(),
            })
        };
        let cause = self
            .troubles
            .cause_for(Some(&job.id))
            .or_else(|| (lease_expires_at < now()).then(unheld));
        if let Some(cause) = cause.filter(|_| is_active == 1) {
            (job.state, job.error) = (JobState::Waiting.into(), cause);
        }
        Ok(job)
    }

    pub fn journal(&self, id: &str) -> impl Stream<Item = Result<Event>> + use<> {
        self.parts(id, Part::Journal).map_ok(Event::migrated)
    }

    /// A job's messages of one kind, in order. No connection is held between two pages.
    pub fn parts<M: Message + Default>(
        &self,
        id: &str,
        kind: Part,
    ) -> impl Stream<Item = Result<M>> + use<M> {
        let pages = futures::stream::try_unfold(
            (self.clone(), id.to_owned(), 0),
            move |(store, id, after)| async move {
                let page = query_as(
                    "SELECT id, content FROM job_parts WHERE job = $1 AND kind = $2 AND id > $3 ORDER BY id LIMIT $4",
                );
                let page = page.bind(&id).bind(kind as i64).bind(after).bind(PARTS_PER_READ);
                let page: Vec<(i64, Vec<u8>)> = page.fetch_all(store.database.pool()).await?;
                let Some(&(last, _)) = page.last() else { return Result::Ok(None) };
                let messages =
                    futures::stream::iter(page.into_iter().map(|(_, content)| decode(&content)));
                Ok(Some((messages, (store, id, last))))
            },
        );
        pages.try_flatten()
    }

    pub async fn request_cancel(&self, id: &str) -> Result<()> {
        self.get(id).await?;
        self.change(id, "UPDATE jobs SET cancel_requested = 1 WHERE id = $1 AND is_active = 1")
            .await
    }

    pub async fn delete(&self, id: &str) -> Result<()> {
        self.get(id).await?;
        self.change(id, "DELETE FROM jobs WHERE id = $1").await?;
        Ok(self.database.purge_deleted().await?)
    }

    async fn change(&self, id: &str, statement: &'static str) -> Result<()> {
        let mut transaction = self.write(id).await?;
        query(statement).bind(id).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    async fn write(&self, id: &str) -> Result<Transaction> {
        Ok(self.database.write(lock_of(id)).await?)
    }
}

fn lock_of(id: &str) -> i64 {
    chance::bits(0, id.bytes().map(u64::from)) as i64
}

async fn append(
    transaction: &mut Transaction,
    id: &str,
    kind: Part,
    content: Vec<u8>,
) -> Result<()> {
    let insert = query("INSERT INTO job_parts (job, kind, content) VALUES ($1, $2, $3)");
    insert.bind(id).bind(kind as i64).bind(content).execute(&mut **transaction).await?;
    Ok(())
}

fn decode<M: Message + Default>(bytes: &[u8]) -> Result<M> {
    M::decode(bytes).map_err(|_| StoreError::Damaged)
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(samecluster_store::plain(error).to_string())
    }
}
