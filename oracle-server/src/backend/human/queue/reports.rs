//! What the queue tells of itself.

use std::collections::BTreeMap;

use samecluster_engine::Verdict;
use samecluster_proto::v1::{Question, ReviewedAnswer};
use samecluster_service::wire::verdict_from_wire;
use samecluster_store::now;
use serde::Serialize;
use sqlx::{query_as, query_scalar};

use super::{Queue, QueueError, Result, Reviewer, decode, identity::fingerprints};

/// Times and agreement are taken over this many of the latest votes.
const RECENT_VOTES: i64 = 5000;
const HISTORY_PAGE: i64 = 25;
const EXPORT_PAGE: i64 = 500;

/// Over all jobs that are asking.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Progress {
    pub jobs: usize,
    pub answered: i64,
    pub undecided: i64,
    /// `None` if some job has no limit.
    pub budget: Option<i64>,
    /// The questions that this reviewer skipped and that still wait.
    pub skipped: i64,
}

#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Overview {
    pub queued: i64,
    pub leased: i64,
    pub decided: i64,
    pub disputes: i64,
    pub everyone: Performance,
    pub reviewers: BTreeMap<String, Performance>,
}

#[derive(Debug, Default, Serialize)]
pub struct Performance {
    answers: usize,
    median_millis: Option<i64>,
    /// Comparisons with another reviewer's vote on the same question, where both were sure.
    comparisons: usize,
    agreements: usize,
}

#[non_exhaustive]
pub struct PastAnswer {
    /// Pass the last one as `before` for the next page.
    pub position: i64,
    pub question: Question,
    pub verdict: Verdict,
    pub answered_at: i64,
    pub note: String,
}

impl Queue {
    pub async fn progress(&self, reviewer: &Reviewer) -> Result<Progress> {
        let streams = query_as(
            "SELECT budget_limit, budget_spent, undecided FROM streams WHERE expires_at > $1",
        );
        let streams: Vec<(i64, i64, i64)> =
            streams.bind(now()).fetch_all(self.database.pool()).await?;
        let skipped = query_scalar(
            "SELECT COUNT(*) FROM skips JOIN questions ON id = question WHERE reviewer = $1 AND queued + 0 = 1
                 AND NOT EXISTS (SELECT 1 FROM votes v
                     WHERE v.question = skips.question AND v.reviewer = $1 AND is_current = 1 AND is_ruling = 0)",
        );
        let add_limit = |sum: i64, &(limit, ..): &(i64, i64, i64)| {
            (limit >= 0).then(|| sum.saturating_add(limit))
        };
        Ok(Progress {
            jobs: streams.len(),
            answered: streams
                .iter()
                .map(|&(_, spent, undecided)| spent.saturating_sub(undecided).max(0))
                .fold(0, i64::saturating_add),
            undecided: streams.iter().map(|stream| stream.2).sum(),
            budget: streams.iter().try_fold(0, add_limit),
            skipped: skipped.bind(&reviewer.name).fetch_one(self.database.pool()).await?,
        })
    }

    pub async fn depth(&self) -> Result<i64> {
        Ok(query_scalar("SELECT COUNT(*) FROM questions WHERE queued = 1")
            .fetch_one(self.database.pool())
            .await?)
    }

    pub async fn overview(&self, reviewer: &Reviewer) -> Result<Overview> {
        let counts = query_as(
            "SELECT (SELECT COUNT(DISTINCT question) FROM leases WHERE expires_at > $1),
                 (SELECT COUNT(*) FROM questions WHERE changed > 0 AND verdict <> 0)",
        );
        let (leased, decided) = counts.bind(now()).fetch_one(self.database.pool()).await?;
        let votes = query_as(
            "SELECT question, reviewer, verdict, answering_millis FROM votes WHERE is_current = 1 AND is_ruling = 0
             ORDER BY id DESC LIMIT $1",
        );
        let mut votes: Vec<(i64, String, i64, i64)> =
            votes.bind(RECENT_VOTES).fetch_all(self.database.pool()).await?;
        votes.sort_unstable();

        let is_sure = |verdict: i64| verdict_from_wire(verdict as i32) != Some(Verdict::Unsure);
        let performance = |reviewer: Option<&String>| {
            let (mut times, mut result) = (Vec::new(), Performance::default());
            for ballot in votes.chunk_by(|a, b| a.0 == b.0) {
                for (_, name, verdict, millis) in
                    ballot.iter().filter(|v| reviewer.is_none_or(|r| *r == v.1))
                {
                    times.push(*millis);
                    for other in
                        ballot.iter().filter(|v| v.1 != *name && is_sure(v.2) && is_sure(*verdict))
                    {
                        result.comparisons += 1;
                        result.agreements += usize::from(other.2 == *verdict);
                    }
                }
            }
            times.sort_unstable();
            Performance {
                answers: times.len(),
                median_millis: times.get(times.len() / 2).copied(),
                ..result
            }
        };
        let mut reviewers = BTreeMap::new();
        for (_, name, ..) in &votes {
            reviewers.entry(name.clone()).or_insert_with(|| performance(Some(name)));
        }
        Ok(Overview {
            queued: self.depth().await?,
            leased,
            decided,
            disputes: self.dispute_count(reviewer).await?,
            everyone: performance(None),
            reviewers,
        })
    }

    /// One page of the reviewer's current answers, newest first.
    pub async fn history(
        &self,
        reviewer: &Reviewer,
        before: Option<i64>,
    ) -> Result<Vec<PastAnswer>> {
        type Row = (i64, i64, Vec<u8>, i64, i64, String);
        let rows: Vec<Row> = query_as(
            "SELECT v.id, q.id, content, v.verdict, answered_at, COALESCE(note, '')
             FROM votes v LEFT JOIN notes USING (question, reviewer, is_ruling) JOIN questions q ON q.id = question
             WHERE reviewer = $1 AND is_current = 1 AND is_ruling = 0 AND v.id < $2
                 AND ($4 = '' OR EXISTS (SELECT 1 FROM shown_questions s WHERE view_id = $4 AND s.question = q.id))
             ORDER BY v.id DESC LIMIT $3",
        )
        .bind(&reviewer.name)
        .bind(before.unwrap_or(i64::MAX))
        .bind(HISTORY_PAGE)
.bind(self.view_of(reviewer))
        .fetch_all(self.database.pool())
        .await?;
        let answer = |(position, id, content, verdict, answered_at, note): Row| {
            let verdict = verdict_from_wire(verdict as i32).unwrap_or(Verdict::Unsure);
            Ok(PastAnswer { position, question: decode(id, &content)?, verdict, answered_at, note })
        };
        rows.into_iter().map(answer).collect()
    }

    /// A question that the reviewer was shown: they hold it, have voted on it, or may rule on it.
    pub async fn question_for(&self, reviewer: &Reviewer, question: u64) -> Result<Question> {
        let content = query_scalar(
            "SELECT content FROM questions WHERE id = $1 AND (
                 EXISTS (SELECT 1 FROM leases WHERE question = $1 AND reviewer = $2) OR
                 EXISTS (SELECT 1 FROM votes WHERE question = $1 AND (reviewer = $2 OR $3 = 1)) AND
                     ($4 = '' OR EXISTS (SELECT 1 FROM shown_questions s WHERE view_id = $4 AND s.question = $1)))",
        );
        let content: Option<Vec<u8>> = content
            .bind(question as i64)
            .bind(&reviewer.name)
            .bind(i64::from(reviewer.rights().is_arbiter))
            .bind(self.view_of(reviewer))
            .fetch_optional(self.database.pool())
            .await?;
        decode(question as i64, &content.ok_or(QueueError::NotLeased(question))?)
    }

    /// The next page of all votes, oldest first. `position` starts at 0; the last page is empty.
    pub async fn export(&self, position: &mut i64) -> Result<Vec<ReviewedAnswer>> {
        type Row = (i64, String, Vec<u8>, i64, String, i64, i64, i64, String, i64, i64);
        let rows = query_as(
            "SELECT v.id, dataset, content, v.verdict, reviewer, answered_at, v.answering_millis, is_current,
                 COALESCE(note, ''), is_ruling, q.verdict
             FROM votes v LEFT JOIN notes USING (question, reviewer, is_ruling) JOIN questions q ON q.id = question
             WHERE v.id > $1 ORDER BY v.id LIMIT $2",
        );
        let rows: Vec<Row> =
            rows.bind(*position).bind(EXPORT_PAGE).fetch_all(self.database.pool()).await?;
        let answer = |(
            id,
            dataset,
            content,
            verdict,
            reviewer,
            at,
            millis,
            is_current,
            note,
            is_ruling,
            decision,
        ): Row| {
            *position = id;
            let question = decode(id, &content)?;
            let [left_fingerprint, right_fingerprint] = fingerprints(&question);
            let Question { left_id, right_id, .. } = question;
            Ok(ReviewedAnswer {
                dataset,
                left_id,
                right_id,
                verdict: verdict as i32,
                reviewer,
                answered_unix_millis: at as u64,
                answering_millis: millis as u64,
                current: is_current == 1,
                note,
                ruling: is_ruling == 1,
                authority: samecluster_proto::v1::Authority::Trusted.into(),
                decision: decision as i32,
                left_fingerprint,
                right_fingerprint,
            })
        };
        rows.into_iter().map(answer).collect()
    }
}
