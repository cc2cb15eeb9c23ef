//! All that people have decided, for any job to pick out what is about its records.

use samecluster_proto::v1::Decision;
use samecluster_store::now;
use sqlx::{query, query_as, query_scalar};

use super::{Queue, Result, Reviewer, decode, identity::fingerprints};

/// With the longest guidelines, so many fit one message.
const PAGE: i64 = 200;

/// How far a reader has come. It reads all questions with votes first, and then the changes since it began.
#[derive(Default)]
pub struct Bookmark {
    change: Option<i64>,
    /// The last one, during the first pass.
    question: Option<i64>,
}

/// A question's id, change, data set, content, verdict and signers, and the verdict and time of one of its votes.
type Row = (i64, i64, String, Vec<u8>, i64, String, i64, i64);

impl Queue {
    /// The next page for one data set. It is empty once there is nothing new.
    pub async fn decisions(&self, dataset: &str, bookmark: &mut Bookmark) -> Result<Vec<Decision>> {
        let (pool, dataset) = (self.database.pool(), dataset.replace('\0', ""));
        let change = match bookmark.change {
            Some(change) => change,
            None => {
                bookmark.question = Some(0);
                *bookmark
                    .change
                    .insert(query_scalar("SELECT value FROM change_counter").fetch_one(pool).await?)
            }
        };
        let mut rows: Vec<Row> = Vec::new();
        if let Some(last) = bookmark.question {
            let page = query_as(
                "SELECT q.id, changed, dataset, content, q.verdict, answered_by, v.verdict, answered_at FROM (
                     SELECT * FROM questions WHERE id > $1 AND dataset = $3
                     AND EXISTS (SELECT 1 FROM votes WHERE question = questions.id)
                     ORDER BY id LIMIT $2
                 ) q JOIN votes v ON v.question = q.id ORDER BY q.id",
            );
            rows = page.bind(last).bind(PAGE).bind(&dataset).fetch_all(pool).await?;
            bookmark.question = rows.last().map(|row| row.0);
        }
        if rows.is_empty() {
            let page = query_as(
                "SELECT q.id, changed, dataset, content, q.verdict, answered_by, v.verdict, answered_at FROM (
                     SELECT * FROM questions WHERE changed > $1 AND dataset = $3 ORDER BY changed LIMIT $2
                 ) q JOIN votes v ON v.question = q.id ORDER BY changed",
            );
            rows = page.bind(change).bind(PAGE).bind(&dataset).fetch_all(pool).await?;
            bookmark.change = rows.last().map(|row| row.1).or(Some(change));
        }
        rows.chunk_by(|a, b| a.0 == b.0).map(decision).collect()
    }

    /// Whether a running job will still take what was just said about a question. If not, the next one does.
    pub async fn is_heard(&self, reviewer: &Reviewer, question: u64) -> Result<bool> {
        let jobs = self.attending_jobs(reviewer).await?;
        if jobs.iter().any(|job| job.recognises_records && !job.scope.is_empty() && !job.finishing)
        {
            return Ok(true);
        }
        let asked = query(
            "SELECT 1 FROM asks JOIN streams ON id = stream WHERE question = $1 AND expires_at > $2",
        );
        let asked = asked.bind(question as i64).bind(now()).fetch_optional(self.database.pool());
        Ok(asked.await?.is_some() && (jobs.is_empty() || jobs.iter().any(|job| !job.finishing)))
    }
}

fn decision(votes: &[Row]) -> Result<Decision> {
    let (id, _, dataset, content, verdict, answered_by, ..) = &votes[0];
    let question = decode(*id, content)?;
    let [left_fingerprint, right_fingerprint] = fingerprints(&question);
    let mut replaced =
        Vec::from_iter(votes.iter().filter(|vote| vote.6 != *verdict).map(|vote| vote.6 as i32));
    replaced.sort_unstable();
    replaced.dedup();
    Ok(Decision {
        question_id: question.id,
        left_id: question.left_id,
        right_id: question.right_id,
        left_fingerprint,
        right_fingerprint,
        verdict: *verdict as i32,
        replaced,
        answered_by: answered_by.clone(),
        answered_unix_millis: votes.iter().map(|vote| vote.7 as u64).max().unwrap_or_default(),
        dataset: dataset.clone(),
        guidelines: question.guidelines,
    })
}
