use samecluster_engine::Verdict;
use samecluster_service::wire::{verdict_from_wire, verdict_to_wire};
use samecluster_store::{Transaction, now};
use sqlx::{query, query_as, query_scalar};

use super::{Queue, QueueError, Result, Reviewer, ballot::Standing, next_change};

/// What a reviewer took for their own vote when they acted. They may have voted in another tab since.
#[derive(Clone, Copy, PartialEq)]
pub enum Seen {
    /// Whatever it is, they mean to replace it.
    Any,
    Vote(Option<Verdict>),
}

impl Seen {
    fn check(self, current: Option<i64>) -> Result<()> {
        let current = current.and_then(|verdict| verdict_from_wire(verdict as i32));
        match current.is_none() || self == Self::Any || self == Self::Vote(current) {
            true => Ok(()),
            false => Err(QueueError::Outdated(
                "you have answered this pair otherwise in another tab; History shows how",
            )),
        }
    }
}

impl Queue {
    /// Stores a vote or a correction, and returns once it is on disk. A repeat changes nothing.
    /// Without `answering_millis`, the time since the lease began is taken.
    pub async fn answer(
        &self,
        reviewer: &Reviewer,
        question: u64,
        verdict: Verdict,
        answering_millis: Option<u64>,
        seen: Seen,
    ) -> Result<()> {
        let mut transaction = self.write().await?;
        let (id, name, now) = (question as i64, &reviewer.name, now());
        let verdict = i64::from(verdict_to_wire(verdict));
        let earlier = query_as(
            "SELECT verdict, first_answered_at, answering_millis FROM votes
             WHERE question = $1 AND reviewer = $2 AND is_current = 1 AND is_ruling = 0",
        );
        let earlier: Option<(i64, i64, i64)> =
            earlier.bind(id).bind(name).fetch_optional(&mut *transaction).await?;
        let lease = query_scalar(
            "DELETE FROM leases WHERE question = $1 AND reviewer = $2 RETURNING granted_at",
        );
        let granted_at: Option<i64> =
            lease.bind(id).bind(name).fetch_optional(&mut *transaction).await?;
        let (first_answered_at, answering_millis) = match (earlier, granted_at) {
            (Some((known, ..)), _) if known == verdict => return Ok(()),
            (Some((known, first_answered_at, answering_millis)), _) => {
                seen.check(Some(known))?;
                (first_answered_at, answering_millis)
            }
            (None, Some(granted_at)) => {
                let reported = answering_millis.map(|millis| millis.min(u32::MAX.into()) as i64);
                (now, reported.unwrap_or((now - granted_at).max(0)))
            }
            (None, None) => return Err(QueueError::NotLeased(question)),
        };
        retire_vote(&mut transaction, reviewer, id).await?;
        query(
            "INSERT INTO votes (question, reviewer, verdict, first_answered_at, answered_at, answering_millis, is_current)
             VALUES ($1, $2, $3, $4, $5, $6, 1)",
        )
        .bind(id)
        .bind(name)
        .bind(verdict)
        .bind(first_answered_at)
        .bind(now)
        .bind(answering_millis)
        .execute(&mut *transaction)
        .await?;
        recount(&mut transaction, id).await?;
        self.commit_and_wake(transaction).await
    }

    /// Takes back the reviewer's vote or skip, and puts the question first in their hand.
    pub async fn undo(&self, reviewer: &Reviewer, question: u64, seen: Seen) -> Result<()> {
        let mut transaction = self.write().await?;
        let id = question as i64;
        let retired = retire_vote(&mut transaction, reviewer, id).await?;
        seen.check(retired)?;
        // A skip cannot be taken back from someone who has the question now.
        let unskip = query(
            "DELETE FROM skips WHERE question = $1 AND reviewer = $2 AND
                 (SELECT openings FROM questions WHERE id = $1) >
                 (SELECT COUNT(*) FROM leases WHERE question = $1 AND expires_at > $3)",
        );
        let unskip =
            unskip.bind(id).bind(&reviewer.name).bind(now()).execute(&mut *transaction).await?;
        if retired.is_some() || unskip.rows_affected() == 1 {
            recount(&mut transaction, id).await?;
            let first = query_scalar(
                "SELECT COALESCE(MIN(granted_at), $2) FROM leases WHERE reviewer = $1 AND expires_at > $2",
            );
            let first: i64 =
                first.bind(&reviewer.name).bind(now()).fetch_one(&mut *transaction).await?;
            self.grant(&mut transaction, reviewer, id, Some(first - 1)).await?;
        }
        self.commit_and_wake(transaction).await
    }
}

/// Returns the verdict of the reviewer's current vote, if they had one.
async fn retire_vote(
    transaction: &mut Transaction,
    reviewer: &Reviewer,
    question: i64,
) -> Result<Option<i64>> {
    let retire = query_scalar(
        "UPDATE votes SET is_current = 0
         WHERE question = $1 AND reviewer = $2 AND is_current = 1 AND is_ruling = 0 RETURNING verdict",
    );
    Ok(retire.bind(question).bind(&reviewer.name).fetch_optional(&mut **transaction).await?)
}

/// Derives the question's state from its votes, and tells its streams if the verdict changed.
pub(super) async fn recount(transaction: &mut Transaction, question: i64) -> Result<()> {
    let state =
        query_as("SELECT votes_wanted, needs_agreement, verdict FROM questions WHERE id = $1");
    let (wanted, needs_agreement, before): (i64, i64, i64) =
        state.bind(question).fetch_one(&mut **transaction).await?;
    let votes = query_as(
        "SELECT verdict, reviewer, answering_millis, is_ruling FROM votes WHERE question = $1 AND is_current = 1
         ORDER BY is_ruling DESC, first_answered_at, id LIMIT $2",
    );
    let mut votes: Vec<(i64, String, i64, i64)> =
        votes.bind(question).bind(wanted).fetch_all(&mut **transaction).await?;
    let verdicts = Vec::from_iter(votes.iter().filter_map(|vote| verdict_from_wire(vote.0 as i32)));
    let standing = match (votes.first(), verdicts.first()) {
        (Some((.., 1)), Some(&ruling)) => {
            votes.truncate(1);
            Standing::Decided(ruling)
        }
        _ => Standing::of(wanted as u32, needs_agreement == 1, &verdicts),
    };
    let verdict = match standing {
        Standing::Decided(verdict) => verdict_to_wire(verdict).into(),
        Standing::Open(_) | Standing::Disputed => 0,
    };
    let majority = votes.iter().filter(|vote| vote.0 == verdict).map(|vote| vote.1.as_str());

    query(
        "UPDATE questions SET openings = $2, verdict = $3, answered_by = $4, answering_millis = $5, is_disputed = $6,
             queued = CASE WHEN $3 = 0 AND EXISTS (SELECT 1 FROM asks WHERE question = $1) THEN 1 ELSE 0 END
         WHERE id = $1",
    )
    .bind(question)
    .bind(i64::from(standing.openings()))
    .bind(verdict)
    .bind(majority.collect::<Vec<_>>().join(", "))
    .bind(votes.iter().map(|vote| vote.2).sum::<i64>())
    .bind(i64::from(standing == Standing::Disputed))
    .execute(&mut **transaction)
    .await?;
    if verdict != before {
        let change = next_change(transaction).await?;
        let reopened = i64::from(verdict == 0) - i64::from(before == 0);
        for (statement, value) in [
            ("UPDATE questions SET changed = $2 WHERE id = $1", change),
            (
                "UPDATE streams SET undecided = undecided + $2
                 WHERE id IN (SELECT stream FROM asks WHERE question = $1)",
                reopened,
            ),
        ] {
            query(statement).bind(question).bind(value).execute(&mut **transaction).await?;
        }
    }
    Ok(())
}
