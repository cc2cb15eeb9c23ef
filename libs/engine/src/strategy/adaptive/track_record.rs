//! How often the first of two oracles was wrong.

use foldhash::HashSet;

use crate::{Answers, Graph, Pair, Tier, Verdict};

/// One of the second oracle's questions in so many is a spot check, up to a count that shows the
/// error rate well enough.
const QUESTIONS_PER_SPOT_CHECK: usize = 10;
const MOST_SPOT_CHECKS: usize = 30;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TrackRecord {
    /// Its SAMEs and DIFFERENTs.
    pub answers: u64,
    /// Those that the second oracle has decided too. Most were picked for being doubtful.
    pub checked: u64,
    /// Those of them that it reversed.
    pub wrong: u64,
    /// The checked ones that are a random sample of all its answers.
    pub sampled: u64,
    pub sampled_wrong: u64,
}

impl TrackRecord {
    /// `None` if none was checked.
    pub(super) fn of(graph: &Graph, answers: &Answers) -> Option<Self> {
        answers.escalated().next()?;
        let (mut record, mut is_in_sample) = (Self::default(), true);
        for pair in spot_check_order(graph, answers) {
            let [first, second] = [Tier::First, Tier::Second].map(|tier| answers.of(tier, pair));
            is_in_sample &= second.is_some();
            let is_checked = second.and_then(Verdict::is_same).is_some();
            let is_wrong = is_checked && first != second;
            record.answers += 1;
            record.checked += u64::from(is_checked);
            record.wrong += u64::from(is_wrong);
            record.sampled += u64::from(is_checked && is_in_sample);
            record.sampled_wrong += u64::from(is_wrong && is_in_sample);
        }
        (record.checked > 0).then_some(record)
    }
}

/// The first oracle's SAMEs and DIFFERENTs, in an order that is drawn by their ids.
fn spot_check_order(graph: &Graph, answers: &Answers) -> Vec<Pair> {
    let is_its_own = |&pair: &Pair| {
        (answers.is_provisional(pair) || answers.of(Tier::Second, pair).is_some())
            && answers.of(Tier::First, pair).and_then(Verdict::is_same).is_some()
    };
    let mut pairs = Vec::from_iter(answers.iter().map(|(pair, _)| pair).filter(is_its_own));
    pairs.sort_by_cached_key(|&pair| (graph.pair_hash([pair.low(), pair.high()]), pair));
    pairs
}

/// Those that are due among the second oracle's next `questions`.
pub(super) fn spot_checks(
    graph: &Graph,
    answers: &Answers,
    open: &HashSet<Pair>,
    questions: usize,
) -> Vec<Pair> {
    let due = |asked: usize| (asked / QUESTIONS_PER_SPOT_CHECK).min(MOST_SPOT_CHECKS);
    let asked = answers.escalated().len() + open.len();
    if due(asked + questions) == due(asked) {
        return Vec::new();
    }
    let is_new = |pair: &Pair| answers.of(Tier::Second, *pair).is_none() && !open.contains(pair);
    let new = spot_check_order(graph, answers).into_iter().filter(is_new);
    new.take(due(asked + questions) - due(asked)).collect()
}
