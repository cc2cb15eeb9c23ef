use samecluster_proto::v1::Question;
use samecluster_store::{Transaction, millis, now};
use sqlx::{query, query_as, query_scalar};

use super::{Queue, QueueError, Result, Reviewer, decode};

const MOST_LEASES: u32 = 100;

/// A reviewer holds no more, so that all fit gRPC's 4 MiB. One question always does.
const MOST_BYTES: i64 = 3 << 20;

impl Queue {
    /// Renews the reviewer's leases, brings them to `count` if it can, and returns them all.
    pub async fn lease(
        &self,
        reviewer: &Reviewer,
        count: u32,
        include_skipped: bool,
    ) -> Result<Vec<Question>> {
        if count > MOST_LEASES {
            return Err(QueueError::Invalid("a reviewer holds at most 100 leases"));
        }
        let mut transaction = self.write().await?;
        let (name, now) = (&reviewer.name, now());
        // `queued + 0` keeps the planner from starting at the index of the whole queue.
        let mut hand: Vec<(i64, i64)> = query_as(
            "SELECT id, CAST(LENGTH(content) AS BIGINT) FROM leases JOIN questions ON id = question
             WHERE reviewer = $1 AND expires_at > $2 AND queued + 0 = 1
                 AND ($4 = '' OR EXISTS (SELECT 1 FROM shown_questions s WHERE view_id = $4 AND s.question = questions.id))
             ORDER BY granted_at, id LIMIT $3",
        )
        .bind(name)
        .bind(now)
        .bind(i64::from(count))
.bind(self.view_of(reviewer))
        .fetch_all(&mut *transaction)
        .await?;
        let kept = hand.len();

        let available = query_as::<_, (i64, i64)>(
            "SELECT id, CAST(LENGTH(content) AS BIGINT) FROM questions WHERE queued = 1
                 AND openings > (SELECT COUNT(*) FROM leases WHERE question = questions.id AND expires_at > $2)
                 AND NOT EXISTS (SELECT 1 FROM leases
                     WHERE question = questions.id AND reviewer = $1 AND expires_at > $2)
                 AND NOT EXISTS (SELECT 1 FROM votes
                     WHERE question = questions.id AND reviewer = $1 AND is_current = 1 AND is_ruling = 0)
                 AND ($4 = 1 OR NOT EXISTS (SELECT 1 FROM skips WHERE question = questions.id AND reviewer = $1))
                 AND ($5 = '' OR EXISTS (SELECT 1 FROM shown_questions s WHERE view_id = $5 AND s.question = questions.id))
             ORDER BY id LIMIT $3",
        );
        let wanted = i64::from(count) - kept as i64;
        let available = available
            .bind(name)
            .bind(now)
            .bind(wanted)
            .bind(i64::from(include_skipped))
            .bind(self.view_of(reviewer));
        hand.extend(available.fetch_all(&mut *transaction).await?);
        let totals = hand.iter().scan(0, |total, (_, bytes)| {
            *total += bytes;
            Some(*total)
        });
        hand.truncate(totals.take_while(|&total| total <= MOST_BYTES).count().max(1));

        let release =
            query("UPDATE leases SET expires_at = $2 WHERE reviewer = $1 AND expires_at > $2");
        release.bind(name).bind(now).execute(&mut *transaction).await?;
        let mut questions = Vec::new();
        for (position, (question, _)) in hand.iter().enumerate() {
            let content =
                query_scalar("SELECT content FROM questions WHERE id = $1").bind(question);
            let content: Vec<u8> = content.fetch_one(&mut *transaction).await?;
            questions.push(decode(*question, &content)?);
            self.grant(&mut transaction, reviewer, *question, (position >= kept).then_some(now))
                .await?;
        }
        let seen = query("UPDATE reviewers SET seen_at = $2 WHERE name = $1");
        seen.bind(name).bind(if count == 0 { 0 } else { now }).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(questions)
    }

    /// Passes a leased question to the others.
    pub async fn skip(&self, reviewer: &Reviewer, question: u64) -> Result<()> {
        let mut transaction = self.write().await?;
        for statement in [
            "INSERT INTO skips SELECT question, reviewer FROM leases WHERE question = $1 AND reviewer = $2
             ON CONFLICT DO NOTHING",
            "DELETE FROM leases WHERE question = $1 AND reviewer = $2",
        ] {
            query(statement).bind(question as i64).bind(&reviewer.name).execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }

    /// Starts a lease at `granted_at`, or renews one if that is `None`.
    pub(super) async fn grant(
        &self,
        transaction: &mut Transaction,
        reviewer: &Reviewer,
        question: i64,
        granted_at: Option<i64>,
    ) -> Result<()> {
        query(
            "INSERT INTO leases VALUES ($1, $2, $3, $4) ON CONFLICT (question, reviewer) DO UPDATE
             SET expires_at = $4, granted_at = CASE WHEN $3 = 0 THEN leases.granted_at ELSE $3 END",
        )
        .bind(question)
        .bind(&reviewer.name)
        .bind(granted_at.unwrap_or(0))
        .bind(now() + millis(self.rules.lease))
        .execute(&mut **transaction)
        .await?;
        Ok(())
    }
}
