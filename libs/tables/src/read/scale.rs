//! The scales that matchers give scores on.

use std::fmt;

use clap::ValueEnum;

use super::columns::{MATCH_WEIGHT, is_named, words};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum ScoreScale {
    /// From 0 to 1, taken at face value
    Probability,
    /// From 0 to 1; the data shows whether they are probabilities
    #[default]
    Similarity,
    /// From -1 to 1
    Cosine,
    /// From 0 to 100
    Percent,
    /// From 0 up, where smaller is closer
    Distance,
    /// The natural logarithm of the odds
    LogOdds,
    /// Their logarithm to base 2, as Splink gives it
    MatchWeight,
    /// From 0 up, and even at 1
    Odds,
}

/// How far past its end rounding may carry a score from 0 to 1: one step of a 16-bit float.
const ROUNDING: f64 = 1.0001e-3;

impl ScoreScale {
    pub(super) fn implied_by(column: &str) -> Option<Self> {
        let words = words(column);
        let has = |wanted: &[&str]| words.iter().any(|word| wanted.contains(&word.as_str()));
        let is_distance = has(&["dist", "dists", "euclidean", "l2", "manhattan"])
            || words.iter().any(|word| word.contains("distance") || word.contains("dissimilar"));
        let is = |names: &[&str]| names.iter().any(|name| is_named(column, name));
        if is_distance && !has(&["sim", "similarity", "probability", "prob"]) {
            Some(Self::Distance)
        } else if is(&[MATCH_WEIGHT]) {
            Some(Self::MatchWeight)
        } else if is(&["log_odds", "logit"]) {
            Some(Self::LogOdds)
        } else {
            is(&["odds"]).then_some(Self::Odds)
        }
    }

    /// `value`, or the end of the scale that rounding has carried it past. `None` if it is further out.
    #[inline]
    pub(super) fn admit(self, value: f64) -> Option<f64> {
        let (lowest, highest, unit) = match self {
            Self::Probability | Self::Similarity => (0.0, 1.0, 1.0),
            Self::Cosine => (-1.0, 1.0, 1.0),
            Self::Percent => (0.0, 100.0, 100.0),
            Self::Distance => (0.0, f64::MAX, 1.0),
            Self::Odds => (0.0, f64::INFINITY, 0.0),
            Self::LogOdds | Self::MatchWeight => (f64::NEG_INFINITY, f64::INFINITY, 0.0),
        };
        let is_near = (lowest - unit * ROUNDING..=highest + unit * ROUNDING).contains(&value);
        is_near.then(|| value.clamp(lowest, highest))
    }

    pub(super) fn range(self) -> &'static str {
        match self {
            Self::Probability | Self::Similarity => "from 0 to 1",
            Self::Cosine => "from -1 to 1",
            Self::Percent => "from 0 to 100",
            Self::Distance | Self::Odds => "from 0 up",
            Self::LogOdds | Self::MatchWeight => "of any size",
        }
    }

    /// The scales that hold values from `lowest` to `highest`, the likeliest first.
    pub(super) fn fitting(column: &str, lowest: f64, highest: f64) -> Vec<Self> {
        let holds = |scale: &Self| scale.admit(lowest).and(scale.admit(highest)).is_some();
        let is_weight = words(column).iter().any(|word| word.starts_with("weight"));
        let families: [&[Self]; 3] = [
            &[Self::Cosine],
            &[Self::Percent, Self::Distance, Self::Odds],
            &[Self::LogOdds, Self::MatchWeight],
        ];
        let families = families.into_iter().skip(if is_weight { 2 } else { 0 });
        let mut fitting =
            families.map(|scales| Vec::from_iter(scales.iter().copied().filter(holds)));
        fitting.find(|scales| !scales.is_empty()).unwrap_or_default()
    }
}

impl fmt::Display for ScoreScale {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| formatter.write_str(value.get_name()))
    }
}
