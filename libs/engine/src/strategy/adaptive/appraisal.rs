//! How likely a doubt is to be a mistake, and what a question about it is worth.

use super::{
    doubt::Doubt, error_rates::ErrorRates, labels::Labels, link::Votes, regression::sigmoid,
};
use crate::{Answers, Reliability, Settings, Verdict};

/// Below 1, because small groups that are settled first are placed with one question later.
pub const STAKE_POWER: f32 = 0.75;

/// For a merge that no answer confirms, and for a DIFFERENT that may be wrong: later questions count
/// on both being right.
const FORESIGHT: f32 = 2.0;

/// The least chance that the duplicate-free rule is wrong about a strong link.
const RULE_FAILURE: f32 = 0.03;

/// No model is trusted with long odds where much is at stake: each pair adds this much to the least
/// chance of a mistake, up to one in a hundred. Both fall once there are more answers than this.
const LEAST_CHANCE_PER_PAIR: f32 = 1e-7;
const ANSWERS_FOR_TRUST: f32 = 1000.0;

/// The share of wrong answers that no later check undoes.
const LASTING_ERRORS: f32 = 0.5;

/// A second oracle is shown the suspect answers, so each of its questions stands for about so many.
const COVER: f32 = 6.0;

/// A doubt up to this stake has only one other pair with which to check an answer.
const SMALL_STAKE: f32 = 4.0;

/// What each UNSURE leaves of the hope that another pair will do better.
pub const HOPE_AFTER_UNSURE: f32 = 0.25;

#[derive(Clone, Copy)]
pub struct Appraiser {
    /// `None` for an exact oracle.
    error_rates: Option<ErrorRates>,
    /// The share of a fallible oracle's answers that are UNSURE.
    unsure: f32,
    min_gain: f32,
    /// From 1 down to 0.
    distrust: f32,
    /// The share of the wrong answers that no second oracle will find.
    unchecked: f32,
}

impl Appraiser {
    pub fn new(settings: &Settings, labels: &Labels, answers: &Answers) -> Self {
        let outcomes =
            answers.iter().filter_map(|(pair, said)| said.is_same().zip(labels.imply(pair)));
        let error_rates = match settings.reliability {
            Reliability::Exact | Reliability::ErrorRate(0.0) => None,
            Reliability::Fallible => Some(ErrorRates::learn(outcomes)),
            Reliability::ErrorRate(rate) => Some(ErrorRates::even(rate as f32)),
        };
        let distrust = (ANSWERS_FOR_TRUST / answers.len() as f32).min(1.0).powi(2);
        let unsure = error_rates.map_or(0.0, |_| {
            let count = answers.iter().filter(|&(_, said)| said == Verdict::Unsure).count();
            count as f32 / answers.len().max(1) as f32
        });
        let covered = settings.escalation.map_or(0.0, |second| {
            second.budget.map_or(f32::INFINITY, |budget| COVER * budget as f32)
        });
        let unchecked = (1.0 - covered / answers.len().max(1) as f32).max(0.0);
        let unsure = unsure * unchecked;
        Self { unchecked, error_rates, unsure, min_gain: settings.min_gain as f32, distrust }
    }

    /// Whether labels leave no doubt.
    pub fn is_settled(&self, votes: Votes) -> bool {
        votes.constrained || votes.trusted || (self.error_rates.is_none() && !votes.say_nothing())
    }

    /// The chance that a fallible oracle is unsure of the pairs that could check its answer.
    #[inline]
    pub fn unverifiable(&self, doubt: &Doubt) -> f32 {
        self.unsure * (SMALL_STAKE / doubt.stake).min(1.0)
    }

    /// The chance that a doubt's two sides should be otherwise than they are. `log_odds` is what
    /// a model says of its features.
    pub fn chance_of_mistake(&self, doubt: &Doubt, mut log_odds: f32) -> f32 {
        if self.is_settled(doubt.votes) {
            return 0.0;
        }
        if let Some(rates) = self.error_rates.filter(|_| !doubt.votes.say_nothing()) {
            log_odds += rates.log_odds(doubt.votes);
        }
        match doubt.swap_gain {
            _ if doubt.is_merged => sigmoid(-log_odds),
            Some(gain) => chance_against_the_rule(log_odds, gain),
            None => sigmoid(log_odds),
        }
    }

    /// How urgent a question is, if it is expected to remove enough wrong pairs. `at_stake` is the
    /// doubt's own pairs and any that depend on it.
    pub fn priority(&self, doubt: &Doubt, mistake: f32, at_stake: f32) -> Option<f32> {
        let Doubt { votes, stake, is_merged, .. } = *doubt;
        if self.is_settled(votes) || votes.total() as f32 >= stake {
            return None;
        }
        let mut help = if votes.say_nothing() {
            let misleading = self.error_rates.map_or(0.0, |rates| rates.of_misleading(is_merged));
            // An oracle that is often unsure is not to be counted on for what it does answer.
            let lasting = self.unchecked * (LASTING_ERRORS * misleading + self.unverifiable(doubt));
            let net = mistake - lasting * (1.0 - mistake);
            net.max(self.distrust * (LEAST_CHANCE_PER_PAIR * stake).min(0.01))
        } else {
            // The more answers there are, the less one more can turn.
            mistake / (f32::from(votes.same) + f32::from(votes.different))
        };
        if votes.unsure > 0 {
            help *= HOPE_AFTER_UNSURE.powi(votes.unsure.into());
        }
        let foresight = if is_merged == votes.say_nothing() { FORESIGHT } else { 1.0 };
        (at_stake * help >= self.min_gain).then(|| foresight * help * at_stake.powf(STAKE_POWER))
    }
}

/// That a merge is right which the duplicate-free rule forbids.
pub fn chance_against_the_rule(log_odds: f32, swap_gain: f32) -> f32 {
    sigmoid(log_odds) * sigmoid(swap_gain).max(RULE_FAILURE)
}
