//! Keeps the questions that were on their way during an erasure from bringing the records back. A job's attempt is
//! its fencing token.

use samecluster_proto::v1::{AskingJob, EraseRequest};
use samecluster_store::Transaction;
use sqlx::query;

pub const REFUSAL: &str = "this attempt at the job has records that were erased since";

/// In the transaction that erases.
pub async fn raise(transaction: &mut Transaction, request: &EraseRequest) -> sqlx::Result<()> {
    for (job, &attempt) in &request.last_attempts {
        let raise = query(
            "INSERT INTO ended_attempts VALUES ($1, $2)
             ON CONFLICT (job) DO UPDATE SET attempt = $2 WHERE ended_attempts.attempt < $2",
        );
        raise.bind(job.replace('\0', "")).bind(attempt as i64).execute(&mut **transaction).await?;
    }
    Ok(())
}

/// In the transaction that keeps anything of the job's questions.
pub async fn bars(transaction: &mut Transaction, job: &AskingJob) -> sqlx::Result<bool> {
    let ended = query("SELECT 1 FROM ended_attempts WHERE job = $1 AND attempt >= $2");
    let ended = ended.bind(job.id.replace('\0', "")).bind(job.attempt as i64);
    Ok(job.attempt > 0 && ended.fetch_optional(&mut **transaction).await?.is_some())
}
