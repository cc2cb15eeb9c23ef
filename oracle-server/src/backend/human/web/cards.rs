use samecluster_proto::v1::{ContextRecord, Field, Question, RecordContext};
use serde::Serialize;

use super::images::Images;

/// A question as the page shows it: one row for each field that either record has.
#[derive(Serialize)]
pub struct Card {
    id: u64,
    ids: [String; 2],
    score: Option<f64>,
    rows: Vec<Row>,
    context: [Context; 2],
    guidelines: String,
}

/// The others that the job groups with one record.
#[derive(Serialize)]
struct Context {
    total: u64,
    records: Vec<Companion>,
}

#[derive(Serialize)]
struct Companion {
    id: String,
    confirmed: bool,
    /// Names and values, without images.
    fields: Vec<[String; 2]>,
}

#[derive(Serialize)]
struct Row {
    name: String,
    values: [String; 2],
    is_image: bool,
}

impl Card {
    pub fn new(question: Question, images: &Images) -> Self {
        let mut rows: Vec<Row> = Vec::new();
        for (side, fields) in [question.left_fields, question.right_fields].into_iter().enumerate()
        {
            let mut filled = vec![false; rows.len()];
            for Field { name, value } in fields {
                // A name that a record repeats gets a row for each time.
                let known = (0..filled.len()).find(|&row| !filled[row] && rows[row].name == name);
                let row = known.inspect(|&row| filled[row] = true).unwrap_or_else(|| {
                    rows.push(Row {
                        is_image: images.shows(&name),
                        name,
                        values: Default::default(),
                    });
                    rows.len() - 1
                });
                rows[row].values[side] = value;
            }
        }
        Self {
            id: question.id,
            ids: [question.left_id, question.right_id],
            score: question.score,
            rows,
            context: [question.left_context, question.right_context]
                .map(|context| Context::new(context.unwrap_or_default(), images)),
            guidelines: question.guidelines,
        }
    }
}

impl Context {
    fn new(RecordContext { total, records }: RecordContext, images: &Images) -> Self {
        let companion = |ContextRecord { id, confirmed, fields }| {
            let texts = fields.into_iter().filter(|field| !images.shows(&field.name));
            Companion {
                id,
                confirmed,
                fields: texts.map(|field| [field.name, field.value]).collect(),
            }
        };
        Self { total, records: records.into_iter().map(companion).collect() }
    }
}
