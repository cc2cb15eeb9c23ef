//! What a second oracle's answers teach about the first one's: how much each verdict is worth beside the features.

use foldhash::{HashMap, HashSet};

use super::{
    clusters::View,
    doubt::{Doubt, DoubtFinder},
    judge::Judge,
    regression::{
        Normal, Observation, Posterior,
        Sign::{Any, Negative, Positive},
        sigmoid,
    },
};
use crate::{Answers, Pair, Record, Tier, Verdict};

/// They start from an oracle that is wrong one time in ten.
const PRIORS: [Normal; 6] = [
    Normal::new(1.0, 0.3, Positive), // the features' log-odds, if the first oracle was not asked
    Normal::new(0.7, 0.3, Positive), // and if it was, since it errs where they mislead
    Normal::new(2.2, 1.0, Positive), // its SAMEs
    Normal::new(-2.2, 1.0, Negative), // its DIFFERENTs
    Normal::new(0.0, 1.0, Any),      // its UNSUREs
    Normal::new(0.0, 0.7, Any),      // it was not asked
];

/// Several answers about one doubt count for fewer, as their errors are shared.
const REPEAT_POWER: f32 = 0.6;

pub struct Calibration<'a> {
    /// As they were given.
    answers: &'a Answers,
    fit: Posterior,
}

impl<'a> Calibration<'a> {
    /// It learns from those of the second oracle's pairs that are in [`by_features`].
    pub fn new(answers: &'a Answers, by_features: &HashMap<Pair, f32>) -> Self {
        // In an order of their own, so that the rounding does not depend on how they came.
        let mut escalated = Vec::from_iter(answers.escalated());
        escalated.sort_unstable_by_key(|&(pair, _)| pair);
        let examples = escalated.into_iter().filter_map(|(pair, both)| {
            let features = row(*by_features.get(&pair)?, answers, &[pair]).into();
            Some(Observation { features, outcome: both.second.is_same()?, weight: 1.0 })
        });
        Self { answers, fit: Posterior::fit(&PRIORS, &Vec::from_iter(examples)) }
    }

    /// The chance that a doubt's two sides should be otherwise than they are, given its [answered pairs](Doubt::answered_pairs).
    pub fn chance_of_mistake(&self, doubt: &Doubt, pairs: &[Pair], by_features: f32) -> f32 {
        let log_odds = self.fit.log_odds(&row(by_features, self.answers, pairs));
        sigmoid(if doubt.is_merged { -log_odds } else { log_odds })
    }

    pub fn log_odds_of(&self, pair: Pair, by_features: f32) -> f32 {
        self.fit.cautious_log_odds(&row(by_features, self.answers, &[pair]))
    }
}

/// For each of some labelled `pairs`, the features' log-odds of the weakest doubt that it bears on.
pub fn by_features(
    view: View<'_>,
    judge: &Judge,
    pairs: impl Iterator<Item = Pair>,
) -> HashMap<Pair, f32> {
    let wanted = HashSet::from_iter(pairs);
    let answered = |finder: &mut DoubtFinder, head: Record| {
        let mut found = Vec::new();
        finder.own_doubts(view, head, |doubt| {
            let pairs = doubt.answered_pairs(view).into_iter().filter(|p| wanted.contains(p));
            found.extend(pairs.map(|pair| (pair, judge.blind_log_odds(&doubt))));
        });
        found
    };
    let heads = view.clusters.heads_of(wanted.iter().flat_map(|pair| [pair.low(), pair.high()]));
    let mut weakest = HashMap::<Pair, f32>::default();
    for (pair, log_odds) in view.prefetcher().map(&heads, answered).into_iter().flatten() {
        weakest.entry(pair).and_modify(|least| *least = least.min(log_odds)).or_insert(log_odds);
    }
    weakest
}

/// In the order of [`PRIORS`].
fn row(by_features: f32, answers: &Answers, pairs: &[Pair]) -> [f32; 6] {
    let said = || pairs.iter().filter_map(|&pair| answers.of(Tier::First, pair));
    let [same, different, unsure] =
        [Verdict::Same, Verdict::Different, Verdict::Unsure].map(|verdict| {
            (said().filter(|&other| other == verdict).count() as f32).powf(REPEAT_POWER)
        });
    let unasked = f32::from(said().next().is_none());
    [by_features * unasked, by_features * (1.0 - unasked), same, different, unsure, unasked]
}
