//! From a matcher's own units to scores from 0 to 1. The order of the pairs is always kept.

use samecluster_engine::Settings;

use super::ScoreScale;

/// Below this cosine, all the way down to -1, scores are squeezed.
const LEAST_PLAIN_COSINE: f64 = 0.01;

/// From this share of the reach on, the score of a distance only nears 0.
const TAIL: f64 = 0.9;

/// Another tool's confidence from 0 to 1 becomes a score in this range, since it did join the records.
const MEMBERSHIP_SCORES: [f64; 2] = [0.55, 0.95];

/// How a file's scores were read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Scoring {
    pub(super) scale: ScoreScale,
    /// The distance that would have the score 0, but for the tail.
    pub(super) reach: f64,
    /// A `match_weight` that only its name announces has a probability for a threshold.
    pub(super) has_plain_threshold: bool,
    pub(super) is_membership: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("invalid value '{value}' for '--threshold': {cause}")]
pub struct InvalidThreshold {
    value: f64,
    cause: String,
}

impl Scoring {
    pub fn scale(self) -> ScoreScale {
        self.scale
    }

    /// Whether the user or the kind of input says so, whatever the scores look like.
    pub fn are_probabilities(self) -> bool {
        self.scale == ScoreScale::Probability || self.is_membership
    }

    /// For distances, which are the only scores that are read by the others in their table.
    pub fn reach(self) -> Option<f64> {
        (self.scale == ScoreScale::Distance && !self.is_membership).then_some(self.reach)
    }

    /// What a score would be if its table had the `other` reach.
    pub fn at_reach(self, score: f64, other: f64) -> f64 {
        let Some(own) = self.reach().filter(|&own| own != other) else { return score };
        // Rounded, so that a distance has one score whichever table it came in.
        let value = format!("{:.11e}", distance(score, own)).parse().unwrap_or_default();
        Self { reach: other, ..self }.score(value)
    }

    /// A threshold in the user's units, as a score.
    pub fn threshold(self, value: f64) -> Result<f64, InvalidThreshold> {
        let (own, refuse) = (self.of_thresholds(), |cause| Err(InvalidThreshold { value, cause }));
        if own.scale.admit(value) != Some(value) {
            let advice = match (self.scale, own.scale) {
                (ScoreScale::MatchWeight, ScoreScale::Similarity) => {
                    "; for a weight, add --score-scale match-weight"
                }
                (ScoreScale::Similarity, _) => "; --score-scale names other units",
                _ => "",
            };
            return refuse(format!("must be {}{advice}", own.scale.range()));
        }
        let is_unbounded = own.scale.admit(f64::INFINITY).is_some();
        match own.score(value) {
            score if is_unbounded && score > 1.0 - 1e-14 => {
                refuse("scores that high cannot be told apart".into())
            }
            score => Ok(score),
        }
    }

    pub fn threshold_or_middle(self, value: Option<f64>) -> Result<f64, InvalidThreshold> {
        value.map_or(Ok(Settings::default().threshold), |value| self.threshold(value))
    }

    /// A score as `--threshold` would give it, with the unit unless that is the usual one.
    pub fn describe(self, score: f64) -> String {
        use ScoreScale::*;
        let Self { scale, reach, is_membership, .. } = self.of_thresholds();
        let odds = score / (1.0 - score);
        let value = match scale {
            _ if is_membership => {
                let [lowest, highest] = MEMBERSHIP_SCORES;
                ((score - lowest) / (highest - lowest)).max(0.0)
            }
            Probability | Similarity => return score.to_string(),
            Cosine if score >= LEAST_PLAIN_COSINE => score,
            Cosine => score / LEAST_PLAIN_COSINE * (1.0 + LEAST_PLAIN_COSINE) - 1.0,
            Percent => score * 100.0,
            Distance => distance(score, reach),
            LogOdds => odds.ln(),
            MatchWeight => odds.log2(),
            Odds => odds,
        };
        let rounded = format!("{value:.5e}").parse().unwrap_or(value);
        let unit = if is_membership { "confidence".to_owned() } else { scale.to_string() };
        format!("{rounded} ({unit})")
    }

    /// Of a value that the scale admits.
    #[inline]
    pub(super) fn score(self, value: f64) -> f64 {
        use ScoreScale::*;
        let score = match self.scale {
            Probability | Similarity => value,
            Cosine if value >= LEAST_PLAIN_COSINE => value,
            Cosine => LEAST_PLAIN_COSINE * (value + 1.0) / (1.0 + LEAST_PLAIN_COSINE),
            // Moving the exponent rounds as the plain decimal would; dividing by 100 does not.
            Percent => format!("{value}e-2").parse().unwrap_or(value / 100.0),
            Distance => match value / self.reach {
                share if share <= TAIL => 1.0 - share,
                share => (1.0 - TAIL).powi(2) / (share + 1.0 - 2.0 * TAIL),
            },
            LogOdds => 1.0 / (1.0 + (-value).exp()),
            MatchWeight => 1.0 / (1.0 + (-value).exp2()),
            Odds => 1.0 / (1.0 + 1.0 / value.abs()),
        };
        let [lowest, highest] = MEMBERSHIP_SCORES;
        if self.is_membership { lowest + (highest - lowest) * score } else { score }
    }

    /// Takes the reach from the data alone, so that another threshold leaves the input as it is. A
    /// few outliers do not stretch it.
    pub(super) fn fit(&mut self, distances: impl Iterator<Item = f64>) {
        if self.scale == ScoreScale::Distance {
            let mut distances = Vec::from_iter(distances.chain([1.0]));
            let rank = distances.len() * 99 / 100;
            self.reach = distances.select_nth_unstable_by(rank, f64::total_cmp).1.max(1.0);
        }
    }

    fn of_thresholds(self) -> Self {
        if self.has_plain_threshold { Self { scale: ScoreScale::Similarity, ..self } } else { self }
    }
}

fn distance(score: f64, reach: f64) -> f64 {
    reach
        * if score >= 1.0 - TAIL {
            1.0 - score
        } else {
            (1.0 - TAIL).powi(2) / score + 2.0 * TAIL - 1.0
        }
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;

    use super::*;

    #[test]
    fn every_scale_keeps_the_order_and_gives_a_threshold_back() {
        let values = [-20.0, -1.0, -0.5, 0.005, 0.01, 0.3, 0.9, 1.0, 8.9, 9.5, 20.0];
        for &scale in ScoreScale::value_variants() {
            let scoring = Scoring { scale, reach: 10.0, ..Scoring::default() };
            let values = Vec::from_iter(values.into_iter().filter(|&v| scale.admit(v).is_some()));
            let mut scores = Vec::from_iter(values.iter().map(|&v| scoring.threshold(v).unwrap()));
            for (value, &score) in values.iter().zip(&scores) {
                assert_eq!(scoring.describe(score).split(' ').next().unwrap(), value.to_string());
            }
            if scale == ScoreScale::Distance {
                scores.reverse();
            }
            assert!(scores.is_sorted_by(|a, b| 0.0 <= *a && a < b && *b <= 1.0), "{scale}");
        }
    }
}
