//! Each dataset's log of steps. Any replica may add to it, after the last step that it has read.

use prost::Message;
use samecluster_proto::v1::{EntityChange, WatchChangesResponse};
use samecluster_store::Transaction;
use sqlx::{query, query_as, query_scalar};

use super::{JobStore, Part, Result, decode};

const STEPS_PER_READ: i64 = 16;

/// Tells a dataset from any other that had or will have its name.
pub struct DatasetHead {
    pub id: String,
    pub version: u64,
}

pub struct StoredStep<Contents> {
    pub contents: Contents,
    pub changes: Vec<EntityChange>,
}

impl JobStore {
    pub async fn dataset(&self, name: &str) -> Result<Option<DatasetHead>> {
        let head = query_as("SELECT id, version FROM datasets WHERE name = $1")
            .bind(name.replace('\0', "?"));
        let head: Option<(String, i64)> = head.fetch_optional(self.database.pool()).await?;
        Ok(head.map(|(id, version)| DatasetHead { id, version: version as u64 }))
    }

    pub async fn dataset_names(&self) -> Result<Vec<String>> {
        Ok(query_scalar("SELECT name FROM datasets ORDER BY name")
            .fetch_all(self.database.pool())
            .await?)
    }

    /// Unless the name is taken.
    pub async fn create_dataset(
        &self,
        id: &str,
        name: &str,
        first: &StoredStep<impl Message>,
    ) -> Result<()> {
        let mut transaction = self.write(name).await?;
        let insert = query(
            "INSERT INTO datasets (id, name, version) VALUES ($1, $2, 1) ON CONFLICT DO NOTHING",
        );
        if insert.bind(id).bind(name).execute(&mut *transaction).await?.rows_affected() == 1 {
            insert_step(&mut transaction, id, 1, first).await?;
        }
        Ok(transaction.commit().await?)
    }

    pub async fn drop_dataset(&self, id: &str) -> Result<()> {
        self.change(id, "DELETE FROM datasets WHERE id = $1").await?;
        Ok(self.database.purge_deleted().await?)
    }

    /// All or none. Returns false if the last step is no longer the one at `version`.
    pub async fn add_steps(
        &self,
        id: &str,
        version: u64,
        steps: &[StoredStep<impl Message>],
    ) -> Result<bool> {
        let mut transaction = self.write(id).await?;
        let advance =
            query("UPDATE datasets SET version = version + $3 WHERE id = $1 AND version = $2");
        let advance = advance.bind(id).bind(version as i64).bind(steps.len() as i64);
        if advance.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(false);
        }
        for (number, step) in (version + 1..).zip(steps) {
            insert_step(&mut transaction, id, number, step).await?;
        }
        transaction.commit().await?;
        Ok(true)
    }

    /// The next few after a `version`.
    pub async fn steps<M: Message + Default>(
        &self,
        id: &str,
        version: u64,
    ) -> Result<Vec<StoredStep<M>>> {
        let page = query_as(
            "SELECT contents, changes FROM dataset_steps WHERE dataset = $1 AND number > $2 ORDER BY number LIMIT $3",
        );
        let page = page.bind(id).bind(version as i64).bind(STEPS_PER_READ);
        let page: Vec<(Vec<u8>, Vec<u8>)> = page.fetch_all(self.database.pool()).await?;
        let step = |(contents, changes): (Vec<u8>, Vec<u8>)| {
            Ok(StoredStep {
                contents: decode(&contents)?,
                changes: decode::<WatchChangesResponse>(&changes)?.changes,
            })
        };
        page.into_iter().map(step).collect()
    }

    /// The next few after a `sequence`, as many as fit one message.
    pub async fn changes(&self, id: &str, sequence: u64) -> Result<Vec<EntityChange>> {
        let row = query_scalar(
            "SELECT changes FROM dataset_steps WHERE dataset = $1 AND last_sequence > $2 ORDER BY last_sequence LIMIT 1",
        );
        let row = row.bind(id).bind(i64::try_from(sequence).unwrap_or(i64::MAX));
        let row: Option<Vec<u8>> = row.fetch_optional(self.database.pool()).await?;
        let mut changes = decode::<WatchChangesResponse>(&row.unwrap_or_default())?.changes;
        changes.retain(|change| change.sequence > sequence);
        Ok(changes)
    }

    /// `amend` gets each step's number and contents, and returns whether it has changed those.
    pub async fn amend_steps<M: Message + Default>(
        &self,
        id: &str,
        amend: impl Fn(u64, &mut M) -> bool,
    ) -> Result<()> {
        let statements = [
            "SELECT number, contents FROM dataset_steps WHERE dataset = $1 AND number > $2 ORDER BY number LIMIT $3",
            "UPDATE dataset_steps SET contents = $3 WHERE dataset = $1 AND number = $2",
        ];
        self.amend(id, statements, amend).await
    }

    /// The same for the events in a job's journal.
    pub async fn amend_journal<M: Message + Default>(
        &self,
        id: &str,
        amend: impl Fn(u64, &mut M) -> bool,
    ) -> Result<()> {
        const { assert!(Part::Journal as i64 == 2, "the statement names the kind by its number") };
        let statements = [
            "SELECT id, content FROM job_parts WHERE job = $1 AND kind = 2 AND id > $2 ORDER BY id LIMIT $3",
            "UPDATE job_parts SET content = $3 WHERE job = $1 AND id = $2",
        ];
        self.amend(id, statements, amend).await
    }

    /// A page is read and written under one lock, so that two who amend it never undo each other's work.
    async fn amend<M: Message + Default>(
        &self,
        id: &str,
        [select, update]: [&'static str; 2],
        amend: impl Fn(u64, &mut M) -> bool,
    ) -> Result<()> {
        let mut last = 0;
        loop {
            let mut transaction = self.write(id).await?;
            let page = query_as(select).bind(id).bind(last).bind(STEPS_PER_READ);
            let page: Vec<(i64, Vec<u8>)> = page.fetch_all(&mut *transaction).await?;
            let Some(&(end, _)) = page.last() else { return Ok(()) };
            for (number, contents) in page {
                let mut message: M = decode(&contents)?;
                if amend(number as u64, &mut message) {
                    query(update)
                        .bind(id)
                        .bind(number)
                        .bind(message.encode_to_vec())
                        .execute(&mut *transaction)
                        .await?;
                }
            }
            transaction.commit().await?;
            last = end;
        }
    }

    /// Takes a job from any holder, who can store and ask nothing more. Some server resumes it if it is active. Returns
    /// an epoch that no earlier holder's is above, and every later one's is.
    pub async fn restart(&self, job_id: &str) -> Result<u64> {
        let mut transaction = self.write(job_id).await?;
        let restart = query_scalar(
            "UPDATE jobs SET epoch = epoch + 1, lease_expires_at = 0, is_held = 0 WHERE id = $1 RETURNING epoch",
        );
        let epoch: Option<i64> = restart.bind(job_id).fetch_optional(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(epoch.unwrap_or_default() as u64)
    }

    /// Returns whether the store is a file, of which nothing deleted or changed is then left.
    pub async fn scrub(&self) -> Result<bool> {
        self.database.scrub().await?;
        Ok(!self.database.is_postgres())
    }
}

async fn insert_step(
    transaction: &mut Transaction,
    id: &str,
    number: u64,
    step: &StoredStep<impl Message>,
) -> Result<()> {
    let mut changes = Vec::new();
    prost::encoding::message::encode_repeated(1, &step.changes, &mut changes);
    query("INSERT INTO dataset_steps (dataset, number, last_sequence, changes, contents) VALUES ($1, $2, $3, $4, $5)")
        .bind(id)
        .bind(number as i64)
        .bind(step.changes.last().map_or(0, |change| change.sequence as i64))
        .bind(changes)
        .bind(step.contents.encode_to_vec())
        .execute(&mut **transaction)
        .await?;
    Ok(())
}
