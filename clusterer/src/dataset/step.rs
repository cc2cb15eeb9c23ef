//! What a dataset's log holds. This is a stored format: fields may be added, never changed.

use samecluster_proto::v1::{self, EntityChange, KnownAnswer, RecordPair, ScoredPair};

use crate::{job::batches, store::StoredStep};

/// About so many bytes of rows or of changes go into one step.
const STEP_BYTES: usize = 1 << 20;

pub type Stored = StoredStep<Step>;

/// Its parts count in this order, and then its changes to the entities.
#[derive(Clone, prost::Message)]
pub struct Step {
    #[prost(message, optional, tag = "1")]
    pub header: Option<Header>,
    /// Their values are in the order of the latest header's fields.
    #[prost(message, repeated, tag = "2")]
    pub records: Vec<v1::Record>,
    /// The ids that have passed to other records, which inherit no entity.
    #[prost(string, repeated, tag = "3")]
    pub reidentified: Vec<String>,
    #[prost(message, repeated, tag = "4")]
    pub pairs: Vec<ScoredPair>,
    #[prost(message, repeated, tag = "5")]
    pub deleted_pairs: Vec<RecordPair>,
    #[prost(string, repeated, tag = "6")]
    pub deleted: Vec<String>,
    /// The deleted records that no answer may name any more.
    #[prost(string, repeated, tag = "7")]
    pub erased: Vec<String>,
    #[prost(message, repeated, tag = "8")]
    pub answers: Vec<KnownAnswer>,
    /// Those under which the answers were given.
    #[prost(string, tag = "9")]
    pub guidelines: String,
    /// Of the job that got the answers, if any.
    #[prost(string, tag = "10")]
    pub job_id: String,
    /// Whether more records are about to follow, and these should wait for them.
    #[prost(bool, tag = "11")]
    pub is_held: bool,
    /// Whether every record is in its entity after this step, but for a refresh's `unplaced`.
    #[prost(bool, tag = "12")]
    pub is_placed: bool,
    #[prost(message, optional, tag = "13")]
    pub refresh: Option<Refresh>,
    /// A run has written its outputs, with the changes up to this version.
    #[prost(uint64, tag = "14")]
    pub reported_version: u64,
}

/// All that shapes the entities, beside the rows.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Header {
    #[prost(message, required, tag = "1")]
    pub settings: v1::JobSettings,
    #[prost(string, repeated, tag = "2")]
    pub field_names: Vec<String>,
    #[prost(message, repeated, tag = "3")]
    pub must_link: Vec<RecordPair>,
    #[prost(message, repeated, tag = "4")]
    pub cannot_link: Vec<RecordPair>,
    /// The file of a saved model that each refresh starts from, if any.
    #[prost(bytes, tag = "5")]
    pub first_model: Vec<u8>,
    /// If the matcher gives distances: the one that all of them are measured against, whichever table they come in.
    #[prost(double, optional, tag = "6")]
    pub reach: Option<f64>,
}

/// What a job on all records has left.
#[derive(Clone, prost::Message)]
pub struct Refresh {
    /// The model's file.
    #[prost(bytes, tag = "1")]
    pub model: Vec<u8>,
    /// The version whose records the job had.
    #[prost(uint64, tag = "2")]
    pub of_version: u64,
    /// The records that have changed since.
    #[prost(string, repeated, tag = "3")]
    pub unplaced: Vec<String>,
    /// When the job got them.
    #[prost(uint64, tag = "4")]
    pub unix_millis: u64,
    /// Why the entities are a guess, if they are: in sentences, and in a word.
    #[prost(string, tag = "5")]
    pub guess: String,
    #[prost(string, tag = "6")]
    pub guess_kind: String,
}

impl Step {
    /// As steps of a bounded size. Its header goes into the first, and its marks into the last.
    pub fn in_pieces(self, changes: Vec<EntityChange>) -> Vec<Stored> {
        let Self { header, records, pairs, answers, .. } = self;
        let (guidelines, job_id, is_held) = (self.guidelines, self.job_id, self.is_held);
        let blank = || Self { is_held, ..Self::default() };
        let said = |answers| Self {
            answers,
            guidelines: guidelines.clone(),
            job_id: job_id.clone(),
            ..blank()
        };
        let last = Self {
            reidentified: self.reidentified,
            deleted_pairs: self.deleted_pairs,
            deleted: self.deleted,
            erased: self.erased,
            is_placed: self.is_placed,
            refresh: self.refresh,
            reported_version: self.reported_version,
            ..blank()
        };
        let contents = (header.map(|header| Self { header: Some(header), ..blank() }).into_iter())
            .chain(
                batches(records.into_iter(), STEP_BYTES).map(|records| Self { records, ..blank() }),
            )
            .chain(batches(pairs.into_iter(), STEP_BYTES).map(|pairs| Self { pairs, ..blank() }))
            .chain(batches(answers.into_iter(), STEP_BYTES).map(said));
        let mut pieces =
            Vec::from_iter(contents.map(|contents| Stored { contents, changes: Vec::new() }));
        let changes = batches(changes.into_iter(), STEP_BYTES);
        pieces.extend(changes.map(|changes| Stored { contents: blank(), changes }));
        if prost::Message::encoded_len(&last) > prost::Message::encoded_len(&blank()) {
            let changes =
                pieces.pop_if(|piece| !piece.changes.is_empty()).map(|piece| piece.changes);
            pieces.push(Stored { contents: last, changes: changes.unwrap_or_default() });
        }
        pieces
    }

    /// The records whose entities it may change.
    pub fn touched(&self) -> impl Iterator<Item = &String> {
        let records = self.records.iter().map(|record| &record.id).chain(&self.deleted);
        let pairs = self.pairs.iter().map(|it| [&it.left_id, &it.right_id]);
        let pairs = pairs.chain(self.deleted_pairs.iter().map(|it| [&it.left_id, &it.right_id]));
        records
            .chain(pairs.chain(self.answers.iter().map(|it| [&it.left_id, &it.right_id])).flatten())
    }
}

/// The `other` settings, but with those that a dataset keeps taken from `kept`.
pub fn with_kept_settings(other: v1::JobSettings, kept: &v1::JobSettings) -> v1::JobSettings {
    let kept = kept.clone();
    v1::JobSettings {
        threshold: kept.threshold.filter(|_| !kept.threshold_is_default),
        threshold_is_default: false,
        scores_are_probabilities: kept.scores_are_probabilities,
        dataset: kept.dataset,
        duplicate_free_sources: kept.duplicate_free_sources,
        use_fields: kept.use_fields,
        ignore_fields: kept.ignore_fields,
        field_kinds: kept.field_kinds,
        placeholders: kept.placeholders,
        apart_if_different: kept.apart_if_different,
        together_if_same: kept.together_if_same,
        guidelines: kept.guidelines,
        ..other
    }
}
