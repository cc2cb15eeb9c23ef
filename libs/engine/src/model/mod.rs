//! The model stage: a Bayesian logistic regression from features to the log-odds of a match. It
//! knows no ids and no graph.

pub mod features;
mod regression;
mod scale;
mod terms;

pub use regression::{Belief, Example, Matrix, information, sigmoid};
use samecluster_matching::{Comparison, FieldKind};
pub use scale::{Converter, Scale};
pub use terms::{DEFAULT_INTERCEPT, TERM_DEVIATION, Tables, Term};

use crate::cluster::ErrorRates;

/// Log-odds beyond these are not taken at their word, whether the model's or an answer's. On cora
/// and chicago_ecd, 2 to 4 in 100 of the merges from 4 to 6 go against the labels.
pub const SURE: f32 = 5.0;

/// No weight or slope that was learned comes near this, and sums of larger ones would overflow.
const LARGEST: f64 = 1e9;

/// All that `adaptive` has learned. It holds no record's values, and applies to any records with
/// the same fields.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub prior: Prior,
    /// One for each of the [`feature_names`](Prior::feature_names).
    pub weights: Belief,
    /// For ranking each record's links: one for each of the last of those, from the "intercept" on.
    pub ranking: Belief,
    /// Of the fallible answers that it has learned from.
    pub error_rates: ErrorRates,
    /// Ascending digests of the answers that it has learned from, so that none counts twice.
    pub taught: Vec<u64>,
}

/// What turns a score and comparisons into log-odds before any answer.
#[derive(Clone, Debug, PartialEq)]
pub struct Prior {
    /// Whether there is a matcher. If not, the scale's threshold is on the fields' own probability.
    pub has_scores: bool,
    pub scale: Scale,
    pub fields: Vec<(String, FieldKind)>,
    /// With fields: an intercept, and one for each of the [`term_names`](Self::term_names).
    pub field_weights: Vec<f64>,
    /// From 0 to 1: the fields' share in the log-odds of a pair that has a score too.
    pub field_share: f64,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidModel {
    #[error("the model weighs the field {0:?}, which these records lack or which is ignored")]
    MissingField(String),
    #[error("the model was learned from a matcher's pairs, and needs pairs here too")]
    NeedsScores,
    #[error("the model was learned from records alone, and cannot weigh a matcher's pairs")]
    RefusesScores,
    #[error("the model is damaged: its {0}")]
    Damaged(&'static str),
}

impl Prior {
    pub(crate) fn comparisons(&self) -> Vec<Comparison> {
        Comparison::all(self.fields.iter().map(|&(_, kind)| kind))
    }

    /// Of the features that the fields give.
    pub fn term_names(&self) -> Vec<String> {
        Term::all(&self.comparisons()).into_iter().map(|term| term.name(&self.fields)).collect()
    }

    pub fn feature_names(&self) -> Vec<String> {
        let general =
            features::OF_GROUPS.iter().chain(&features::OF_RIVALS).chain(&features::OF_LINK);
        general.map(|&(name, _)| name.to_owned()).chain(self.term_names()).collect()
    }
}

impl Model {
    /// Whether it can be applied with or without a matcher's pairs. `has_field` is asked about each of its fields, in order.
    pub fn check_fits(
        &self,
        has_scores: bool,
        mut has_field: impl FnMut(&str, FieldKind) -> bool,
    ) -> Result<(), InvalidModel> {
        let missing = self.prior.fields.iter().find(|(name, kind)| !has_field(name, *kind));
        match (missing, self.prior.has_scores, has_scores) {
            (Some((name, _)), ..) => Err(InvalidModel::MissingField(name.clone())),
            (None, true, false) if !self.prior.fields.is_empty() => Err(InvalidModel::NeedsScores),
            (None, false, true) => Err(InvalidModel::RefusesScores),
            _ => Ok(()),
        }
    }

    /// For one that was read from outside.
    pub fn validate(&self) -> Result<(), InvalidModel> {
        let Self { prior, weights, ranking, error_rates: ErrorRates { missed, invented }, taught } =
            self;
        let check =
            |holds: bool, fault| if holds { Ok(()) } else { Err(InvalidModel::Damaged(fault)) };
        let (features, terms) = (prior.feature_names().len(), prior.term_names().len());
        let Scale { threshold, slope } = prior.scale;
        check(
            (0.0..=1.0).contains(&threshold)
                && slope.is_none_or(|slope| slope > 0.0 && slope < LARGEST),
            "scale of scores is out of range",
        )?;
        check(
            (0.0..=1.0).contains(&prior.field_share)
                && prior.field_weights.len() == terms + usize::from(terms > 0)
                && prior.field_weights.iter().all(|weight| weight.abs() < LARGEST),
            "prior does not fit its fields",
        )?;
        check(
            weights.is_valid(features) && ranking.is_valid(features - features::LINK),
            "weights are out of range or do not fit its fields, or their precision is not positive definite",
        )?;
        check(
            [missed, invented].iter().all(|&&rate| rate > 0.0 && rate < 0.5),
            "error rates are out of range",
        )?;
        check(taught.is_sorted(), "digests of answers are out of order")
    }
}
