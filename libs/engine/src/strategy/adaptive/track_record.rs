//! How often the first of two oracles was wrong.

use crate::{Answers, Graph, Pair, Tier, Verdict, chance};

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
pub(super) fn spot_check_order(graph: &Graph, answers: &Answers) -> Vec<Pair> {
    let is_its_own = |&pair: &Pair| {
        (answers.is_provisional(pair) || answers.of(Tier::Second, pair).is_some())
            && answers.of(Tier::First, pair).and_then(Verdict::is_same).is_some()
    };
    let mut pairs = Vec::from_iter(answers.iter().map(|(pair, _)| pair).filter(is_its_own));
    pairs.sort_by_cached_key(|&pair| {
        let [a, b] = [pair.low(), pair.high()].map(|record| u64::from(graph.id_hash(record)));
        (chance::bits(0, [a.min(b), a.max(b)]), pair)
    });
    pairs
}
