//! Bayesian logistic regression, by Laplace's approximation.

use nalgebra::{DMatrix, DVector, DVectorView};
use rayon::prelude::*;

use super::LARGEST;

pub type Matrix = DMatrix<f64>;

/// A normal distribution over the weights.
#[derive(Clone, Debug, PartialEq)]
pub struct Belief {
    pub mean: Vec<f64>,
    /// Only its lower triangle is kept.
    pub precision: Matrix,
}

#[derive(Clone)]
pub struct Example {
    pub features: DVector<f64>,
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
    pub fn new(features: impl IntoIterator<Item = f32>, offset: f32) -> Self {
        let features = Vec::from_iter(features.into_iter().map(f64::from)).into();
        Self { features, offset, evidence: 0.0, weight: 1.0 }
    }

    pub fn log_odds(&self, weights: &[f64]) -> f32 {
        self.offset + self.features.dot(&DVectorView::from(weights)) as f32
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
        let (mean, precisions): (_, Vec<_>) =
            weights.map(|(mean, it)| (f64::from(mean), f64::from(it).powi(-2))).unzip();
        Self { mean, precision: Matrix::from_diagonal(&precisions.into()) }
    }

    pub(super) fn is_valid(&self, size: usize) -> bool {
        (self.mean.len(), self.precision.shape()) == (size, (size, size))
            && self.mean.iter().chain(&self.precision).all(|number| number.abs() < LARGEST)
            && self.precision.diagonal().min() > LARGEST.recip()
            && self.precision.clone().cholesky().is_some()
    }

    /// About the weights from a position on, given the others.
    pub(crate) fn from(&self, start: usize) -> Self {
        let precision = self.precision.view_range(start.., start..).into();
        Self { mean: self.mean[start..].to_vec(), precision }
    }

    /// The posterior, by Fisher scoring from the weights at `start`.
    pub(crate) fn updated(&self, examples: &[Example], start: &[f64]) -> Self {
        const MOST_STEPS: i32 = 30;
        const CONVERGED: f64 = 1e-2;
        if examples.is_empty() {
            return self.clone();
        }
        let (mut mean, mut precision) = (DVector::from(start.to_vec()), self.precision.clone());
        let mut loss = self.loss(examples, &mean);
        for _ in 0..MOST_STEPS {
            let slope;
            (slope, precision) = self.slope_and_curvature(examples, &mean);
            let Some(step) = precision.clone().cholesky().map(|it| it.solve(&slope)) else { break };
            let moved = (0..MOST_STEPS).map(|halvings| &mean + &step * 0.5_f64.powi(halvings));
            let lower = moved.map(|it| (self.loss(examples, &it), it)).find(|it| it.0 <= loss);
            let Some((lower, weights)) = lower else { break };
            mean = weights;
            if std::mem::replace(&mut loss, lower) - lower < CONVERGED {
                break;
            }
        }
        Self { mean: mean.data.into(), precision }
    }

    /// The slope of the log-density at some weights.
    fn pull(&self, weights: &DVector<f64>) -> DVector<f64> {
        let mut pull = DVector::zeros(weights.len());
        pull.sygemv(1.0, &self.precision, &(DVectorView::from(&*self.mean) - weights), 0.0);
        pull
    }

    fn loss(&self, examples: &[Example], weights: &DVector<f64>) -> f64 {
        self.pull(weights).dot(&(DVectorView::from(&*self.mean) - weights)) / 2.0
            + examples.iter().map(|example| example.loss(weights.as_slice())).sum::<f64>()
    }

    fn slope_and_curvature(
        &self,
        examples: &[Example],
        at: &DVector<f64>,
    ) -> (DVector<f64>, Matrix) {
        let sum = |examples: &[Example]| {
            let (mut slope, mut curvature) =
                (DVector::zeros(at.len()), Matrix::zeros(at.len(), at.len()));
            for example @ &Example { ref features, evidence, weight, .. } in examples {
                let log_odds = example.log_odds(at.as_slice());
                let surprise = weight * (sigmoid(log_odds + evidence) - sigmoid(log_odds));
                slope.axpy(surprise.into(), features, 1.0);
                let information = weight * information(log_odds, evidence);
                curvature.syger(information.into(), features, features, 1.0);
            }
            (slope, curvature)
        };
        // Chunks are added in order, so that the rounding does not depend on the threads.
        let chunks: Vec<_> = examples.par_chunks(256).map(sum).collect();
        let own = (self.pull(at), self.precision.clone());
        chunks.into_iter().fold(own, |sum, more| (sum.0 + more.0, sum.1 + more.1))
    }
}
