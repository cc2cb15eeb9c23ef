//! What a second oracle's answers teach about the first one's: how much each verdict is worth beside the features.

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};

use super::{
    clusters::View,
    doubt::{Doubt, DoubtFinder},
    ladder::Ladder,
    pass::Pass,
    regression::{
        Normal, Observation, Posterior,
        Sign::{Any, Negative, Positive},
        sigmoid,
    },
    risk::Risk,
};
use crate::{Answers, Pair, Record, Settings, Tier, Verdict};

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

/// With fewer decided pairs, the first oracle's answers are taken as they are.
const LEAST_DECIDED: usize = 8;

/// Each lets the models learn from the last one's reading, and costs a pass.
const REREADINGS: usize = 2;

/// An UNSURE counts as DIFFERENT below these log-odds.
const UNSURE_DENIES: f32 = -0.5;

pub struct Calibration<'a> {
    /// As they were given.
    answers: &'a Answers,
    risk: &'a Risk<'a>,
    /// For each answered pair, the features' log-odds of the weakest doubt that it bears on.
    by_features: HashMap<Pair, f32>,
    fit: Posterior,
}

/// The answers with those provisional ones changed that are more likely wrong than right.
pub fn reread<'a>(ladder: &Ladder, settings: &Settings, answers: &'a Answers) -> Cow<'a, Answers> {
    let mut reading = Cow::Borrowed(answers);
    for _ in (0..REREADINGS).take_while(|_| has_basis(answers) && !ladder.is_partial()) {
        let pass = Pass::new(ladder, &reading);
        let risk = Risk::new(pass.view(), &pass.model, settings, &reading);
        let calibration = Calibration::new(pass.view(), &risk, answers);
        let mut has_changed = false;
        for (pair, said) in answers.iter().filter(|&(pair, _)| answers.is_provisional(pair)) {
            let verdict = match (said, calibration.log_odds_of_pair(pair)) {
                (Verdict::Same, Some(..0.0)) | (Verdict::Unsure, Some(..UNSURE_DENIES)) => {
                    Verdict::Different
                }
                // A merge is left to the model, which also heeds the clusters around it.
                (Verdict::Different, Some(0.0..)) => Verdict::Unsure,
                _ => said,
            };
            if reading.get(pair) != Some(verdict) {
                reading.to_mut().reread(pair, verdict);
                has_changed = true;
            }
        }
        if !has_changed {
            break;
        }
    }
    reading
}

fn has_basis(answers: &Answers) -> bool {
    let decided = answers.escalated().filter(|(_, both)| both.second != Verdict::Unsure);
    decided.count() >= LEAST_DECIDED
}

impl<'a> Calibration<'a> {
    pub fn new(view: View<'_>, risk: &'a Risk<'a>, answers: &'a Answers) -> Self {
        let answered = |finder: &mut DoubtFinder, head: Record| {
            let mut found = Vec::new();
            finder.own_doubts(view, head, |doubt| {
                if doubt.votes.total() > 0 {
                    let log_odds = risk.blind_log_odds(&doubt);
                    found.extend(
                        answered_pairs(view, &doubt).into_iter().map(|pair| (pair, log_odds)),
                    );
                }
            });
            found
        };
        let heads = view.clusters.heads_of(answers.iter().flat_map(|(p, _)| [p.low(), p.high()]));
        let mut by_features = HashMap::<Pair, f32>::default();
        for (pair, log_odds) in view.prefetcher().map(&heads, answered).into_iter().flatten() {
            by_features
                .entry(pair)
                .and_modify(|least| *least = least.min(log_odds))
                .or_insert(log_odds);
        }
        // In an order of their own, so that the rounding does not depend on how they came.
        let mut escalated = Vec::from_iter(answers.escalated());
        escalated.sort_unstable_by_key(|&(pair, _)| pair);
        let examples = escalated.into_iter().filter_map(|(pair, both)| {
            let features = row(*by_features.get(&pair)?, answers, &[pair]).into();
            Some(Observation { features, outcome: both.second.is_same()?, weight: 1.0 })
        });
        let fit = Posterior::fit(&PRIORS, &Vec::from_iter(examples));
        Self { answers, risk, by_features, fit }
    }

    /// The chance that a doubt's two sides should be otherwise than they are, given its [`answered_pairs`].
    pub fn chance_of_mistake(&self, doubt: &Doubt, pairs: &[Pair]) -> f32 {
        let log_odds =
            self.fit.log_odds(&row(self.risk.blind_log_odds(doubt), self.answers, pairs));
        sigmoid(if doubt.is_merged { -log_odds } else { log_odds })
    }

    fn log_odds_of_pair(&self, pair: Pair) -> Option<f32> {
        let row = row(*self.by_features.get(&pair)?, self.answers, &[pair]);
        Some(self.fit.cautious_log_odds(&row))
    }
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

/// The labelled pairs between a doubt's two sides.
pub fn answered_pairs(View { labels, clusters, .. }: View<'_>, doubt: &Doubt) -> Vec<Pair> {
    if doubt.votes.total() == 0 {
        return Vec::new();
    }
    let partition = clusters.partition();
    let labelled = || partition.branch(doubt.part).filter(|&member| !labels.of(member).is_empty());
    let ours = HashSet::from_iter(labelled());
    let is_theirs =
        |other: &Record| partition.head(*other) == doubt.cluster && !ours.contains(other);
    let pairs_of = |member| {
        let others = labels.of(member).iter().map(|label| label.other);
        others.filter(is_theirs).map(move |other| Pair::new(member, other))
    };
    labelled().flat_map(pairs_of).collect()
}
