//! Jobs in SQLite or PostgreSQL. Any replica reads any job; only the holder of its lease writes.

mod lease;

use std::time::Duration;

use futures::{Stream, TryStreamExt};
pub use lease::Lease;
use prost::Message;
use samecluster_engine::chance;
use samecluster_proto::v1::{self, JobState};
use samecluster_store::{Database, Location, Schema, Transaction, millis, now};
use sqlx::{query, query_as, query_scalar};

const SCHEMA: Schema = Schema {
    versions_table: "job_store_versions",
    migrations: &[include_str!("../../migrations/1_jobs.sql")],
};

/// Held while the number of active jobs may grow.
const ADMISSION_LOCK: i64 = 0x5c_0002;
const PARTS_PER_READ: i64 = 16;

#[derive(Clone)]
pub struct JobStore {
    database: Database,
    lease: Duration,
}

#[derive(Clone, Copy)]
pub enum Part {
    Upload = 1,
    Journal = 2,
    Result = 3,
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
}

pub type Result<T> = std::result::Result<T, StoreError>;

pub struct NewJob<'a> {
    pub status: &'a v1::Job,
    pub request_id: &'a str,
    pub request_digest: &'a str,
    pub traceparent: &'a str,
    /// The encoded upload.
    pub parts: Vec<Vec<u8>>,
}

pub enum Created {
    New(Lease),
    Before(Box<v1::Job>),
}

impl JobStore {
    pub async fn open(location: &Location, lease: Duration) -> anyhow::Result<Self> {
        Ok(Self { database: Database::open(location, &SCHEMA).await?, lease })
    }

    pub async fn close(&self) {
        self.database.close().await;
    }

    /// Stores a job under this process's lease, unless its request id is known.
    pub async fn create(&self, job: NewJob<'_>, most_active: i64) -> Result<Created> {
        let mut transaction = self.database.write(ADMISSION_LOCK).await?;
        let known = query_as(
            "SELECT request_digest, status FROM jobs WHERE request_id = $1 AND request_id <> ''",
        );
        let known: Option<(String, Vec<u8>)> =
            known.bind(job.request_id).fetch_optional(&mut *transaction).await?;
        match known {
            Some((digest, status)) if digest == job.request_digest => {
                return Ok(Created::Before(decode(&status)?));
            }
            Some(_) => return Err(StoreError::RequestIdTaken),
            None => admit(&mut transaction, most_active).await?,
        }
        query("INSERT INTO jobs VALUES ($1, $2, $3, $4, $5, $6, 1, 0, 0)")
            .bind(&job.status.id)
            .bind(job.request_id)
            .bind(job.request_digest)
            .bind(i64::from(!job.parts.is_empty()))
            .bind(job.status.encode_to_vec())
            .bind(job.traceparent)
            .execute(&mut *transaction)
            .await?;
        for part in job.parts {
            append(&mut transaction, &job.status.id, Part::Upload, part).await?;
        }
        let lease = Lease::new(self, &job.status.id, 1, job.traceparent);
        lease.extend(&mut transaction).await?;
        transaction.commit().await?;
        Ok(Created::New(lease))
    }

    pub async fn get(&self, id: &str) -> Result<v1::Job> {
        let status =
            query_scalar("SELECT status FROM jobs WHERE id = $1").bind(id.replace('\0', "?"));
        let status: Option<Vec<u8>> = status.fetch_optional(self.database.pool()).await?;
        decode(&status.ok_or_else(|| StoreError::NotFound(id.to_owned()))?)
    }

    /// Newest first, from the newest of all if `before` is empty.
    pub async fn list(&self, before: &str, count: usize) -> Result<Vec<v1::Job>> {
        let page = query_scalar(
            "SELECT status FROM jobs WHERE $1 = '' OR id < $1 ORDER BY id DESC LIMIT $2",
        );
        let page: Vec<Vec<u8>> =
            page.bind(before).bind(count as i64).fetch_all(self.database.pool()).await?;
        page.iter().map(|status| decode(status)).collect()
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

    /// The active jobs whose lease has run out.
    pub async fn abandoned(&self) -> Result<Vec<String>> {
        let ids = query_scalar(
            "SELECT id FROM jobs WHERE is_active = 1 AND lease_expires_at < $1 ORDER BY lease_expires_at",
        );
        Ok(ids.bind(now()).fetch_all(self.database.pool()).await?)
    }

    /// Takes the lease on an abandoned job; with `by_force`, on any.
    pub async fn claim(&self, id: &str, by_force: bool) -> Result<Option<Lease>> {
        let mut transaction = self.write(id).await?;
        let claimed = query_as(
            "UPDATE jobs SET epoch = epoch + 1, lease_expires_at = $2
             WHERE id = $1 AND ($4 = 1 OR (is_active = 1 AND lease_expires_at < $3)) RETURNING epoch, traceparent",
        );
        let claimed =
            claimed.bind(id).bind(now() + millis(self.lease)).bind(now()).bind(i64::from(by_force));
        let claimed: Option<(i64, String)> = claimed.fetch_optional(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(claimed.map(|(epoch, traceparent)| Lease::new(self, id, epoch, &traceparent)))
    }

    /// For a store that has one server at a time, whose earlier leases are therefore dead.
    pub async fn expire_all_leases(&self) -> Result<()> {
        self.change(
            ADMISSION_LOCK,
            "UPDATE jobs SET lease_expires_at = 0 WHERE is_active = 1 AND id <> $1",
            "",
        )
        .await
    }

    pub async fn request_cancel(&self, id: &str) -> Result<()> {
        self.get(id).await?;
        self.change(
            lock_of(id),
            "UPDATE jobs SET cancel_requested = 1 WHERE id = $1 AND is_active = 1",
            id,
        )
        .await
    }

    pub async fn delete(&self, id: &str) -> Result<()> {
        self.get(id).await?;
        self.change(lock_of(id), "DELETE FROM jobs WHERE id = $1", id).await?;
        Ok(self.database.purge_deleted().await?)
    }

    /// Makes an ended job active again, with a new total budget.
    pub async fn extend(&self, id: &str, budget: Option<u64>, most_active: i64) -> Result<v1::Job> {
        let mut transaction = self.database.write(ADMISSION_LOCK).await?;
        let mut job = self.get(id).await?;
        let settings = job.settings.get_or_insert_default();
        let is_unchanged = std::mem::replace(&mut settings.budget, budget) == budget;
        match job.state() {
            JobState::Running | JobState::Waiting if is_unchanged => return Ok(job),
            JobState::Running | JobState::Waiting => {
                return Err(StoreError::NotNow("the job has not ended".into()));
            }
            _ if budget.is_some_and(|budget| budget < job.questions) => {
                return Err(StoreError::NotNow(format!(
                    "the job has spent {} already",
                    job.questions
                )));
            }
            _ => admit(&mut transaction, most_active).await?,
        }
        let job =
            v1::Job { state: JobState::Running.into(), error: String::new(), summary: None, ..job };
        query("UPDATE jobs SET is_active = 1, status = $2, lease_expires_at = 0, cancel_requested = 0 WHERE id = $1")
            .bind(id)
            .bind(job.encode_to_vec())
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        Ok(job)
    }

    async fn change(&self, lock: i64, statement: &'static str, id: &str) -> Result<()> {
        let mut transaction = self.database.write(lock).await?;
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

async fn admit(transaction: &mut Transaction, most_active: i64) -> Result<()> {
    let active: i64 = query_scalar("SELECT COUNT(*) FROM jobs WHERE is_active = 1")
        .fetch_one(&mut **transaction)
        .await?;
    if active < most_active { Ok(()) } else { Err(StoreError::TooManyJobs(most_active)) }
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
    M::decode(bytes).map_err(|_| StoreError::Database("a stored message is damaged".into()))
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(samecluster_store::plain(error).to_string())
    }
}
