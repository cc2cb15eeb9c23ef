//! What answers teach about merges that nobody was asked about.

use super::{
    link::Link,
    linkage::{FEATURES, Features, Group, Linkage},
    regression::{
        Normal, Observation, Posterior,
        Sign::{Any, Negative, Positive},
    },
};

/// The weights that matchers typically call for, in the order of [`Features`]. The signs see to it
/// that worse scores or larger groups never make a merge likelier, so size cannot feed on itself.
const PRIORS: [Normal; FEATURES] = [
    Normal::new(1.0, 0.3, Positive), // the prior log-odds
    Normal::new(0.0, 1.5, Any),      // the intercept
    Normal::new(0.0, 0.4, Any),      // the best score over the mean
    Normal::new(0.5, 0.6, Positive), // the share of pairs that are listed
    Normal::new(0.4, 0.4, Positive), // the best score over the smaller group's best anywhere
    Normal::new(0.0, 0.4, Positive), // the mean over the records' usual scores
    Normal::new(0.0, 0.4, Negative), // the smaller group's size
    Normal::new(0.8, 0.6, Positive), // how common it is for clusters to grow so large
    Normal::new(0.4, 0.4, Positive), // the mean over the best scores that would stay outside
];

/// A sample of this size moves the log-odds half way to the regression's.
const HALF_CREDIBLE: f32 = 6.0;

/// An answer outside the sample teaches only if the sample leaves its log-odds within this of 0.
const OPEN_LOG_ODDS: f32 = 1.75;

/// Those answers may move the log-odds by so many of the sample's standard deviations.
const LEEWAY: f32 = 2.0;

/// Among them, either outcome weighs at most so many times the other. The strategy's own questions
/// come out more evenly than that.
const MOST_IMBALANCE: f32 = 3.0;

/// A merge's features, and whether its two groups were the same.
pub type Example = Observation<FEATURES>;

/// Decides merges. It follows the scores until a sample has been answered.
pub struct MergeModel {
    from_sample: Posterior<FEATURES>,
    from_all: Posterior<FEATURES>,
    /// From 0 to 1: how far the log-odds move from the prior's to the regression's.
    credibility: f32,
}

/// A merge's features, the size of the larger side, and whether the merge was made.
pub type DoubtFeatures = [f32; FEATURES + 2];

/// Judges which merges are in doubt. It decides none, so it may learn from any answer.
pub struct DoubtModel(Posterior<{ FEATURES + 2 }>);

impl MergeModel {
    pub fn prior() -> Self {
        Self::fit(Vec::new(), std::iter::empty())
    }

    /// `sample` was chosen blind to its outcomes, and `others` perhaps were not. So those only
    /// refine what the sample leaves open.
    pub fn fit(sample: Vec<Example>, others: impl Iterator<Item = Example>) -> Self {
        let size: f32 = sample.iter().map(|example| example.weight).sum();
        let from_sample = Posterior::fit(&PRIORS, &sample);
        let is_open =
            |other: &Example| from_sample.cautious_log_odds(&other.features).abs() < OPEN_LOG_ODDS;
        let mut others: Vec<Example> = others.filter(is_open).collect();
        let counts =
            [false, true].map(|same| others.iter().filter(|e| e.outcome == same).count() as f32);
        for other in &mut others {
            let [own, opposite] =
                [other.outcome, !other.outcome].map(|same| counts[usize::from(same)]);
            other.weight *= (MOST_IMBALANCE * (opposite + 1.0) / own).min(1.0);
        }
        let all = [sample, others].concat();
        Self {
            from_all: Posterior::fit(&PRIORS, &all),
            from_sample,
            credibility: size.powi(2) / (size.powi(2) + HALF_CREDIBLE.powi(2)),
        }
    }

    pub fn has_learned(&self) -> bool {
        self.credibility > 0.0
    }

    /// The log-odds that two linked groups are one entity.
    #[inline]
    pub fn log_odds(&self, linkage: &Linkage, link: Link, a: &Group, b: &Group) -> f32 {
        if !self.has_learned() {
            return linkage.prior_log_odds(link, a, b);
        }
        let features = linkage.features(link, a, b);
        let learned = self.log_odds_of(&features);
        // Examples are about the baseline's groups, so the larger a merge, the more it takes for
        // them to talk it up.
        let wary = learned - (a.size() * b.size()).ln().powi(2) / 8.0;
        wary.max(learned.min(features[0]))
    }

    pub fn log_odds_of(&self, features: &Features) -> f32 {
        let [fair, refined] = [&self.from_sample, &self.from_all].map(|fit| fit.log_odds(features));
        let leeway = LEEWAY * self.from_sample.variance(features).sqrt();
        let learned = refined.min(fair + leeway).max(fair - leeway);
        features[0] + self.credibility * (learned - features[0])
    }
}

impl DoubtModel {
    pub fn fit(examples: &[Observation<{ FEATURES + 2 }>]) -> Self {
        let context = [0.3, 0.5].map(|deviation| Normal::new(0.0, deviation, Any));
        let priors = joined(&PRIORS.map(|normal| Normal { sign: Any, ..normal }), context);
        Self(Posterior::fit(&priors, examples))
    }

    pub fn features(merge: &Features, larger_size: f32, is_merged: bool) -> DoubtFeatures {
        joined(merge, [larger_size.ln(), f32::from(is_merged) - 0.5])
    }

    pub fn log_odds(&self, features: &DoubtFeatures) -> f32 {
        self.0.cautious_log_odds(features)
    }
}

fn joined<T: Copy>(first: &[T; FEATURES], rest: [T; 2]) -> [T; FEATURES + 2] {
    std::array::from_fn(|i| if i < FEATURES { first[i] } else { rest[i - FEATURES] })
}
