//! All that the models may know of a merge. No answer enters here.

use super::ties::TIE_FEATURES;
use crate::fields::{Comparison, MOST_FACETS};

pub const SCORE_FEATURES: usize = 9;

/// Those that sum up the fields, and those of each facet.
pub const SUMMARY_FEATURES: usize = 6;
pub const FACET_FEATURES: usize = 4;

/// Those that only the doubt model has.
pub const CONTEXT_FEATURES: usize = 2 + TIE_FEATURES;

pub const MOST_FEATURES: usize =
    SCORE_FEATURES + CONTEXT_FEATURES + SUMMARY_FEATURES + FACET_FEATURES * MOST_FACETS;

/// Whether both sides have a value, and the measures of its agreement; or a weight for each.
pub type FacetFeatures = [f32; FACET_FEATURES];

#[derive(Clone, Copy, Debug, Default)]
pub struct Features {
    /// The first is the prior log-odds of the merge; `model::PRIORS` names the others.
    pub scores: [f32; SCORE_FEATURES],
    pub fields: Option<FieldFeatures>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct FieldFeatures {
    /// `model::SUMMARY_PRIORS` names them.
    pub summary: [f32; SUMMARY_FEATURES],
    pub comparison: Comparison,
}

impl FieldFeatures {
    /// Whether no pair between the two groups is listed.
    pub fn is_unlisted(&self) -> bool {
        self.summary[0] > 0.0
    }
}

impl Features {
    /// Enough for a model that has learned nothing.
    pub fn brief(prior_log_odds: f32) -> Self {
        let mut features = Self::default();
        features.scores[0] = prior_log_odds;
        features
    }

    pub fn prior_log_odds(&self) -> f32 {
        self.scores[0]
    }

    /// The log of the share of pairs that are listed.
    pub fn coverage(&self) -> f32 {
        self.scores[3]
    }

    /// Gives `read` the features in a row: those of the scores, the `context`, those of the fields.
    #[inline]
    pub fn in_a_row<T>(&self, context: &[f32], read: impl FnOnce(&[f32]) -> T) -> T {
        let length = SCORE_FEATURES + context.len();
        let begin = |row: &mut [f32]| {
            row[..SCORE_FEATURES].copy_from_slice(&self.scores);
            row[SCORE_FEATURES..length].copy_from_slice(context);
        };
        let Some(FieldFeatures { summary, comparison }) = &self.fields else {
            let mut row = [0.0; SCORE_FEATURES + CONTEXT_FEATURES];
            begin(&mut row);
            return read(&row[..length]);
        };
        let mut row = [0.0; MOST_FEATURES];
        begin(&mut row);
        let (sums, facets) = row[length..].split_at_mut(SUMMARY_FEATURES);
        sums.copy_from_slice(summary);
        for (slots, features) in
            facets.chunks_exact_mut(FACET_FEATURES).zip(facet_features(comparison))
        {
            slots.copy_from_slice(&features);
        }
        read(&row[..length + SUMMARY_FEATURES + FACET_FEATURES * comparison.facets()])
    }
}

/// All are 0 for a missing value, which is no evidence. The others are about 0 for values that
/// leave a match in doubt.
#[inline]
pub fn facet_features(comparison: &Comparison) -> impl Iterator<Item = FacetFeatures> {
    comparison.agreements().map(|agreement| {
        agreement.map_or([0.0; FACET_FEATURES], |a| {
            [1.0, a.cosine - 0.5, a.containment - 0.5, a.coincidence - 0.4]
        })
    })
}

#[inline]
pub fn weigh(weights: &FacetFeatures, features: &FacetFeatures) -> f32 {
    weights.iter().zip(features).map(|(weight, feature)| weight * feature).sum()
}

/// Bounded, so that a weight learned on small differences says little about huge ones.
pub fn saturate(log_odds: f32) -> f32 {
    log_odds / (1.0 + (log_odds / 4.0).powi(2)).sqrt()
}
