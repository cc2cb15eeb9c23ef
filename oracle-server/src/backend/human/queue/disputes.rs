//! The pairs on which reviewers differ, and an arbiter's rulings.

use samecluster_engine::Verdict;
use samecluster_proto::v1::Question;
use samecluster_service::wire::{verdict_from_wire, verdict_to_wire};
use samecluster_store::{Transaction, now};
use serde::{Deserialize, Serialize};
use sqlx::{query, query_as, query_scalar};

use super::{Queue, QueueError, Result, Reviewer, StreamId, decode, notes, voting::recount};

const PAGE: i64 = 20;

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct DisputeFilter {
    /// Also the pairs that a majority or an arbiter has decided.
    pub settled: bool,
    /// Only those on which this reviewer voted.
    pub reviewer: String,
    /// The last question of the previous page.
    pub before: Option<i64>,
}

#[non_exhaustive]
pub struct Dispute {
    pub question: Question,
    pub verdict: Option<Verdict>,
    /// A ruling comes last.
    pub votes: Vec<CastVote>,
    /// Changes with its verdict, and with each ruling.
    pub version: String,
}

#[derive(Serialize)]
#[non_exhaustive]
pub struct CastVote {
    pub reviewer: String,
    /// As [`Verdict::as_str`].
    pub verdict: &'static str,
    pub answered_at: i64,
    pub note: String,
    pub is_ruling: bool,
}

impl Queue {
    /// One page, the newest first.
    pub async fn disputes(
        &self,
        arbiter: &Reviewer,
        filter: &DisputeFilter,
    ) -> Result<Vec<Dispute>> {
        arbiter.require_arbiter()?;
        let rows = query_as(match filter.settled {
            false => {
                "SELECT id, content, verdict, changed FROM questions q WHERE is_disputed = 1 AND id < $1
                     AND ($2 = '' OR EXISTS (SELECT 1 FROM votes WHERE question = q.id AND reviewer = $2 AND is_current = 1))
                     AND ($4 = '' OR EXISTS (SELECT 1 FROM shown_questions s WHERE view_id = $4 AND s.question = q.id))
                 ORDER BY id DESC LIMIT $3"
            }
            true => {
                "SELECT id, content, verdict, changed FROM questions q WHERE id < $1 AND EXISTS (
                     SELECT 1 FROM votes a JOIN votes b ON b.question = a.question
                     WHERE a.question = q.id AND a.is_current = 1 AND b.is_current = 1
                         AND a.verdict <> b.verdict AND ($2 = '' OR a.reviewer = $2))
                     AND ($4 = '' OR EXISTS (SELECT 1 FROM shown_questions s WHERE view_id = $4 AND s.question = q.id))
                 ORDER BY id DESC LIMIT $3"
            }
        });
        let rows =
            rows.bind(filter.before.unwrap_or(i64::MAX)).bind(filter.reviewer.replace('\0', ""));
        let rows: Vec<(i64, Vec<u8>, i64, i64)> =
            rows.bind(PAGE).bind(self.view_of(arbiter)).fetch_all(self.database.pool()).await?;
        let mut disputes = Vec::new();
        for (id, content, verdict, changed) in rows {
            let (question, verdict) = (decode(id, &content)?, verdict_from_wire(verdict as i32));
            let votes = self.votes_on(id).await?;
            let ruled_at = votes.iter().find(|vote| vote.is_ruling).map(|vote| vote.answered_at);
            disputes.push(Dispute {
                question,
                verdict,
                votes,
                version: version(changed, ruled_at),
            });
        }
        Ok(disputes)
    }

    async fn votes_on(&self, question: i64) -> Result<Vec<CastVote>> {
        let rows = query_as(
            "SELECT reviewer, verdict, answered_at, COALESCE(note, ''), is_ruling
             FROM votes LEFT JOIN notes USING (question, reviewer, is_ruling)
             WHERE question = $1 AND is_current = 1 ORDER BY is_ruling, first_answered_at, id",
        );
        let rows: Vec<(String, i64, i64, String, i64)> =
            rows.bind(question).fetch_all(self.database.pool()).await?;
        let vote =
            |(reviewer, verdict, answered_at, note, is_ruling): (_, i64, _, _, i64)| CastVote {
                reviewer,
                verdict: verdict_from_wire(verdict as i32).unwrap_or(Verdict::Unsure).as_str(),
                answered_at,
                note,
                is_ruling: is_ruling == 1,
            };
        Ok(rows.into_iter().map(vote).collect())
    }

    /// Decides a pair that has votes, in place of any earlier ruling. `None` leaves it to the votes again.
    /// It is refused unless the pair still has the version that was `seen`. Returns its new version.
    pub async fn rule(
        &self,
        arbiter: &Reviewer,
        question: u64,
        verdict: Option<Verdict>,
        note: &str,
        seen: Option<&str>,
    ) -> Result<String> {
        arbiter.require_arbiter()?;
        let (mut transaction, id) = (self.write().await?, question as i64);
        let voted = query("SELECT 1 FROM votes WHERE question = $1
                 AND ($2 = '' OR EXISTS (SELECT 1 FROM shown_questions s WHERE view_id = $2 AND s.question = $1)) LIMIT 1").bind(id).bind(self.view_of(arbiter));
        if voted.fetch_optional(&mut *transaction).await?.is_none() {
            return Err(QueueError::Invalid("nobody has voted on that pair"));
        }
        let current = version_of(&mut transaction, id).await?;
        if seen.is_some_and(|seen| seen != current) {
            return Err(QueueError::Outdated("this pair has been decided anew since it was shown"));
        }
        let retire = query("UPDATE votes SET is_current = 0 WHERE question = $1 AND is_ruling = 1");
        retire.bind(id).execute(&mut *transaction).await?;
        if let Some(verdict) = verdict {
            query(
                "INSERT INTO votes (question, reviewer, verdict, first_answered_at, answered_at, answering_millis, is_current, is_ruling)
                 VALUES ($1, $2, $3, $4, $4, 0, 1, 1)",
            )
            .bind(id)
            .bind(&arbiter.name)
            .bind(i64::from(verdict_to_wire(verdict)))
            .bind(now())
            .execute(&mut *transaction)
            .await?;
            notes::store(&mut transaction, arbiter, id, true, note).await?;
        }
        recount(&mut transaction, id).await?;
        let version = version_of(&mut transaction, id).await?;
        self.commit_and_wake(transaction).await.map(|()| version)
    }

    pub async fn dispute_count(&self, reviewer: &Reviewer) -> Result<i64> {
        let count = query_scalar(
            "SELECT COUNT(*) FROM questions q WHERE is_disputed = 1
                 AND ($1 = '' OR EXISTS (SELECT 1 FROM shown_questions s WHERE view_id = $1 AND s.question = q.id))",
        );
        Ok(count.bind(self.view_of(reviewer)).fetch_one(self.database.pool()).await?)
    }

    pub async fn disputes_of(&self, stream: StreamId) -> Result<u32> {
        let count = query_scalar::<_, i64>(
            "SELECT COUNT(*) FROM questions WHERE is_disputed = 1
                 AND EXISTS (SELECT 1 FROM asks WHERE question = id AND stream = $1)",
        );
        Ok(count.bind(stream.0).fetch_one(self.database.pool()).await? as u32)
    }
}

fn version(changed: i64, ruled_at: Option<i64>) -> String {
    format!("{changed}-{}", ruled_at.unwrap_or_default())
}

async fn version_of(transaction: &mut Transaction, question: i64) -> Result<String> {
    let row = query_as(
        "SELECT changed, COALESCE(
             (SELECT MAX(answered_at) FROM votes WHERE question = $1 AND is_ruling = 1 AND is_current = 1), 0)
         FROM questions WHERE id = $1",
    );
    let (changed, ruled_at) = row.bind(question).fetch_one(&mut **transaction).await?;
    Ok(version(changed, Some(ruled_at)))
}
