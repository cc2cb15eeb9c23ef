//! What a score says before any answer: probabilities and similarities, on one scale of log-odds.

use rayon::prelude::*;

use crate::Graph;

/// For similarities.
const LOG_ODDS_PER_DEVIATION: f32 = 2.0;

/// Turns a score into log-odds that are even at the cut.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    kind: Kind,
    /// Where the cut lies before it is moved to 0.
    offset: f32,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    /// `slack` bounds the log-odds, because a matcher's 0 or 1 is no certainty.
    Probability { slack: f64 },
    /// `slope` is log-odds for each unit of score.
    Similarity { slope: f32 },
}

/// How the listed scores are spread.
#[derive(Clone, Copy, Debug)]
pub struct ScoreSummary {
    pub lowest: f64,
    pub highest: f64,
    deviation: f64,
    /// The share at or below 0.05, or at or above 0.99. Scores of 1 are left out, since exact
    /// copies have that score on any scale.
    pub extreme_share: f64,
    /// Whether far fewer scores lie around 0.5 than on either side of it.
    pub part_at_one_half: bool,
    pairs: usize,
}

impl ScoreSummary {
    pub fn of(graph: &Graph) -> Self {
        const NEARLY_ONE: f64 = 1.0 - 1e-6;
        let scores = graph.scores();
        let count = |test: fn(f64) -> bool| scores.par_iter().filter(|&&s| test(s)).count() as f64;
        let extreme = count(|score| score <= 0.05 || (0.99..NEARLY_ONE).contains(&score));
        let below = count(|score| (0.35..0.45).contains(&score));
        let above = count(|score| (0.55..0.65).contains(&score));
        let mean = scores.iter().sum::<f64>() / scores.len().max(1) as f64;
        let squares: f64 = scores.iter().map(|score| (score - mean).powi(2)).sum();
        Self {
            lowest: scores.iter().copied().fold(1.0, f64::min),
            highest: scores.iter().copied().fold(0.0, f64::max),
            deviation: (squares / scores.len().max(1) as f64).sqrt(),
            extreme_share: extreme / count(|score| score < NEARLY_ONE).max(1.0),
            part_at_one_half: 4.0 * count(|score| (0.45..0.55).contains(&score)) < below.min(above),
            pairs: graph.pair_count(),
        }
    }

    /// A matcher's probabilities crowd near 0 and 1. It takes many scores, and some variety among
    /// them, to be sure that these do not.
    pub fn are_similarities(&self) -> bool {
        self.pairs >= 200 && self.deviation > 1e-4 && self.extreme_share < 1.0 / 3.0
    }
}

impl Scale {
    pub fn new(scores: &ScoreSummary, cut: f64) -> Self {
        let kind = match scores.are_similarities() {
            true => Kind::Similarity { slope: LOG_ODDS_PER_DEVIATION / scores.deviation as f32 },
            false => Kind::Probability { slack: (cut.min(1.0 - cut) / 250.0).max(1e-15) },
        };
        Self { kind, offset: Self { kind, offset: 0.0 }.log_odds(cut) }
    }

    pub fn is_probability(self) -> bool {
        matches!(self.kind, Kind::Probability { .. })
    }

    #[inline]
    pub fn log_odds(self, score: f64) -> f32 {
        let raw = match self.kind {
            Kind::Probability { slack } => (((score + slack) / (1.0 - score + slack)) as f32).ln(),
            Kind::Similarity { slope } => slope * score as f32,
        };
        raw - self.offset
    }

    /// As [`log_odds`](Self::log_odds), but it tells near-certain probabilities apart.
    pub fn unbounded_log_odds(self, score: f64) -> f64 {
        let raw = match self.kind {
            Kind::Probability { .. } => (score / (1.0 - score).max(f64::EPSILON / 4.0)).ln(),
            Kind::Similarity { slope } => f64::from(slope) * score,
        };
        raw - f64::from(self.offset)
    }
}
