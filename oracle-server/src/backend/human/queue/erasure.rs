//! Removes what the queue holds of some records.

use foldhash::HashSet;
use prost::Message;
use samecluster_proto::v1::{Edit, EraseRequest, EraseResponse, Question};
use samecluster_service::Anonymiser;
use samecluster_store::Transaction;
use sqlx::{query, query_as};

use super::{Queue, Result, decode, random_token, stored};
use crate::backend::fence;

const PAGE: i64 = 200;

/// In this order, since the others refer to the last.
const REMOVALS: [&str; 8] = [
    "UPDATE streams SET undecided = undecided - 1 WHERE id IN
         (SELECT stream FROM asks JOIN questions q ON q.id = question WHERE question = $1 AND verdict = 0)",
    "DELETE FROM asks WHERE question = $1",
    "DELETE FROM leases WHERE question = $1",
    "DELETE FROM skips WHERE question = $1",
    "DELETE FROM votes WHERE question = $1",
    "DELETE FROM notes WHERE question = $1",
    "DELETE FROM shown_questions WHERE question = $1",
    "DELETE FROM questions WHERE id = $1",
];

impl Queue {
    pub async fn erase(&self, request: &EraseRequest) -> Result<EraseResponse> {
        let (dataset, ids) =
            (request.dataset.replace('\0', ""), HashSet::from_iter(&request.record_ids));
        let mut transaction = self.write().await?;
        fence::raise(&mut transaction, request).await?;
        let [removed, stripped] = erase_questions(&mut transaction, &dataset, &ids).await?;
        let edits = erase_from_edits(&mut transaction, &dataset, &ids).await?;
        // A reply that is on its way to a page may show them.
        query("DELETE FROM browser_queries WHERE is_answered = 1")
            .execute(&mut *transaction)
            .await?;
        self.commit_and_wake(transaction).await?;
        self.database.scrub().await?;
        Ok(EraseResponse {
            erased: vec![format!(
                "The review queue has lost {removed} questions with their votes and notes, and no longer shows \
                 the records beside {stripped} other questions or in {edits} edits."
            )],
            beyond_reach: vec![
                "Questions that the review queue got under another dataset's name or under none, and what reviewers \
                 wrote in notes on other questions, are not erased."
                    .into(),
            ],
        })
    }
}

/// Returns how many were about the records, and how many only showed them as context.
async fn erase_questions(
    transaction: &mut Transaction,
    dataset: &str,
    ids: &HashSet<&String>,
) -> Result<[usize; 2]> {
    let (mut counts, mut last) = ([0; 2], 0);
    loop {
        let page = query_as(
            "SELECT id, content FROM questions WHERE dataset = $1 AND id > $2 ORDER BY id LIMIT $3",
        );
        let page: Vec<(i64, Vec<u8>)> =
            page.bind(dataset).bind(last).bind(PAGE).fetch_all(&mut **transaction).await?;
        let Some(&(end, _)) = page.last() else { return Ok(counts) };
        last = end;
        for (id, content) in page {
            let mut question = Question { id: 0, ..decode(id, &content)? };
            let contexts = question.left_context.iter_mut().chain(&mut question.right_context);
            let shown: usize = contexts
                .map(|it| it.records.extract_if(.., |it| ids.contains(&it.id)).count())
                .sum();
            if ids.contains(&question.left_id) || ids.contains(&question.right_id) {
                for statement in REMOVALS {
                    query(statement).bind(id).execute(&mut **transaction).await?;
                }
                counts[0] += 1;
            } else if shown > 0 {
                let update = query("UPDATE questions SET content = $2 WHERE id = $1").bind(id);
                update.bind(question.encode_to_vec()).execute(&mut **transaction).await?;
                counts[1] += 1;
            }
        }
    }
}

/// An edit still holds for its other records, so it keeps a nameless one in their place.
async fn erase_from_edits(
    transaction: &mut Transaction,
    dataset: &str,
    ids: &HashSet<&String>,
) -> Result<usize> {
    let rows = query_as("SELECT number, content FROM edits WHERE dataset = $1").bind(dataset);
    let rows: Vec<(i64, Vec<u8>)> = rows.fetch_all(&mut **transaction).await?;
    let (anonymiser, mut count) = (Anonymiser::new(ids.iter().copied(), &random_token()?), 0);
    for (number, content) in rows {
        let mut edit: Edit = stored("edit", number, &content)?;
        if anonymiser.edit(&mut edit) {
            let update = query("UPDATE edits SET content = $2 WHERE number = $1").bind(number);
            update.bind(edit.encode_to_vec()).execute(&mut **transaction).await?;
            count += 1;
        }
    }
    Ok(count)
}
