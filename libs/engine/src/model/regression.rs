//! Bayesian logistic regression, by Laplace's approximation.

use rayon::prelude::*;

use super::{
    LARGEST,
    matrix::{Matrix, dot},
};

/// A normal distribution over the weights.
#[derive(Clone, Debug, PartialEq)]
pub struct Belief {
    pub mean: Vec<f64>,
    pub precision: Matrix,
}

#[derive(Clone)]
pub struct Example {
    pub features: Vec<f32>,
    /// The log-odds when all weights are 0.
    pub offset: f32,
    /// The log-likelihood ratio of a match, by what was said. It is infinite for a certain answer.
    pub evidence: f32,
    pub weight: f32,
}

pub fn sigmoid(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// The Fisher information about some log-odds in an answer of this strength.
pub fn information(log_odds: f32, evidence: f32) -> f32 {
    let (chance, error) = (sigmoid(log_odds), sigmoid(-evidence.abs()));
    let said = error + (1.0 - 2.0 * error) * chance;
    ((1.0 - 2.0 * error) * chance * (1.0 - chance)).powi(2)
        / (said * (1.0 - said)).max(f32::MIN_POSITIVE)
}

fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

impl Example {
    /// Nothing is said of it yet.
    pub fn new(features: Vec<f32>, offset: f32) -> Self {
        Self { features, offset, evidence: 0.0, weight: 1.0 }
    }

    pub fn log_odds(&self, weights: &[f64]) -> f32 {
        self.offset + dot(weights, &self.features) as f32
    }

    /// Minus the log-likelihood, up to a constant.
    fn loss(&self, weights: &[f64]) -> f64 {
        let (log_odds, evidence) = (f64::from(self.log_odds(weights)), f64::from(self.evidence));
        let agreeing = log_odds * evidence.signum();
        f64::from(self.weight) * (softplus(-agreeing) - softplus(-agreeing - evidence.abs()))
    }
}

impl Belief {
    /// Of independent weights, each with its mean and standard deviation.
    pub(crate) fn independent(weights: impl Iterator<Item = (f32, f32)>) -> Self {
        let (mean, precisions): (_, Vec<_>) = weights
            .map(|(mean, deviation)| (f64::from(mean), f64::from(deviation).powi(-2)))
            .unzip();
        Self { mean, precision: Matrix::diagonal(&precisions) }
    }

    pub(super) fn is_valid(&self, size: usize) -> bool {
        self.mean.len() == size
            && self.precision.0.iter().map(Vec::len).eq(1..=size)
            && self
                .mean
                .iter()
                .chain(self.precision.0.iter().flatten())
                .all(|number| number.abs() < LARGEST)
            && (0..size).all(|at| self.precision.0[at][at] > LARGEST.recip())
            && self.precision.is_positive_definite()
    }

    /// About the weights from a position on, given the others.
    pub(crate) fn from(&self, start: usize) -> Self {
        let rows = self.precision.0[start..].iter().map(|row| row[start..].to_vec());
        Self { mean: self.mean[start..].to_vec(), precision: Matrix(rows.collect()) }
    }

    /// The posterior, by Fisher scoring from the weights at `start`.
    pub(crate) fn updated(&self, examples: &[Example], start: &[f64]) -> Self {
        if examples.is_empty() {
            return self.clone();
        }
        const MOST_STEPS: usize = 30;
        const CONVERGED: f64 = 1e-2;
        let (mut mean, mut precision) = (start.to_vec(), self.precision.clone());
        let mut loss = self.loss(examples, &mean);
        for _ in 0..MOST_STEPS {
            let gradient;
            (gradient, precision) = self.slope_and_curvature(examples, &mean);
            let step = precision.solve(&gradient);
            let moved = |halvings| {
                let weights = Vec::from_iter(
                    mean.iter().zip(&step).map(|(at, by)| at + by * 0.5_f64.powi(halvings)),
                );
                (self.loss(examples, &weights), weights)
            };
            let Some((lower, weights)) = (0..MOST_STEPS as i32).map(moved).find(|it| it.0 <= loss)
            else {
                break;
            };
            mean = weights;
            if std::mem::replace(&mut loss, lower) - lower < CONVERGED {
                break;
            }
        }
        Self { mean, precision }
    }

    fn pull(&self, weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let distance = Vec::from_iter(self.mean.iter().zip(weights).map(|(mean, at)| mean - at));
        (self.precision.times(&distance), distance)
    }

    fn loss(&self, examples: &[Example], weights: &[f64]) -> f64 {
        let (pull, distance) = self.pull(weights);
        dot(&pull, &distance) / 2.0
            + examples.iter().map(|example| example.loss(weights)).sum::<f64>()
    }

    fn slope_and_curvature(&self, examples: &[Example], weights: &[f64]) -> (Vec<f64>, Matrix) {
        let sum = |examples: &[Example]| {
            let (mut slope, mut curvature) =
                (vec![0.0; weights.len()], Matrix::zero(weights.len()));
            for example in examples {
                let log_odds = example.log_odds(weights);
                let surprise =
                    example.weight * (sigmoid(log_odds + example.evidence) - sigmoid(log_odds));
                slope
                    .iter_mut()
                    .zip(&example.features)
                    .for_each(|(sum, x)| *sum += f64::from(surprise * x));
                curvature.add_square(
                    &example.features,
                    (example.weight * information(log_odds, example.evidence)).into(),
                );
            }
            (slope, curvature)
        };
        // Chunks are added in order, so that the rounding does not depend on the threads.
        let chunks: Vec<_> = examples.par_chunks(256).map(sum).collect();
        let (mut slope, mut curvature) = (self.pull(weights).0, self.precision.clone());
        for (more_slope, more_curvature) in chunks {
            slope.iter_mut().zip(more_slope).for_each(|(sum, more)| *sum += more);
            curvature.add(&more_curvature);
        }
        (slope, curvature)
    }
}
