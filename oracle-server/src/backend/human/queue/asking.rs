//! The jobs' side of the queue.

use std::time::Duration;

use prost::Message;
use samecluster_engine::Verdict;
use samecluster_proto::v1::{AskingJob, Question};
use samecluster_service::wire::verdict_from_wire;
use samecluster_store::{Transaction, millis, now};
use sqlx::{query, query_as, query_scalar};

use super::{Queue, QueueError, Result, ballot::Standing, identity, voting::recount};
use crate::backend::fence;

/// A stream that is not renewed for this long belonged to a process that died.
pub(super) const STREAM_LIFE_MILLIS: i64 = 30_000;
pub const RENEW_EVERY: Duration = Duration::from_secs(8);

/// How long after its lease a withdrawn question still takes an answer, as from a tab that was offline.
const LATE_ANSWER_MILLIS: i64 = 14 * 24 * 3_600_000;

#[derive(Clone, Copy, Debug)]
pub struct StreamId(pub(super) i64);

/// Where a question stands.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Decision {
    pub question: u64,
    /// `None` while the vote is open.
    pub verdict: Option<Verdict>,
    pub answered_by: String,
    pub answering_millis: u64,
    /// Later decisions have higher numbers.
    pub change: i64,
}

type DecisionRow = (i64, i64, String, i64, i64);

impl Queue {
    /// Replaces any earlier stream of the same job. Also returns the number of the last change.
    pub async fn open_stream(&self, job: &AskingJob) -> Result<(StreamId, i64)> {
        let mut transaction = self.write().await?;
        let job_id = job.id.replace('\0', "");
        let earlier =
            query_scalar("SELECT id FROM streams WHERE job = $1 AND job <> ''").bind(&job_id);
        for stream in earlier.fetch_all(&mut *transaction).await? {
            remove_stream(&mut transaction, StreamId(stream)).await?;
        }
        let id = query_scalar(
            "INSERT INTO streams (job, budget_limit, budget_spent, undecided, expires_at)
             VALUES ($1, -1, 0, 0, $2) RETURNING id",
        );
        let id =
            id.bind(job_id).bind(now() + STREAM_LIFE_MILLIS).fetch_one(&mut *transaction).await?;
        let last_change =
            query_scalar("SELECT value FROM change_counter").fetch_one(&mut *transaction).await?;
        transaction.commit().await?;
        Ok((StreamId(id), last_change))
    }

    /// Queues the questions that have no verdict yet, and says where each stands.
    pub async fn ask(
        &self,
        stream: StreamId,
        job: &AskingJob,
        questions: &[&Question],
    ) -> Result<Vec<Decision>> {
        if questions.is_empty() {
            return Ok(Vec::new());
        }
        let mut transaction = self.write().await?;
        if fence::bars(&mut transaction, job).await? {
            return Err(QueueError::Fenced);
        }
        let (mut decisions, mut newly_open) = (Vec::with_capacity(questions.len()), 0_i64);
        for &question in questions {
            let content = Question {
                id: 0,
                traceparent: String::new(),
                tracestate: String::new(),
                ..question.clone()
            };
            let key = identity::key(&mut transaction, job, stream, question).await?;
            self.bring_under_rules(&mut transaction, &key.own).await?;
            let row: DecisionRow = query_as(
                "INSERT INTO questions (pair_key, dataset, content, votes_wanted, openings, verdict,
                     answered_by, answering_millis, queued, changed, needs_agreement, variant_of)
                 VALUES ($1, $2, $3, $4, $5, 0, '', 0, 1, 0, $6, $8)
                 ON CONFLICT (pair_key) DO UPDATE SET queued = CASE questions.verdict WHEN 0 THEN 1 ELSE 0 END,
                     content = CASE WHEN questions.verdict = 0 AND $7 = 1 THEN excluded.content ELSE questions.content END
                 RETURNING id, verdict, answered_by, answering_millis, changed",
            )
            .bind(key.own)
            .bind(job.dataset.replace('\0', ""))
            .bind(content.encode_to_vec())
            .bind(i64::from(self.rules.votes))
            .bind(i64::from(Standing::of(self.rules.votes, self.rules.needs_agreement, &[]).openings()))
            .bind(i64::from(self.rules.needs_agreement))
            .bind(i64::from(question.left_context.is_some()))
            .bind(key.variant_of)
            .fetch_one(&mut *transaction)
            .await?;
            self.show_within(&mut transaction, row.0).await?;
            let ask = query("INSERT INTO asks VALUES ($1, $2) ON CONFLICT DO NOTHING")
                .bind(row.0)
                .bind(stream.0);
            let is_new = ask.execute(&mut *transaction).await?.rows_affected() == 1;
            newly_open += i64::from(is_new && row.1 == 0);
            decisions.push(decision(row));
        }
        query("UPDATE streams SET budget_limit = $1, budget_spent = $2, undecided = undecided + $3 WHERE id = $4")
            .bind(job.budget_limit.and_then(|limit| i64::try_from(limit).ok()).unwrap_or(-1))
            .bind(job.budget_spent as i64)
            .bind(newly_open)
            .bind(stream.0)
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        Ok(decisions)
    }

    /// An undecided question follows a change of `--agree`, or one reviewer might settle it alone. A dispute stays one.
    async fn bring_under_rules(&self, transaction: &mut Transaction, key: &str) -> Result<()> {
        let changed = query_scalar(
            "UPDATE questions SET votes_wanted = $2, needs_agreement = $3
             WHERE pair_key = $1 AND verdict = 0 AND is_disputed = 0
                 AND (needs_agreement <> $3 OR ($3 = 1 AND votes_wanted <> $2))
             RETURNING id",
        );
        let changed = changed
            .bind(key)
            .bind(i64::from(self.rules.votes))
            .bind(i64::from(self.rules.needs_agreement));
        match changed.fetch_optional(&mut **transaction).await? {
            Some(question) => recount(transaction, question).await,
            None => Ok(()),
        }
    }

    /// Those of `questions` that the queue has seen before.
    pub async fn known<'a>(
        &self,
        stream: StreamId,
        job: &AskingJob,
        questions: &'a [Question],
    ) -> Result<Vec<&'a Question>> {
        let mut known = Vec::new();
        if !questions.is_empty() {
            let mut transaction = self.write().await?;
            for question in questions {
                let key = identity::key(&mut transaction, job, stream, question).await?;
                known.extend(key.is_stored.then_some(question));
            }
            transaction.commit().await?;
        }
        Ok(known)
    }

    pub async fn withdraw(&self, stream: StreamId, questions: &[u64]) -> Result<()> {
        let mut transaction = self.write().await?;
        for &question in questions {
            for statement in [
                "UPDATE streams SET undecided = undecided - (
                     SELECT COUNT(*) FROM asks JOIN questions q ON q.id = question
                     WHERE question = $1 AND stream = $2 AND verdict = 0
                 ) WHERE id = $2",
                "UPDATE questions SET queued = 0
                 WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM asks WHERE question = $1 AND stream <> $2)",
                "DELETE FROM asks WHERE question = $1 AND stream = $2",
            ] {
                query(statement).bind(question as i64).bind(stream.0).execute(&mut *transaction).await?;
            }
        }
        Ok(transaction.commit().await?)
    }

    /// The stream's questions whose verdict changed after `change`, in order.
    pub async fn decisions_since(&self, stream: StreamId, change: i64) -> Result<Vec<Decision>> {
        let rows = query_as(
            "SELECT id, verdict, answered_by, answering_millis, changed FROM questions
             WHERE changed > $1 AND EXISTS (SELECT 1 FROM asks WHERE question = id AND stream = $2)
             ORDER BY changed",
        );
        let rows = rows.bind(change).bind(stream.0).fetch_all(self.database.pool()).await?;
        Ok(rows.into_iter().map(decision).collect())
    }

    /// How many reviewers are at work, or waiting for some.
    pub async fn reviewers_present(&self) -> Result<i64> {
        let count = query_scalar("SELECT COUNT(*) FROM reviewers WHERE seen_at > $1");
        Ok(count.bind(now() - millis(self.rules.lease)).fetch_one(self.database.pool()).await?)
    }

    pub async fn renew_stream(&self, stream: StreamId) -> Result<()> {
        let mut transaction = self.write().await?;
        let renew = query("UPDATE streams SET expires_at = $1 WHERE id = $2")
            .bind(now() + STREAM_LIFE_MILLIS);
        if renew.bind(stream.0).execute(&mut *transaction).await?.rows_affected() == 0 {
            return Err(QueueError::Database("the stream expired or was replaced".into()));
        }
        Ok(transaction.commit().await?)
    }

    pub async fn close_stream(&self, stream: StreamId) -> Result<()> {
        let mut transaction = self.write().await?;
        remove_stream(&mut transaction, stream).await?;
        Ok(transaction.commit().await?)
    }

    /// Withdraws the questions of dead streams, and deletes the records of withdrawn questions
    /// that nobody answered.
    pub async fn tidy(&self) -> Result<()> {
        let mut transaction = self.write().await?;
        let dead = query_scalar("SELECT id FROM streams WHERE expires_at < $1").bind(now());
        for stream in dead.fetch_all(&mut *transaction).await? {
            remove_stream(&mut transaction, StreamId(stream)).await?;
        }
        let expire =
            query("DELETE FROM leases WHERE expires_at < $1").bind(now() - LATE_ANSWER_MILLIS);
        expire.execute(&mut *transaction).await?;
        super::attendance::tidy(&mut transaction).await?;
        for statement in [
            "DELETE FROM skips WHERE NOT EXISTS (SELECT 1 FROM questions WHERE id = question AND queued = 1)",
            "DELETE FROM questions WHERE changed = 0 AND queued = 0
                 AND NOT EXISTS (SELECT 1 FROM votes WHERE question = questions.id)
                 AND NOT EXISTS (SELECT 1 FROM notes WHERE question = questions.id)
                 AND NOT EXISTS (SELECT 1 FROM leases WHERE question = questions.id)",
            "DELETE FROM shown_questions WHERE NOT EXISTS (SELECT 1 FROM questions WHERE id = question)",
        ] {
            query(statement).execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }
}

async fn remove_stream(transaction: &mut Transaction, stream: StreamId) -> Result<()> {
    for statement in [
        "UPDATE questions SET queued = 0 WHERE queued = 1
             AND id IN (SELECT question FROM asks WHERE stream = $1)
             AND NOT EXISTS (SELECT 1 FROM asks WHERE question = id AND stream <> $1)",
        "DELETE FROM asks WHERE stream = $1",
        "DELETE FROM streams WHERE id = $1",
    ] {
        query(statement).bind(stream.0).execute(&mut **transaction).await?;
    }
    Ok(())
}

fn decision((question, verdict, answered_by, answering_millis, change): DecisionRow) -> Decision {
    Decision {
        question: question as u64,
        verdict: verdict_from_wire(verdict as i32),
        answered_by,
        answering_millis: answering_millis as u64,
        change,
    }
}
