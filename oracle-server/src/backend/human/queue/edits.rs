//! Splits and merges, each kept as the answers that a job planned for it.

use prost::Message;
use samecluster_proto::v1::{AttendingJob, Edit};
use samecluster_store::{Location, Transaction, now};
use sqlx::{query, query_as, query_scalar};

use super::{Queue, QueueError, Result, Reviewer, SCHEMA, next_change, random_token, stored};

const PAGE: i64 = 20;

impl Queue {
    /// Whether a queue's format has no place for any. This does not upgrade it.
    pub async fn predates_edits(location: &Location) -> anyhow::Result<bool> {
        Ok(SCHEMA.version_at(location).await? < 2)
    }

    /// Returns the edit once it is on disk. It is refused if edits have changed since `planned_after`.
    pub(super) async fn store_edit(
        &self,
        editor: &Reviewer,
        job: &AttendingJob,
        plan: Edit,
        planned_after: i64,
    ) -> Result<Edit> {
        let mut transaction = self.write().await?;
        if last_change(&mut transaction, job).await? != planned_after {
            return Err(QueueError::Invalid("somebody else has just made an edit; look again"));
        }
        let edit = Edit {
            id: random_token()?,
            made_by: editor.name.clone(),
            made_unix_millis: now() as u64,
            ..plan
        };
        let change = next_change(&mut transaction).await?;
        query(
            "INSERT INTO edits (id, scope, dataset, content, changed) VALUES ($1, $2, $3, $4, $5)",
        )
        .bind(&edit.id)
        .bind(job.scope.replace('\0', ""))
        .bind(job.dataset.replace('\0', ""))
        .bind(edit.encode_to_vec())
        .bind(change)
        .execute(&mut *transaction)
        .await?;
        self.commit_and_wake(transaction).await?;
        Ok(edit)
    }

    /// A repeat changes nothing.
    pub async fn undo_edit(&self, editor: &Reviewer, id: &str) -> Result<()> {
        editor.require_editor()?;
        let mut transaction = self.write().await?;
        let row =
            query_as("SELECT number, content FROM edits WHERE id = $1").bind(id.replace('\0', ""));
        let row: Option<(i64, Vec<u8>)> = row.fetch_optional(&mut *transaction).await?;
        let (number, content) = row.ok_or(QueueError::Invalid("there is no such edit"))?;
        let mut edit: Edit = stored("edit", number, &content)?;
        if edit.undone_by.is_empty() {
            (edit.undone_by, edit.undone_unix_millis) = (editor.name.clone(), now() as u64);
            let change = next_change(&mut transaction).await?;
            let update = query("UPDATE edits SET content = $1, changed = $2 WHERE number = $3");
            update
                .bind(edit.encode_to_vec())
                .bind(change)
                .bind(number)
                .execute(&mut *transaction)
                .await?;
        }
        self.commit_and_wake(transaction).await
    }

    /// The next page of the edits that were made or undone after `change`, which starts at 0. The last is empty.
    pub async fn edits_since(&self, scope: &str, change: &mut i64) -> Result<Vec<Edit>> {
        let rows = query_as(
            "SELECT changed, number, content FROM edits WHERE scope = $1 AND changed > $2 ORDER BY changed LIMIT $3",
        );
        let rows = rows.bind(scope.replace('\0', "")).bind(*change).bind(PAGE);
        let rows: Vec<(i64, i64, Vec<u8>)> = rows.fetch_all(self.database.pool()).await?;
        *change = rows.last().map_or(*change, |row| row.0);
        rows.iter().map(|(_, number, content)| stored("edit", *number, content)).collect()
    }

    pub async fn has_edits(&self) -> Result<bool> {
        Ok(query("SELECT 1 FROM edits LIMIT 1")
            .fetch_optional(self.database.pool())
            .await?
            .is_some())
    }

    /// One page of a job's edits, the newest first.
    pub async fn edits_of(
        &self,
        editor: &Reviewer,
        job_id: &str,
        offset: u32,
    ) -> Result<Vec<Edit>> {
        editor.require_editor()?;
        let (_, job) = self.attendance(job_id).await?;
        let rows = query_as(
            "SELECT number, content FROM edits WHERE scope = $1 ORDER BY number DESC LIMIT $2 OFFSET $3",
        );
        let rows = rows.bind(job.scope.replace('\0', "")).bind(PAGE).bind(i64::from(offset));
        let rows: Vec<(i64, Vec<u8>)> = rows.fetch_all(self.database.pool()).await?;
        rows.iter().map(|(number, content)| stored("edit", *number, content)).collect()
    }

    /// The next page of all edits with their data sets, oldest first. `position` starts at 0.
    pub async fn export_edits(&self, position: &mut i64) -> Result<Vec<(String, Edit)>> {
        let rows = query_as(
            "SELECT number, dataset, content FROM edits WHERE number > $1 ORDER BY number LIMIT $2",
        );
        let rows: Vec<(i64, String, Vec<u8>)> =
            rows.bind(*position).bind(PAGE).fetch_all(self.database.pool()).await?;
        *position = rows.last().map_or(*position, |row| row.0);
        let decoded = |(number, dataset, content): (i64, String, Vec<u8>)| {
            Ok((dataset, stored("edit", number, &content)?))
        };
        rows.into_iter().map(decoded).collect()
    }
}

pub(super) async fn last_change(transaction: &mut Transaction, job: &AttendingJob) -> Result<i64> {
    let last = query_scalar("SELECT COALESCE(MAX(changed), 0) FROM edits WHERE scope = $1");
    Ok(last.bind(job.scope.replace('\0', "")).fetch_one(&mut **transaction).await?)
}
