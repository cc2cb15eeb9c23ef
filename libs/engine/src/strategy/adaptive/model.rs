//! What answers teach about merges that nobody was asked about.

use super::{
    evidence::Evidence,
    features::{
        CONTEXT_FEATURES, FACET_FEATURES, FacetFeatures, Features, SCORE_FEATURES, SUMMARY_FEATURES,
    },
    linkage::Linkage,
    regression::{
        Normal, Observation, Posterior,
        Sign::{Any, Negative, Positive},
    },
    ties::TIE_FEATURES,
};

/// The weights that matchers typically call for, in the order of [`Features`]. The signs see to it
/// that worse scores or larger groups never make a merge likelier, so size cannot feed on itself.
const PRIORS: [Normal; SCORE_FEATURES] = [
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

/// The margins count only as far as the fields explain the scores.
const SUMMARY_PRIORS: [Normal; SUMMARY_FEATURES] = [
    Normal::new(0.0, 1.0, Any),       // no pair is listed
    Normal::new(0.0, 0.2, Any),       // the fields' log-odds, if so
    Normal::new(0.0, 0.3, Any),       // or else those over the scores'
    Normal::new(0.5, 0.3, Positive),  // the margin over the smaller group's best rival
    Normal::new(0.25, 0.3, Positive), // and over the larger one's
    Normal::new(-2.0, 1.0, Any),      // the fields were passed over
];

/// Corrections to each facet's [weights](super::field_weights), which the prior log-odds include.
const FACET_PRIORS: [Normal; FACET_FEATURES] = [
    Normal::new(0.0, 0.5, Any),
    Normal::new(0.0, 1.2, Any),
    Normal::new(0.0, 1.2, Any),
    Normal::new(0.0, 1.2, Any),
];

const CONTEXT_PRIORS: [Normal; CONTEXT_FEATURES] = [
    Normal::new(0.0, 0.3, Any), // the size of the larger side
    Normal::new(0.0, 0.5, Any), // the merge was made
    Normal::new(0.3, 0.4, Any), // a branch's scores within its cluster over those outside
    Normal::new(0.3, 0.4, Any), // the same for the best of them
    Normal::new(0.3, 0.4, Any), // the share of its pairs that are listed, over that at its merge
];

/// A sample of this size moves the log-odds half way to the regression's.
const HALF_CREDIBLE: f32 = 6.0;

/// An answer outside the sample teaches only if the sample leaves its log-odds within this of 0.
const OPEN_LOG_ODDS: f32 = 1.75;

/// Those answers may move the log-odds by so many of the sample's standard deviations.
const LEEWAY: f32 = 2.0;

/// Among them, either outcome weighs at most so many times the other. The strategy's own questions
/// come out more evenly than that, so the further all answers exceed it, the nearer to even they weigh.
const MOST_IMBALANCE: f32 = 8.0;

/// Far more than the order of a sum of scores changes the log-odds.
const ROUNDING: f32 = 0.05;

/// A merge's features, and whether its two groups were the same.
#[derive(Clone, Copy)]
pub struct Example {
    pub features: Features,
    pub outcome: bool,
}

/// Decides merges. It follows the scores until a sample has been answered.
#[derive(Clone)]
pub struct MergeModel {
    from_sample: Posterior,
    from_all: Posterior,
    /// From 0 to 1: how far the log-odds move from the prior's to the regression's.
    credibility: f32,
    /// Most links have only lower scores, and are [passed over](Linkage::may_reach).
    least_score: f64,
}

/// A merge's features, the size of the larger side, and whether the merge was made.
#[derive(Clone, Copy)]
pub struct DoubtFeatures {
    merge: Features,
    context: [f32; CONTEXT_FEATURES],
}

/// Judges which merges are in doubt. It decides none, so it may learn from any answer.
pub struct DoubtModel(Posterior);

impl MergeModel {
    pub fn prior(linkage: &Linkage) -> Self {
        Self::fit(linkage, Vec::new(), std::iter::empty())
    }

    /// `sample` was chosen blind to its outcomes, and `others` perhaps were not. So those only
    /// refine what the sample leaves open.
    pub fn fit(
        linkage: &Linkage,
        sample: Vec<Example>,
        others: impl Iterator<Item = Example>,
    ) -> Self {
        let (priors, size) = (priors(linkage, &[]), sample.len() as f32);
        let observation = |Example { features, outcome }| Observation {
            features: features.in_a_row(&[], <[f32]>::to_vec),
            outcome,
            weight: 1.0,
        };
        let sample: Vec<Observation> = sample.into_iter().map(observation).collect();
        let from_sample = Posterior::fit(&priors, &sample);
        let is_open = |other: &Observation| {
            from_sample.cautious_log_odds(&other.features).abs() < OPEN_LOG_ODDS
        };
        let mut others: Vec<Observation> = others.map(observation).collect();
        let imbalances = |others: &[Observation]| {
            let same = others.iter().filter(|other| other.outcome).count() as f32;
            let different = others.len() as f32 - same;
            [different / (same + 1.0), same / (different + 1.0)]
        };
        let allowed = imbalances(&others)
            .map(|all| (MOST_IMBALANCE.powi(2) / all).clamp(1.0, MOST_IMBALANCE));
        others.retain(is_open);
        let open = imbalances(&others);
        for other in &mut others {
            let outcome = usize::from(other.outcome);
            other.weight = (allowed[outcome] / open[outcome]).min(1.0);
        }
        let all = [sample, others].concat();
        let mut model = Self {
            from_all: Posterior::fit(&priors, &all),
            from_sample,
            credibility: size.powi(2) / (size.powi(2) + HALF_CREDIBLE.powi(2)),
            least_score: 0.0,
        };
        for step in (1..=16).map(|halvings| 0.5_f64.powi(halvings)) {
            let best = linkage.best_features(model.least_score + step);
            if model.bounds(&best)[1] < 0.0 {
                model.least_score += step;
            }
        }
        model
    }

    pub fn least_score(&self) -> f64 {
        self.least_score
    }

    /// From the sample alone.
    pub fn fair_log_odds(&self, features: &Features) -> f32 {
        features.in_a_row(&[], |row| self.from_sample.log_odds(row))
    }

    pub fn has_learned(&self) -> bool {
        self.credibility > 0.0
    }

    /// The log-odds of a merge that joins so many `pairs`, if they favour it.
    #[inline]
    pub fn approve(&self, features: &Features, pairs: f32) -> Option<f32> {
        let prior = features.prior_log_odds();
        if self.bounds(features)[1] < 0.0 {
            return None;
        }
        let learned = self.log_odds_of(features);
        // Examples are about the baseline's groups, so the larger a merge, the more it takes for
        // them to talk it up.
        let wary = learned - pairs.ln().powi(2) / 8.0;
        Some(wary.max(learned.min(prior))).filter(|&log_odds| log_odds >= 0.0)
    }

    /// Whether it [approves](Self::approve), which mostly takes less work than the log-odds.
    #[inline]
    pub fn favours(&self, features: &Features, pairs: f32) -> bool {
        self.bounds(features)[0].min(features.prior_log_odds()) >= 0.0
            || self.approve(features, pairs).is_some()
    }

    /// Whether it could [approve](Self::approve) if the features were rounded otherwise.
    #[inline]
    pub fn nearly_favours(&self, features: &Features) -> bool {
        self.bounds(features)[1] >= -ROUNDING && self.log_odds_of(features) >= -ROUNDING
    }

    /// The [log-odds](Self::log_odds_of) lie between those by each fit alone. The lower comes first.
    #[inline]
    fn bounds(&self, features: &Features) -> [f32; 2] {
        features.in_a_row(&[], |row| {
            let [fair, refined] = [&self.from_sample, &self.from_all].map(|fit| fit.log_odds(row));
            [fair.min(refined), fair.max(refined)].map(|z| row[0] + self.credibility * (z - row[0]))
        })
    }

    pub fn log_odds_of(&self, features: &Features) -> f32 {
        if !self.has_learned() {
            return features.prior_log_odds();
        }
        features.in_a_row(&[], |row| {
            let [fair, refined] = [&self.from_sample, &self.from_all].map(|fit| fit.log_odds(row));
            let leeway = LEEWAY * self.from_sample.variance(row).sqrt();
            let learned = refined.min(fair + leeway).max(fair - leeway);
            row[0] + self.credibility * (learned - row[0])
        })
    }

    /// What each facet's features add to the log-odds of a merge that is in doubt, if the fields
    /// have this `share` in its prior.
    pub fn facet_weights(&self, evidence: &Evidence, share: f32) -> Vec<FacetFeatures> {
        let (scores, fields) = self.from_all.weights().split_at(SCORE_FEATURES);
        let (summary, corrections) = fields.split_at(SUMMARY_FEATURES);
        let by_prior = (1.0 + self.credibility * (scores[0] - 1.0)) * share;
        let factor = by_prior + self.credibility * summary[2..5].iter().sum::<f32>();
        let facets = evidence.weights().facets().iter().zip(corrections.chunks(FACET_FEATURES));
        let total = |(prior, correction): (&FacetFeatures, &[f32])| {
            std::array::from_fn(|i| factor * prior[i] + self.credibility * correction[i])
        };
        facets.map(total).collect()
    }
}

impl DoubtFeatures {
    pub fn new(
        merge: Features,
        larger_size: f32,
        is_merged: bool,
        ties: [f32; TIE_FEATURES],
    ) -> Self {
        let [pull, lead, coverage] = ties;
        Self {
            merge,
            context: [larger_size.ln(), f32::from(is_merged) - 0.5, pull, lead, coverage],
        }
    }

    pub fn is_merged(&self) -> bool {
        self.context[1] > 0.0
    }
}

impl DoubtModel {
    /// Each example is a doubt, and whether its two sides were the same.
    pub fn fit(linkage: &Linkage, examples: impl Iterator<Item = (DoubtFeatures, bool)>) -> Self {
        let mut priors = priors(linkage, &CONTEXT_PRIORS);
        priors.iter_mut().for_each(|normal| normal.sign = Any);
        let observation = |(DoubtFeatures { merge, context }, outcome)| Observation {
            features: merge.in_a_row(&context, <[f32]>::to_vec),
            outcome,
            weight: 1.0,
        };
        Self(Posterior::fit(&priors, &Vec::from_iter(examples.map(observation))))
    }

    pub fn log_odds(&self, DoubtFeatures { merge, context }: &DoubtFeatures) -> f32 {
        merge.in_a_row(context, |row| self.0.cautious_log_odds(row))
    }

    /// The same with a `caution` of 1, and not drawn towards even at all with 0.
    pub fn log_odds_with(
        &self,
        caution: f32,
        DoubtFeatures { merge, context }: &DoubtFeatures,
    ) -> f32 {
        merge.in_a_row(context, |row| {
            self.0.log_odds(row) / (1.0 + caution * self.0.variance(row) / 4.0).sqrt()
        })
    }
}

/// In the order of [`Features::in_a_row`].
fn priors(linkage: &Linkage, context: &[Normal]) -> Vec<Normal> {
    let mut priors = [&PRIORS, context].concat();
    if let Some(evidence) = linkage.evidence() {
        let explained = evidence.weights().explained();
        priors.extend(SUMMARY_PRIORS.map(|normal| match normal.sign {
            Positive => Normal { mean: explained * normal.mean, ..normal },
            _ => normal,
        }));
        priors.extend(evidence.fields().facets().iter().flat_map(|_| FACET_PRIORS));
    }
    priors
}
