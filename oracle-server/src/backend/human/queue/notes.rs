use samecluster_store::Transaction;
use sqlx::query;

use super::{Queue, QueueError, Result, Reviewer};

const LONGEST_NOTE: usize = 2000;

impl Queue {
    /// Replaces the reviewer's note on a question that they were shown. An empty one removes it.
    pub async fn note(&self, reviewer: &Reviewer, question: u64, note: &str) -> Result<()> {
        self.question_for(reviewer, question).await?;
        let mut transaction = self.write().await?;
        store(&mut transaction, reviewer, question as i64, false, note).await?;
        Ok(transaction.commit().await?)
    }
}

pub(super) async fn store(
    transaction: &mut Transaction,
    reviewer: &Reviewer,
    question: i64,
    is_ruling: bool,
    note: &str,
) -> Result<()> {
    if note.chars().count() > LONGEST_NOTE {
        return Err(QueueError::Invalid("a note has at most 2,000 characters"));
    }
    // PostgreSQL's text holds no NUL.
    let note = note.trim().replace('\0', "\u{fffd}");
    let statement = match note.is_empty() {
        true => query(
            "DELETE FROM notes WHERE question = $1 AND reviewer = $2 AND is_ruling = $3 AND $4 = ''",
        ),
        false => query(
            "INSERT INTO notes VALUES ($1, $2, $3, $4)
             ON CONFLICT (question, reviewer, is_ruling) DO UPDATE SET note = $4",
        ),
    };
    let statement = statement.bind(question).bind(&reviewer.name).bind(i64::from(is_ruling));
    statement.bind(note).execute(&mut **transaction).await?;
    Ok(())
}
