//! Splits and merges, each kept as a job has put it.

use prost::Message;
use samecluster_proto::v1::{AttendingJob, Edit};
use samecluster_store::{Transaction, now};
use sqlx::{query, query_as, query_scalar};

use super::{Queue, QueueError, Result, Reviewer, next_change, random_token, stored};

const PAGE: i64 = 20;
const LONGEST_ID: usize = 100;

impl Queue {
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
            scope: job.scope.replace('\0', ""),
            dataset: job.dataset.replace('\0', ""),
            ..plan
        };
        put(&mut transaction, &edit).await?;
        self.commit_and_wake(transaction).await?;
        Ok(edit)
    }

    /// A repeat changes nothing. Of an edit that a job has from an answers file, only this is kept.
    pub async fn undo_edit(&self, editor: &Reviewer, id: &str) -> Result<()> {
        editor.require_editor()?;
        if id.len() > LONGEST_ID || id.contains('\0') {
            return Err(QueueError::Invalid("there is no such edit"));
        }
        let mut transaction = self.write().await?;
        let row = query_as("SELECT number, content FROM edits WHERE id = $1").bind(id);
        let row: Option<(i64, Vec<u8>)> = row.fetch_optional(&mut *transaction).await?;
        let known = row.map(|(number, content)| stored("edit", number, &content)).transpose()?;
        let mut edit = known.unwrap_or_else(|| Edit { id: id.to_owned(), ..Edit::default() });
        if edit.undone_by.is_empty() {
            (edit.undone_by, edit.undone_unix_millis) = (editor.name.clone(), now() as u64);
            put(&mut transaction, &edit).await?;
        }
        self.commit_and_wake(transaction).await
    }

    /// The next page of the edits that were made or undone after `change`, which starts at 0. The last
    /// is empty. Without a `scope`, they are all those of the `dataset`. Of other edits it tells only which
    /// were undone, since a file of answers may have carried them over.
    pub async fn edits_since(
        &self,
        dataset: &str,
        scope: Option<&str>,
        change: &mut i64,
    ) -> Result<Vec<Edit>> {
        let ([own, scope], is_unscoped) =
            ([dataset, scope.unwrap_or_default()].map(|it| it.replace('\0', "")), scope.is_none());
        let mut edits = Vec::new();
        while edits.is_empty() {
            let rows = query_as(
                "SELECT changed, number, scope, dataset, content FROM edits WHERE changed > $1 AND (scope = $2 OR $3 = 1)
                 ORDER BY changed LIMIT $4",
            );
            let rows = rows.bind(*change).bind(&scope).bind(i64::from(is_unscoped)).bind(PAGE);
            let rows: Vec<(i64, i64, String, String, Vec<u8>)> =
                rows.fetch_all(self.database.pool()).await?;
            let Some(last) = rows.last() else { break };
            *change = last.0;
            for (_, number, scope, dataset, content) in rows {
                let edit = Edit { scope, dataset, ..stored("edit", number, &content)? };
                if edit.dataset == own {
                    edits.push(edit);
                } else if !edit.undone_by.is_empty() {
                    let Edit { id, undone_by, undone_unix_millis, .. } = edit;
                    edits.push(Edit { id, undone_by, undone_unix_millis, ..Edit::default() });
                }
            }
        }
        Ok(edits)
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

async fn put(transaction: &mut Transaction, edit: &Edit) -> Result<()> {
    let change = next_change(transaction).await?;
    let put = query(
        "INSERT INTO edits (id, scope, dataset, content, changed) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (id) DO UPDATE SET content = $4, changed = $5",
    );
    let put = put.bind(&edit.id).bind(&edit.scope).bind(&edit.dataset).bind(edit.encode_to_vec());
    put.bind(change).execute(&mut **transaction).await?;
    Ok(())
}
