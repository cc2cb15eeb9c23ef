//! Which stored question has the answer to a new one.

use samecluster_proto::v1::{AskingJob, Field, Question};
use samecluster_store::Transaction;
use samecluster_tables::Fingerprint;
use sha2::{Digest, Sha256};
use sqlx::query_as;

use super::{Result, StreamId, decode, random_token};

/// A question's `pair_key` and `variant_of`.
pub struct Key {
    pub own: String,
    pub variant_of: String,
    pub is_stored: bool,
}

pub async fn key(
    transaction: &mut Transaction,
    job: &AskingJob,
    stream: StreamId,
    question: &Question,
) -> Result<Key> {
    let key = pair_key(job, stream, question);
    let rows = query_as(
        "SELECT id, pair_key, content FROM questions WHERE pair_key = $1 OR variant_of = $1 ORDER BY id DESC",
    );
    let rows: Vec<(i64, String, Vec<u8>)> = rows.bind(&key).fetch_all(&mut **transaction).await?;
    for (id, own, content) in &rows {
        if is_repeat(&decode(*id, content)?, question) {
            return Ok(Key { own: own.clone(), variant_of: String::new(), is_stored: true });
        }
    }
    Ok(match rows.is_empty() {
        true => Key { own: key, variant_of: String::new(), is_stored: false },
        false => Key { own: random_token()?, variant_of: key, is_stored: false },
    })
}

/// Of the left and the right record. A job that sent none has sent their fields.
pub fn fingerprints(question: &Question) -> [String; 2] {
    sides(question).map(|(_, fields, text)| match text.is_empty() {
        true => of_fields(fields).to_string(),
        false => text.to_owned(),
    })
}

/// Of two questions about the same ids: whether those are still the same records, and the same counts as a match.
fn is_repeat(stored: &Question, asked: &Question) -> bool {
    let is_other = |((id, ..), earlier): ((&str, &[Field], &str), String)| {
        let (_, fields, text) = sides(asked)[usize::from(asked.right_id == id)];
        let now = Some(of_fields(fields))
            .filter(Fingerprint::has_fields)
            .or_else(|| Fingerprint::parse(text));
        Fingerprint::parse(&earlier)
            .zip(now)
            .is_some_and(|(earlier, now)| earlier.is_replaced_by(&now))
    };
    stored.guidelines == asked.guidelines
        && !sides(stored).into_iter().zip(fingerprints(stored)).any(is_other)
}

fn sides(question: &Question) -> [(&str, &[Field], &str); 2] {
    [
        (&question.left_id, &question.left_fields, &question.left_fingerprint),
        (&question.right_id, &question.right_fields, &question.right_fingerprint),
    ]
}

fn of_fields(fields: &[Field]) -> Fingerprint {
    Fingerprint::of_lone_record(fields.iter().map(|field| (&*field.name, &*field.value)))
}

/// In a named data set it covers the ids. Otherwise it covers the records too, and records that say
/// nothing are told apart by the job's whole input.
fn pair_key(job: &AskingJob, stream: StreamId, question: &Question) -> String {
    let mut sides =
        [(&question.left_id, &question.left_fields), (&question.right_id, &question.right_fields)];
    sides.sort_by_key(|&(id, _)| id);
    let stream = stream.0.to_string();
    let mut parts: Vec<&str> = vec![&job.dataset, sides[0].0, sides[1].0];
    if job.dataset.is_empty() {
        for (_, fields) in sides {
            let mut filled: Vec<_> =
                fields.iter().filter(|field| !field.value.is_empty()).collect();
            filled.sort_by_key(|field| &field.name);
            if filled.is_empty() {
                let scopes = [&job.input_digest, &job.id, &stream];
                parts
                    .extend(scopes.into_iter().find(|scope| !scope.is_empty()).map(String::as_str));
            }
            parts.extend(filled.iter().flat_map(|field| [field.name.as_str(), &field.value]));
            parts.push("");
        }
    }
    let hash = parts.iter().fold(Sha256::new(), |hash, part| {
        hash.chain_update((part.len() as u64).to_le_bytes()).chain_update(part)
    });
    hex::encode(hash.finalize())
}
