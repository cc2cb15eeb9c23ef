//! What a job stores as it goes, and how a fresh engine is brought back to there.

pub mod account;
pub mod edit_rows;
pub mod edits;
pub mod hand_over;
mod locator;
pub mod recall;
pub mod resume;
pub mod signature;

use foldhash::HashMap;
use samecluster_engine::{Authority, Ids, Pair, Verdict};
use samecluster_proto::v1::{Edit, KnownAnswer, RecordPair, UsageTotals};
use samecluster_service::wire::{
    authority_from_wire, authority_to_wire, verdict_from_wire, verdict_to_wire,
};
use samecluster_tables::{Vote, unstated_authority};

/// Where a job's events are kept. A question is stored before it is sent, and an answer before it
/// is used.
#[tonic::async_trait]
pub trait Journal: Send + Sync {
    async fn store(&self, event: &Event) -> anyhow::Result<()>;
}

/// One step of a job. This is a stored format: fields may be added, never changed.
#[derive(Clone, prost::Message)]
pub struct Event {
    #[prost(message, repeated, tag = "1")]
    pub asked: Vec<RecordPair>,
    /// The most questions that the round could have held.
    #[prost(uint64, tag = "2")]
    pub round_limit: u64,
    #[prost(message, repeated, tag = "3")]
    pub answers: Vec<KnownAnswer>,
    #[prost(message, repeated, tag = "4")]
    pub declined: Vec<RecordPair>,
    #[prost(string, repeated, tag = "5")]
    pub unknown_ids: Vec<String>,
    /// An edit or its undoing. `answers` then has its rows, and `declined` the open questions that it settles.
    #[prost(message, optional, tag = "6")]
    pub edit: Option<Edit>,
    /// Set if the questions and answers are a second oracle's.
    #[prost(message, optional, tag = "7")]
    pub escalated: Option<Escalated>,
    /// What the answers cost.
    #[prost(message, optional, tag = "8")]
    pub usage: Option<UsageTotals>,
    /// Whether the job had two oracles when it got these answers.
    #[prost(bool, tag = "9")]
    pub has_two_oracles: bool,
    /// Whether its answers are kept elsewhere, and only those who list the job's answers need them.
    #[prost(bool, tag = "10")]
    pub is_recalled: bool,
    /// Set in a state file.
    #[prost(message, optional, tag = "11")]
    pub source: Option<Source>,
}

/// The oracle that an event's questions went to.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Source {
    #[prost(string, tag = "1")]
    pub oracle: String,
    /// Of the file that it answered from, if any.
    #[prost(string, tag = "2")]
    pub file_digest: String,
    #[prost(bool, tag = "3")]
    pub is_paid: bool,
}

impl Event {
    /// Fills in what releases 1 and 2 did not store.
    pub fn migrated(mut self) -> Self {
        for answer in &mut self.answers {
            if authority_from_wire(answer.authority).is_none() {
                let marked = unstated_authority::marked(&answer.answered_by, answer.retracted);
                answer.authority = authority_to_wire(marked.unwrap_or(Authority::Trusted));
                self.has_two_oracles |= self.edit.is_none()
                    && matches!(marked, Some(Authority::Fallible | Authority::Escalated));
            }
        }
        self
    }
}

#[derive(Clone, prost::Message)]
pub struct Escalated {
    /// The [kind](crate::job::OracleKind::identity) of oracle.
    #[prost(string, tag = "1")]
    pub to: String,
    /// Whether the first had nothing left worth asking, and so need not be asked again.
    #[prost(bool, tag = "2")]
    pub first_is_done: bool,
}

/// Whether an event counts for a job whose second oracle's identity begins with `second`. Without one,
/// those of the latest kind in the `history` count.
pub fn own_events(history: &[Event], second: Option<&str>) -> impl Fn(&Event) -> bool + use<> {
    let mut kinds = history.iter().rev().filter_map(|event| Some(&event.escalated.as_ref()?.to));
    let own = kinds.find(|kind| kind.starts_with(second.unwrap_or_default())).cloned();
    move |event| event.escalated.as_ref().is_none_or(|it| Some(&it.to) == own.as_ref())
}

/// For each oracle, the pairs that have an answer at the end, however often that was corrected or undone.
pub fn count_answers<'a>(events: impl Iterator<Item = &'a Event>) -> usize {
    let mut latest = HashMap::default();
    for event in events {
        for Vote { left, right, verdict, .. } in event.answers.iter().map(answer_from_wire) {
            latest.insert((left.min(right), left.max(right), event.escalated.is_some()), verdict);
        }
    }
    latest.into_values().flatten().count()
}

pub fn pair_to_wire(pair: Pair, ids: &Ids) -> RecordPair {
    RecordPair {
        left_id: ids.get(pair.low()).to_owned(),
        right_id: ids.get(pair.high()).to_owned(),
    }
}

/// Nobody has signed it yet.
pub fn vote_on(pair: Pair, ids: &Ids, verdict: Option<Verdict>, authority: Authority) -> Vote<'_> {
    let (left, right) = (ids.get(pair.low()), ids.get(pair.high()));
    Vote { authority, ..Vote::label(left, right, verdict) }
}

pub fn answer_to_wire(vote: Vote<'_>) -> KnownAnswer {
    KnownAnswer {
        left_id: vote.left.to_owned(),
        right_id: vote.right.to_owned(),
        verdict: verdict_to_wire(vote.verdict.unwrap_or(Verdict::Unsure)),
        retracted: vote.verdict.is_none(),
        answered_by: vote.answered_by.to_owned(),
        authority: authority_to_wire(vote.authority),
        edit_id: vote.edit.to_owned(),
        left_fingerprint: vote.fingerprints[0].to_owned(),
        right_fingerprint: vote.fingerprints[1].to_owned(),
    }
}

pub fn answer_from_wire(answer: &KnownAnswer) -> Vote<'_> {
    let verdict = verdict_from_wire(answer.verdict).filter(|_| !answer.retracted);
    let KnownAnswer { left_id: left, right_id: right, answered_by, .. } = answer;
    let authority = authority_from_wire(answer.authority)
        .unwrap_or_else(|| unstated_authority::implied(answered_by, answer.retracted));
    let fingerprints = [&*answer.left_fingerprint, &*answer.right_fingerprint];
    Vote { left, right, verdict, answered_by, authority, edit: &answer.edit_id, fingerprints }
}
