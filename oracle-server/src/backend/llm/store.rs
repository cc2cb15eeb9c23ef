//! The answers that were paid for, and what each job has spent.

use samecluster_engine::Verdict;
use samecluster_proto::v1::{AskingJob, EraseRequest, EraseResponse};
use samecluster_service::wire::{verdict_from_wire, verdict_to_wire};
use samecluster_store::{Database, Location, Schema, Transaction, now};
use sqlx::{query, query_as};

use super::bill::{Bill, Tariff};
use crate::backend::fence;

const SCHEMA: Schema = Schema {
    versions_table: "llm_versions",
    migrations: &[
        include_str!("../../../migrations/llm/1_answers.sql"),
        include_str!("../../../migrations/llm/2_subjects.sql"),
    ],
};

/// Apart from those of the job store and the review queue, which may share the database.
const LOCK: i64 = 0x5c_0003;

pub struct Store(Database);

#[derive(Clone, Debug)]
pub struct Paid {
    pub verdict: Verdict,
    /// A digest of the job and the pair.
    pub payer: String,
    pub bill: Bill,
    /// In tokens, if the reply was.
    pub cut_off_at: Option<u32>,
}

impl Store {
    pub async fn open(location: &Location) -> anyhow::Result<Self> {
        Database::open(location, &SCHEMA).await.map(Self)
    }

    /// Under either key, unless it was cut off short of `reply_tokens`.
    pub async fn find(&self, keys: &[String; 2], reply_tokens: u32) -> sqlx::Result<Option<Paid>> {
        let row = query_as(
            "SELECT verdict, payer, input_tokens, output_tokens, cost_nanos, cut_off_at FROM llm_answers
             WHERE question IN ($1, $2) AND (cut_off_at = 0 OR cut_off_at >= $3)
             ORDER BY answered_at, question LIMIT 1",
        );
        let row = row.bind(&keys[0]).bind(&keys[1]).bind(i64::from(reply_tokens));
        let row: Option<(i64, String, i64, i64, i64, i64)> =
            row.fetch_optional(self.0.pool()).await?;
        Ok(row.map(|(verdict, payer, input, output, cost, cut_off_at)| Paid {
            cut_off_at: Some(cut_off_at as u32).filter(|&limit| limit > 0),
            verdict: verdict_from_wire(verdict as i32).unwrap_or(Verdict::Unsure),
            payer,
            bill: Bill {
                input_tokens: input as u64,
                output_tokens: output as u64,
                cost_nanos: cost as u64,
            },
        }))
    }

    /// Charges a job the `most` that a request can cost, unless its caps do not allow that.
    pub async fn reserve(&self, job: &str, most: Bill, tariff: Tariff) -> sqlx::Result<bool> {
        let mut transaction = self.0.write(LOCK).await?;
        let (tokens, cost) = charge(&mut transaction, job, most, Bill::default()).await?;
        let is_allowed = tariff.allows(tokens as u64, cost as u64);
        if is_allowed {
            transaction.commit().await?
        } else {
            transaction.rollback().await?
        }
        Ok(is_allowed)
    }

    /// Replaces what was `reserved` by the bill of an answer and stores that, or gives it back. An answer about a record that
    /// was erased meanwhile is not stored.
    pub async fn settle(
        &self,
        job: &AskingJob,
        reserved: Bill,
        answer: Option<(&str, &Paid)>,
    ) -> sqlx::Result<()> {
        let mut transaction = self.0.write(LOCK).await?;
        let bill = answer.map(|(_, paid)| paid.bill).unwrap_or_default();
        charge(&mut transaction, &job.id, bill, reserved).await?;
        if let Some((key, paid)) = answer
            && (job.dataset.is_empty() || is_attributed(&mut transaction, key).await?)
        {
            let outdated = query("DELETE FROM llm_answers WHERE question = $1 AND cut_off_at > 0");
            outdated.bind(key).execute(&mut *transaction).await?;
            query(
                "INSERT INTO llm_answers
                 (question, verdict, payer, input_tokens, output_tokens, cost_nanos, cut_off_at, answered_at)
                 VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING",
            )
            .bind(key)
            .bind(i64::from(verdict_to_wire(paid.verdict)))
            .bind(&paid.payer)
            .bind(bill.input_tokens as i64)
            .bind(bill.output_tokens as i64)
            .bind(bill.cost_nanos as i64)
            .bind(i64::from(paid.cut_off_at.unwrap_or(0)))
            .bind(now())
            .execute(&mut *transaction)
            .await?;
        }
        transaction.commit().await
    }

    /// Notes that any answer under the `keys` is about two records of the job's data set. Returns false if the job is
    /// fenced off.
    pub async fn attribute(
        &self,
        keys: &[String; 2],
        job: &AskingJob,
        ids: [&String; 2],
    ) -> sqlx::Result<bool> {
        let (mut transaction, [a, b]) =
            (self.0.write(LOCK).await?, ids.map(|id| subject(&job.dataset, id)));
        if fence::bars(&mut transaction, job).await? {
            return Ok(false);
        }
        let insert = query(
            "INSERT INTO llm_subjects VALUES ($1, $3), ($1, $4), ($2, $3), ($2, $4) ON CONFLICT DO NOTHING",
        );
        insert.bind(a).bind(b).bind(&keys[0]).bind(&keys[1]).execute(&mut *transaction).await?;
        transaction.commit().await.map(|()| true)
    }

    pub async fn erase(&self, request: &EraseRequest) -> sqlx::Result<EraseResponse> {
        let (mut transaction, mut count) = (self.0.write(LOCK).await?, 0);
        fence::raise(&mut transaction, request).await?;
        for subject in request.record_ids.iter().map(|id| subject(&request.dataset, id)) {
            let answers = query(
                "DELETE FROM llm_answers WHERE question IN (SELECT question FROM llm_subjects WHERE subject = $1)",
            );
            count += answers.bind(&subject).execute(&mut *transaction).await?.rows_affected();
            let notes = query(
                "DELETE FROM llm_subjects WHERE question IN (SELECT question FROM llm_subjects WHERE subject = $1)",
            );
            notes.bind(&subject).execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        self.0.scrub().await?;
        Ok(EraseResponse {
            erased: vec![format!("The language model's store has lost {count} replies.")],
            beyond_reach: vec![
                "The model's provider keeps what its terms allow. Replies from release 2, or under another dataset's \
                 name, stay in the store as a verdict under a digest."
                    .into(),
            ],
        })
    }

    pub async fn close(&self) {
        self.0.close().await;
    }
}

fn subject(dataset: &str, id: &str) -> String {
    super::judge::digest(&serde_json::json!([dataset, id]))
}

async fn is_attributed(transaction: &mut Transaction, key: &str) -> sqlx::Result<bool> {
    let note = query("SELECT 1 FROM llm_subjects WHERE question = $1 LIMIT 1").bind(key);
    Ok(note.fetch_optional(&mut **transaction).await?.is_some())
}

/// Returns the job's new totals.
async fn charge(
    transaction: &mut Transaction,
    job: &str,
    added: Bill,
    less: Bill,
) -> sqlx::Result<(i64, i64)> {
    query_as(
        "INSERT INTO llm_spending (job, tokens, cost_nanos) VALUES ($1, $2, $3) ON CONFLICT (job) DO UPDATE
         SET tokens = llm_spending.tokens + $2, cost_nanos = llm_spending.cost_nanos + $3
         RETURNING tokens, cost_nanos",
    )
    .bind(job.replace('\0', ""))
    .bind(added.tokens() as i64 - less.tokens() as i64)
    .bind(added.cost_nanos as i64 - less.cost_nanos as i64)
    .fetch_one(&mut **transaction)
    .await
}
