//! What the audit assumes of its strata before any answer.
//!
//! A stratum's log-odds of a match lie near those of the one before it, and more loosely near what
//! `adaptive` expects. Both ties have heavy tails, and a stratum may be a *surprise* that follows
//! neither, so a few answers overrule the scores.

use super::{
    grid::{Curve, POINTS, SPACING, log_odds, normalised},
    stratum::Stratum,
};

/// Scales in log-odds: around the expectation, of a step between strata 2 apart, and of a surprise.
const LEVEL_SCALE: f64 = 4.0;
const STEP_SCALE: f64 = 1.4;
const SURPRISE_SCALE: f64 = 2.5;

/// However sure the scores are, no stratum is expected to be purer than this.
const HIGHEST_LEVEL: f64 = 4.0;

/// For each stratum and each of its points, the chance of coming there from each point of the one before.
#[derive(Default)]
pub struct Prior(Vec<Vec<Curve>>);

/// What the clusterings say of a region's pairs.
#[derive(Clone, Copy)]
pub enum Placement {
    Joined,
    /// With the number of joined pairs and records, beside which missed matches are expected to be few.
    Apart {
        scale: f64,
    },
}

impl Prior {
    pub fn new(strata: &[Stratum], placement: Placement) -> Self {
        let ways = |(at, stratum)| ways_into(stratum, strata[..at].last(), placement);
        Self(strata.iter().enumerate().map(ways).collect())
    }

    /// The chance of a point of the first stratum.
    pub fn first(&self, point: usize) -> f64 {
        self.0[0][point][0]
    }

    /// The weight of each way to a `point` of the stratum `at`, from the one `before` it.
    pub fn arriving(
        &self,
        at: usize,
        point: usize,
        before: &Curve,
    ) -> impl Iterator<Item = f64> + Clone {
        before.iter().zip(&self.0[at][point]).map(|(chance, step)| chance * step)
    }
}

fn ways_into(stratum: &Stratum, before: Option<&Stratum>, placement: Placement) -> Vec<Curve> {
    // The slope is the part of the expected step that is likely to show.
    let (shift, slope, chance_of_surprise, usual_surprise) = match placement {
        Placement::Joined => (1.0, 0.7, 0.05, 1.0),
        Placement::Apart { scale } => {
            (-1.5, 0.65, 0.02, ((scale / stratum.pair_count() as f64).ln() - 2.0).min(-1.0))
        }
    };
    let usual = (stratum.log_odds + shift).min(HIGHEST_LEVEL);
    let levels: Curve =
        std::array::from_fn(|point| student((log_odds(point) - usual) / LEVEL_SCALE));
    let surprises = normalised(std::array::from_fn(|point| {
        (-((log_odds(point) - usual_surprise) / SURPRISE_SCALE).powi(2) / 2.0).exp()
    }));
    let step = |at: usize| {
        let Some(expected) = before.map(|before| stratum.log_odds - before.log_odds) else {
            return 1.0;
        };
        let scale = STEP_SCALE * (expected.abs() / 2.0).sqrt().max(0.5);
        student(((at as f64 - POINTS as f64) * SPACING - slope * expected) / scale)
    };
    let steps: [f64; 2 * POINTS] = std::array::from_fn(step);
    let onward =
        |from: usize| normalised(std::array::from_fn(|to| levels[to] * steps[POINTS + to - from]));
    let onward = Vec::from_iter((0..POINTS).map(onward));
    let into = |to: usize| {
        std::array::from_fn(|from| {
            (1.0 - chance_of_surprise) * onward[from][to] + chance_of_surprise * surprises[to]
        })
    };
    (0..POINTS).map(into).collect()
}

/// The density of Student's t with 3 degrees of freedom, up to a factor.
fn student(x: f64) -> f64 {
    (1.0 + x * x / 3.0).powi(-2)
}
