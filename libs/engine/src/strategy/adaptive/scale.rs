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
    are_declared_probabilities: bool,
}

/// Of some scores. The sums are of their distances from an origin among them.
struct Tally {
    lowest: f64,
    highest: f64,
    sum: f64,
    squares: f64,
    /// How many are extreme, below 1, and below, around and above 0.5.
    bands: [u32; 5],
}

impl Tally {
    fn of(scores: &[f64], origin: f64) -> Self {
        const NEARLY_ONE: f64 = 1.0 - 1e-6;
        let count = |from: f64, to: f64| -> u32 {
            scores.iter().map(|&s| u32::from((s >= from) & (s < to))).sum()
        };
        let extreme = count(0.0, 0.05_f64.next_up()) + count(0.99, NEARLY_ONE);
        let bands = [
            extreme,
            count(0.0, NEARLY_ONE),
            count(0.35, 0.45),
            count(0.45, 0.55),
            count(0.55, 0.65),
        ];
        let mut tally = Self { lowest: 1.0, highest: 0.0, sum: 0.0, squares: 0.0, bands };
        for &score in scores {
            tally.lowest = if score < tally.lowest { score } else { tally.lowest };
            tally.highest = if score > tally.highest { score } else { tally.highest };
            tally.sum += score - origin;
            tally.squares += (score - origin).powi(2);
        }
        tally
    }
}

impl ScoreSummary {
    pub fn of(graph: &Graph) -> Self {
        // In chunks that are added in order, so that the rounding does not depend on the threads.
        let scores = graph.scores();
        let origin = scores.first().copied().unwrap_or_default();
        let chunks: Vec<Tally> = scores.par_chunks(1 << 16).map(|c| Tally::of(c, origin)).collect();
        let total = |figure: &dyn Fn(&Tally) -> f64| chunks.iter().map(figure).sum::<f64>();
        let [extreme, below_one, below, around, above] =
            std::array::from_fn(|band| total(&|chunk| chunk.bands[band].into()));
        let [mean, square] =
            [total(&|c| c.sum), total(&|c| c.squares)].map(|sum| sum / scores.len().max(1) as f64);
        Self {
            lowest: chunks.iter().map(|chunk| chunk.lowest).fold(1.0, f64::min),
            highest: chunks.iter().map(|chunk| chunk.highest).fold(0.0, f64::max),
            deviation: (square - mean * mean).max(0.0).sqrt(),
            extreme_share: extreme / below_one.max(1.0),
            part_at_one_half: 4.0 * around < below.min(above),
            pairs: graph.pair_count(),
            are_declared_probabilities: graph.has_probabilities,
        }
    }

    /// A matcher's probabilities crowd near 0 and 1. It takes many scores, and some variety among
    /// them, to be sure that these do not.
    pub fn are_similarities(&self) -> bool {
        !self.are_declared_probabilities
            && self.pairs >= 200
            && self.deviation > 1e-4
            && self.extreme_share < 1.0 / 3.0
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

    /// The score that has these log-odds, or else the nearest.
    pub fn score(self, log_odds: f32) -> f64 {
        let raw = f64::from(log_odds + self.offset);
        let score = match self.kind {
            Kind::Probability { .. } => 1.0 / (1.0 + (-raw).exp()),
            Kind::Similarity { slope } => raw / f64::from(slope),
        };
        score.clamp(0.0, 1.0)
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
