//! An answer's `answered_by` also says what kind of answer it is, so that a file of answers gives the same clusters.

use samecluster_engine::{Answers, Authority, Pair, Tier};
use samecluster_tables::Vote;

/// Between the name and the time.
pub const EDIT_MADE: &str = ", edit at ";
pub const EDIT_UNDONE: &str = ", undo at ";

const TIERS: [(Tier, &str); 2] =
    [(Tier::First, ", first oracle"), (Tier::Second, ", second oracle")];

/// Without a `tier`, the job has only one oracle.
pub fn sign(name: &str, tier: Option<Tier>) -> String {
    let ending = TIERS.into_iter().find(|&(other, _)| tier == Some(other));
    format!("{name}{}", ending.map_or("", |(_, ending)| ending))
}

pub fn tier_of(answered_by: &str) -> Option<Tier> {
    TIERS.into_iter().find(|(_, ending)| answered_by.ends_with(ending)).map(|(tier, _)| tier)
}

/// Of two answers with the same key, the later replaces the earlier.
pub fn key_of(vote: &Vote<'_>) -> (String, String, bool) {
    let (low, high) = (vote.left.min(vote.right), vote.left.max(vote.right));
    (low.to_owned(), high.to_owned(), tier_of(vote.answered_by) == Some(Tier::Second))
}

pub fn is_edit(answered_by: &str) -> bool {
    [EDIT_MADE, EDIT_UNDONE].iter().any(|mark| answered_by.contains(mark))
}

pub fn enter(answers: &mut Answers, pair: Pair, vote: &Vote<'_>) {
    let is_restored = vote.answered_by.contains(EDIT_UNDONE) && vote.verdict.is_some();
    let authority = match tier_of(vote.answered_by) {
        Some(Tier::First) => Authority::Fallible,
        Some(Tier::Second) => Authority::Escalated,
        None if is_edit(vote.answered_by) && !is_restored => Authority::Edit,
        None if vote.answered_by.is_empty() => Authority::Label,
        None => Authority::Trusted,
    };
    answers.record(pair, vote.verdict, authority);
}
