//! A question as the oracle gets it: its records, what surrounds them, and the job's guidelines.

use std::sync::Arc;

use prost::Message;
use samecluster_engine::{Companions, Inquiry, Legibility, Pair, Record};
use samecluster_proto::v1::{ContextRecord, DescribeResponse, Field, Question, RecordContext};

use crate::job::{Input, Job};

const MOST_CONTEXT_RECORDS: usize = 20;
const CONTEXT_BYTES: usize = 32 << 10;
const LONGEST_CONTEXT_VALUE: usize = 256;

/// So many of a record's companions are searched for the values that it lacks.
const CANDIDATES: usize = 64;

pub struct QuestionWriter<'a> {
    job: &'a Job,
    wants_fields: bool,
    wants_fingerprints: bool,
    context_records: usize,
}

impl<'a> QuestionWriter<'a> {
    pub fn new(job: &'a Job, oracle: &DescribeResponse) -> Self {
        Self {
            job,
            wants_fields: oracle.wants_fields,
            wants_fingerprints: oracle.browses,
            context_records: context_records(job, oracle),
        }
    }

    /// Enough to know it by.
    pub fn bare(&self, id: u64, pair: Pair) -> Question {
        let input = &self.job.input;
        let fields_of =
            |record| if self.wants_fields { input.shown_fields(record) } else { Vec::new() };
        let fingerprint =
            |record| self.wants_fingerprints.then(|| input.recogniser().fingerprint(record));
        Question {
            id,
            left_id: input.dataset.ids.get(pair.low()).to_owned(),
            right_id: input.dataset.ids.get(pair.high()).to_owned(),
            score: input.dataset.graph.score(pair),
            left_fields: fields_of(pair.low()),
            right_fields: fields_of(pair.high()),
            left_fingerprint: fingerprint(pair.low()).unwrap_or_default(),
            right_fingerprint: fingerprint(pair.high()).unwrap_or_default(),
            guidelines: if self.wants_fields {
                self.job.settings.guidelines.clone()
            } else {
                String::new()
            },
            ..Question::default()
        }
    }

    pub fn whole(&self, id: u64, pair: Pair, inquiry: &Inquiry) -> Question {
        let mut question = self.bare(id, pair);
        if self.context_records > 0 {
            let [left, right] = inquiry.companions(pair, CANDIDATES);
            question.left_context = self.context(pair.low(), left);
            question.right_context = self.context(pair.high(), right);
        }
        question
    }

    fn context(&self, record: Record, companions: Companions) -> Option<RecordContext> {
        let input = &self.job.input;
        let mut is_known = Vec::from_iter(filled(input, record));
        let (mut candidates, mut records, mut bytes) = (companions.records, Vec::new(), 0);
        while records.len() < self.context_records && !candidates.is_empty() {
            let news = |&at: &usize| {
                let both = filled(input, candidates[at].record).zip(&is_known);
                both.filter(|&(is_filled, &is_known)| is_filled && !is_known).count()
            };
            // Of equals, the first.
            let best = candidates.remove((0..candidates.len()).rev().max_by_key(news)?);
            is_known
                .iter_mut()
                .zip(filled(input, best.record))
                .for_each(|(known, now)| *known |= now);
            let fields = input.shown_fields(best.record).into_iter();
            let brief = |field: Field| Field {
                value: cut_short(&field.value, LONGEST_CONTEXT_VALUE),
                ..field
            };
            let companion = ContextRecord {
                id: input.dataset.ids.get(best.record).to_owned(),
                confirmed: best.is_confirmed,
                fields: fields.filter(|field| !field.value.is_empty()).map(brief).collect(),
            };
            bytes += companion.encoded_len() + 4;
            if bytes > CONTEXT_BYTES {
                break;
            }
            records.push(companion);
        }
        (companions.total > 0).then_some(RecordContext { total: companions.total as u64, records })
    }
}

/// For an oracle that reads context, and so judges by the fields.
pub fn legibility(job: &Job, oracle: &DescribeResponse) -> Option<Legibility> {
    let input = job.input.clone();
    let shared = move |pair: Pair| {
        filled(&input, pair.low()).zip(filled(&input, pair.high())).filter(|&(a, b)| a && b).count()
    };
    (context_records(job, oracle) > 0).then(|| Arc::new(shared) as Legibility)
}

/// The clusters under audit must not sway the answers that measure them.
fn context_records(job: &Job, oracle: &DescribeResponse) -> usize {
    let has_use =
        oracle.wants_fields && !job.settings.is_audit() && !job.input.fields.names().is_empty();
    if has_use { MOST_CONTEXT_RECORDS.min(oracle.context_records as usize) } else { 0 }
}

/// For each field, whether the record has a value.
fn filled(input: &Input, record: Record) -> impl Iterator<Item = bool> {
    let values = input.fields.values_of(input.dataset.ids.get(record)).into_iter().flatten();
    values
        .map(|value| !value.is_empty())
        .chain(std::iter::repeat(false))
        .take(input.fields.names().len())
}

pub fn cut_short(text: &str, bytes: usize) -> String {
    match text.len() > bytes {
        true => format!("{}…", &text[..text.floor_char_boundary(bytes - '…'.len_utf8())]),
        false => text.to_owned(),
    }
}
