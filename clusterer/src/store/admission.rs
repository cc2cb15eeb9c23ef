//! The two ways in which a job becomes active. Both count against the limit on jobs.

use std::io;

use prost::Message;
use samecluster_proto::v1::{self, JobState};
use samecluster_service::telemetry::TraceHeaders;
use samecluster_store::{Transaction, millis, now};
use sqlx::{query, query_as, query_scalar};
use tokio::sync::MutexGuard;

use super::{JobStore, Lease, Part, Result, StoreError, append, decode};

/// Held while the number of active jobs may grow.
pub(super) const ADMISSION_LOCK: i64 = 0x5c_0002;

/// SQLite has one writer, so the running jobs get a turn after this much of an upload.
const BYTES_PER_COMMIT: usize = 8 << 20;

pub type Parts = Box<dyn Iterator<Item = io::Result<Vec<u8>>> + Send>;

pub struct NewJob<'a> {
    pub status: &'a v1::Job,
    pub request_id: &'a str,
    pub request_digest: &'a str,
    pub trace: &'a TraceHeaders,
    /// The encoded upload of a job that a server is to run.
    pub parts: Option<Parts>,
    pub memory: u64,
    /// It is stored under no lease, for any server that has the memory.
    pub is_queued: bool,
}

pub enum Created {
    New(Lease),
    Before(Box<v1::Job>),
}

impl JobStore {
    /// Stores a job, unless its request id is known.
    pub async fn create(&self, mut job: NewJob<'_>, most_active: i64) -> Result<Created> {
        let (turn, mut transaction) = self.begin_admission().await?;
        if let Some(before) = admit(&mut transaction, &mut job, most_active).await? {
            return Ok(Created::Before(before));
        }
        query(
            "INSERT INTO jobs (id, request_id, request_digest, is_active, status, traceparent, tracestate, memory,
                 epoch, lease_expires_at, cancel_requested)
             VALUES ($1, '', $2, 2, $3, $4, $5, $6, 1, $7, 0)",
        )
        .bind(&job.status.id)
        .bind(job.request_digest)
        .bind(job.status.encode_to_vec())
        .bind(&job.trace.traceparent)
        .bind(&job.trace.tracestate)
        .bind(job.memory as i64)
        .bind(now())
        .execute(&mut *transaction)
        .await?;
        transaction.commit().await?;
        drop(turn);

        let created = self.complete(&mut job, most_active).await;
        if !matches!(created, Ok(Created::New(_))) {
            // If this fails too, a later patrol removes it.
            let unseen = "DELETE FROM jobs WHERE id = $1 AND is_active = 2";
            let _ = self.change(&job.status.id, unseen).await;
        }
        created
    }

    async fn complete(&self, job: &mut NewJob<'_>, most_active: i64) -> Result<Created> {
        let (status, is_served) = (job.status, job.parts.is_some());
        let id = &status.id;
        let mut parts = job.parts.take().into_iter().flatten().peekable();
        while parts.peek().is_some() {
            let (mut transaction, mut bytes) = (self.write(id).await?, 0);
            let renew = query("UPDATE jobs SET lease_expires_at = $2 WHERE id = $1");
            renew.bind(id).bind(now()).execute(&mut *transaction).await?;
            while let Some(part) = parts.next_if(|_| bytes < BYTES_PER_COMMIT) {
                let part = part.map_err(|error| StoreError::Database(error.to_string()))?;
                bytes += part.len();
                append(&mut transaction, id, Part::Upload, part).await?;
            }
            transaction.commit().await?;
        }

        let (_turn, mut transaction) = self.begin_admission().await?;
        if let Some(before) = admit(&mut transaction, job, most_active).await? {
            return Ok(Created::Before(before));
        }
        let (is_held, now) = (i64::from(!job.is_queued), now());
        let show = query(
            "UPDATE jobs SET request_id = $2, is_active = $3, is_held = $4, started_at = $5, lease_expires_at = $6
             WHERE id = $1",
        );
        let show = show.bind(id).bind(job.request_id).bind(i64::from(is_served)).bind(is_held);
        let show = show.bind(is_held * now).bind(is_held * (now + millis(self.lease)));
        if show.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Err(StoreError::LeaseLost);
        }
        transaction.commit().await?;
        Ok(Created::New(Lease::new(self, id, 1, job.trace.clone(), now)))
    }

    /// Makes an ended job active again, with a new total budget and its whole time limit.
    pub async fn extend(
        &self,
        id: &str,
        raise: impl FnOnce(&mut v1::JobSettings),
        most_active: i64,
    ) -> Result<v1::Job> {
        let (_turn, mut transaction) = self.begin_admission().await?;
        let status = query_scalar("SELECT status FROM jobs WHERE id = $1 AND is_active <> 2");
        let status: Option<Vec<u8>> =
            status.bind(id.replace('\0', "?")).fetch_optional(&mut *transaction).await?;
        let mut job: v1::Job = decode(&status.ok_or_else(|| StoreError::NotFound(id.to_owned()))?)?;
        let settings = job.settings.get_or_insert_default();
        let before = settings.clone();
        raise(settings);
        let (budget, escalation_budget) = (settings.budget, settings.escalation_budget);
        let is_unchanged = *settings == before;
        if escalation_budget.is_some() && matches!(&*settings.escalate_to, "" | "none") {
            return Err(StoreError::NotNow("the job has no second oracle".into()));
        }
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
            _ if escalation_budget.is_some_and(|budget| budget < job.escalated_questions) => {
                let spent = job.escalated_questions;
                return Err(StoreError::NotNow(format!("the job has escalated {spent} already")));
            }
            _ => check_room(&mut transaction, most_active).await?,
        }
        let job =
            v1::Job { state: JobState::Running.into(), error: String::new(), summary: None, ..job };
        let revive = query(
            "UPDATE jobs SET is_active = 1, status = $2, lease_expires_at = 0, cancel_requested = 0, strikes = 0,
                 started_at = 0
             WHERE id = $1",
        );
        revive.bind(id).bind(job.encode_to_vec()).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(job)
    }

    /// Callers queue here first, or each would hold a connection while it waits for the lock.
    async fn begin_admission(&self) -> Result<(MutexGuard<'_, ()>, Transaction)> {
        Ok((self.admissions.lock().await, self.database.write(ADMISSION_LOCK).await?))
    }
}

/// Returns the job that has this request id already, if there is one.
async fn admit(
    transaction: &mut Transaction,
    job: &mut NewJob<'_>,
    most_active: i64,
) -> Result<Option<Box<v1::Job>>> {
    let known = query_as(
        "SELECT request_digest, status FROM jobs WHERE request_id = $1 AND request_id <> ''",
    );
    let known: Option<(String, Vec<u8>)> =
        known.bind(job.request_id).fetch_optional(&mut **transaction).await?;
    match known {
        Some((digest, status)) if digest == job.request_digest => decode(&status).map(Some),
        Some(_) => Err(StoreError::RequestIdTaken),
        None => check_room(transaction, most_active).await.map(|()| None),
    }
}

async fn check_room(transaction: &mut Transaction, most_active: i64) -> Result<()> {
    let active = query_scalar("SELECT COUNT(*) FROM jobs WHERE is_active = 1");
    let active: i64 = active.fetch_one(&mut **transaction).await?;
    if active < most_active { Ok(()) } else { Err(StoreError::TooManyJobs(most_active)) }
}
