//! The jobs whose clusters can be browsed, and the way of a query to them and back.

use std::time::Duration;

use prost::Message;
use samecluster_proto::v1::{
    AttendingJob, BrowserQuery, BrowserReply, JobEnding, browser_query, browser_reply,
};
use samecluster_store::{Transaction, millis, now};
use sqlx::{query, query_as, query_scalar};

use super::{Queue, QueueError, Result, Reviewer, asking::STREAM_LIFE_MILLIS, stored};

/// A job answers only between its other work, and first has to group its records.
const REPLY_PATIENCE: Duration = Duration::from_secs(120);
const POLL_EVERY: Duration = Duration::from_millis(50);

/// For so long, the page tells how the last job ended.
const ENDING_LIFE_MILLIS: i64 = 24 * 3_600_000;

#[derive(Clone, Copy, Debug)]
pub struct AttendanceId(i64);

impl Queue {
    /// Replaces any earlier one of the same job.
    pub async fn open_attendance(&self, job: &AttendingJob) -> Result<AttendanceId> {
        let (mut transaction, job_id) = (self.write().await?, job.id.replace('\0', ""));
        query("DELETE FROM attendances WHERE job = $1")
            .bind(&job_id)
            .execute(&mut *transaction)
            .await?;
        let id = query_scalar(
            "INSERT INTO attendances (job, content, ending, expires_at) VALUES ($1, $2, $3, $4) RETURNING id",
        );
        let id = id.bind(job_id).bind(job.encode_to_vec()).bind(Vec::<u8>::new());
        let id = id.bind(now() + STREAM_LIFE_MILLIS).fetch_one(&mut *transaction).await?;
        transaction.commit().await?;
        self.show_job(&job.id);
        Ok(AttendanceId(id))
    }

    pub async fn update_attendance(&self, id: AttendanceId, job: &AttendingJob) -> Result<()> {
        let mut transaction = self.write().await?;
        let update = query("UPDATE attendances SET content = $1 WHERE id = $2");
        update.bind(job.encode_to_vec()).bind(id.0).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    pub async fn renew_attendance(&self, id: AttendanceId) -> Result<()> {
        match self.let_attendance_last(id, STREAM_LIFE_MILLIS).await? {
            true => Ok(()),
            false => Err(QueueError::Database("the stream was replaced".into())),
        }
    }

    pub async fn close_attendance(&self, id: AttendanceId) -> Result<()> {
        self.let_attendance_last(id, 0).await.map(drop)
    }

    async fn let_attendance_last(&self, id: AttendanceId, millis: i64) -> Result<bool> {
        let mut transaction = self.write().await?;
        let update = query("UPDATE attendances SET expires_at = $1 WHERE id = $2");
        let update = update.bind(now() + millis).bind(id.0).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(update.rows_affected() == 1)
    }

    pub async fn store_ending(&self, id: AttendanceId, ending: &JobEnding) -> Result<()> {
        let mut transaction = self.write().await?;
        let update = query("UPDATE attendances SET ending = $1 WHERE id = $2");
        update.bind(ending.encode_to_vec()).bind(id.0).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Those that a reviewer may see, the newest first.
    pub async fn attending_jobs(&self, reviewer: &Reviewer) -> Result<Vec<AttendingJob>> {
        let rows =
            query_as("SELECT id, content FROM attendances WHERE expires_at > $1 ORDER BY id DESC");
        let rows: Vec<(i64, Vec<u8>)> = rows.bind(now()).fetch_all(self.database.pool()).await?;
        let mut jobs: Vec<AttendingJob> =
            rows.iter().map(|(id, content)| stored("job", *id, content)).collect::<Result<_>>()?;
        jobs.retain(|job| self.shows_job(reviewer, &job.id));
        Ok(jobs)
    }

    /// Of the job that was there last, if it could say.
    pub async fn last_ending(&self) -> Result<Option<JobEnding>> {
        let row = query_as("SELECT id, ending FROM attendances ORDER BY expires_at DESC LIMIT 1");
        let row: Option<(i64, Vec<u8>)> = row.fetch_optional(self.database.pool()).await?;
        let row = row.filter(|(_, ending)| !ending.is_empty());
        row.map(|(id, ending)| stored("job", id, &ending)).transpose()
    }

    async fn attendance(&self, job_id: &str) -> Result<(AttendanceId, AttendingJob)> {
        let row =
            query_as("SELECT id, content FROM attendances WHERE job = $1 AND expires_at > $2");
        let row = row.bind(job_id.replace('\0', "")).bind(now());
        let row: Option<(i64, Vec<u8>)> = row.fetch_optional(self.database.pool()).await?;
        let (id, content) = row.ok_or(QueueError::JobGone)?;
        Ok((AttendanceId(id), stored("job", id, &content)?))
    }

    /// Puts a query to a job. A plan in its reply has been stored as the editor's edit.
    pub async fn consult(
        &self,
        editor: &Reviewer,
        job_id: &str,
        kind: browser_query::Kind,
    ) -> Result<BrowserReply> {
        editor.require_editor()?;
        if !self.shows_job(editor, job_id) {
            return Err(QueueError::JobGone);
        }
        let (attendance, job) = self.attendance(job_id).await?;
        let mut transaction = self.write().await?;
        let last_change = super::edits::last_change(&mut transaction, &job).await?;
        let id = query_scalar(
            "INSERT INTO browser_queries (attendance, content, is_answered, expires_at)
             VALUES ($1, $2, 0, $3) RETURNING id",
        );
        let id =
            id.bind(attendance.0).bind(BrowserQuery { id: 0, kind: Some(kind) }.encode_to_vec());
        let id = id.bind(now() + millis(REPLY_PATIENCE)).fetch_one(&mut *transaction).await?;
        self.commit_and_wake(transaction).await?;

        let reply = self.await_reply(id).await;
        let mut transaction = self.write().await?;
        query("DELETE FROM browser_queries WHERE id = $1")
            .bind(id)
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        let mut reply = reply?;
        match reply.kind.as_mut().ok_or(QueueError::Invalid("the job does not know that query"))? {
            browser_reply::Kind::Plan(plan) => {
                *plan = self.store_edit(editor, &job, std::mem::take(plan), last_change).await?;
                Ok(reply)
            }
            _ => Ok(reply),
        }
    }

    async fn await_reply(&self, id: i64) -> Result<BrowserReply> {
        let mut changes = self.local_changes();
        loop {
            let row = query_as(
                "SELECT is_answered, q.content, q.expires_at, COALESCE(a.expires_at, 0)
                 FROM browser_queries q LEFT JOIN attendances a ON a.id = attendance WHERE q.id = $1",
            );
            let row: Option<(i64, Vec<u8>, i64, i64)> =
                row.bind(id).fetch_optional(self.database.pool()).await?;
            match row {
                Some((1, content, ..)) => return stored("reply", id, &content),
                Some((.., job_expiry)) if job_expiry <= now() => return Err(QueueError::JobGone),
                Some((_, _, expiry, _)) if expiry > now() => {}
                _ => return Err(QueueError::Invalid("the job is too busy to reply; try again")),
            }
            let _ = tokio::time::timeout(POLL_EVERY, changes.changed()).await;
        }
    }

    pub async fn queries_since(&self, id: AttendanceId, last: u64) -> Result<Vec<BrowserQuery>> {
        let rows = query_as(
            "SELECT id, content FROM browser_queries WHERE id > $1 AND attendance = $2 AND is_answered = 0
             ORDER BY id",
        );
        let rows: Vec<(i64, Vec<u8>)> =
            rows.bind(last as i64).bind(id.0).fetch_all(self.database.pool()).await?;
        let numbered = |(id, content): &(i64, Vec<u8>)| {
            Ok(BrowserQuery { id: *id as u64, ..stored("query", *id, content)? })
        };
        rows.iter().map(numbered).collect()
    }

    pub async fn pass_back(&self, id: AttendanceId, reply: &BrowserReply) -> Result<()> {
        let mut transaction = self.write().await?;
        query("UPDATE browser_queries SET content = $1, is_answered = 1 WHERE id = $2 AND attendance = $3")
            .bind(reply.encode_to_vec())
            .bind(reply.query_id as i64)
            .bind(id.0)
            .execute(&mut *transaction)
            .await?;
        self.commit_and_wake(transaction).await
    }
}

pub(super) async fn tidy(transaction: &mut Transaction) -> Result<()> {
    for (statement, life) in [
        ("DELETE FROM browser_queries WHERE expires_at < $1", 0),
        ("DELETE FROM attendances WHERE expires_at < $1", ENDING_LIFE_MILLIS),
    ] {
        query(statement).bind(now() - life).execute(&mut **transaction).await?;
    }
    Ok(())
}
