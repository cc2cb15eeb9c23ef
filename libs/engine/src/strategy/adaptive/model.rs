//! Bayesian logistic regression from [`Features`] to the chance that two groups are the same.

use super::features::{FEATURES, Features};

type Vector = [f64; FEATURES];
type Matrix = [Vector; FEATURES];

const NEWTON_STEPS: usize = 12;

/// A quarter of MacKay's π/8: the full amount spends too many questions on exploring.
const CAUTION: f32 = std::f32::consts::FRAC_PI_8 / 4.0;

#[derive(Clone, Debug)]
pub struct Model {
    prior_mean: Vector,
    prior_precision: Vector,
    weights: Features,
    /// The inverse of the posterior precision's Cholesky factor.
    spread: [Features; FEATURES],
}

impl Model {
    /// `prior` holds each weight's mean and deviation.
    pub fn new(prior: [(f32, f32); FEATURES]) -> Self {
        let mut model = Self {
            prior_mean: prior.map(|(mean, _)| mean.into()),
            prior_precision: prior.map(|(_, deviation)| f64::from(deviation).powi(-2)),
            weights: prior.map(|(mean, _)| mean),
            spread: [[0.0; FEATURES]; FEATURES],
        };
        model.fit(&[]);
        model
    }

    /// The log-odds under the likeliest weights.
    pub fn log_odds(&self, features: &Features) -> f32 {
        dot(&self.weights, features)
    }

    /// The log-odds, drawn towards even where few answers were like this one (MacKay's
    /// approximation). This is what makes the strategy try kinds of pair that it has not seen.
    pub fn cautious_log_odds(&self, features: &Features) -> f32 {
        let variance: f32 = self.spread.iter().map(|row| dot(row, features).powi(2)).sum();
        self.log_odds(features) / (1.0 + CAUTION * variance).sqrt()
    }

    /// Each example is features and the chance that its groups were the same.
    pub fn fit(&mut self, examples: &[(Features, f32)]) {
        let mut weights = self.weights.map(f64::from);
        for _ in 0..NEWTON_STEPS {
            let (gradient, precision) = self.slope_and_curvature(&weights, examples);
            let spread = inverse_cholesky(&precision);
            self.spread = spread.map(|row| row.map(|value| value as f32));
            let whitened =
                spread.map(|row| row.iter().zip(gradient).map(|(a, b)| a * b).sum::<f64>());
            let decrement = whitened.iter().map(|value| value * value).sum::<f64>().sqrt();
            // A damped step cannot overshoot when the examples are nearly separable.
            let damping = 1.0 / (1.0 + decrement / (1.0 + examples.len() as f64).sqrt());
            for (row, amount) in spread.iter().zip(whitened) {
                weights.iter_mut().zip(row).for_each(|(w, r)| *w += damping * amount * r);
            }
            if decrement < 0.05 {
                break;
            }
        }
        self.weights = weights.map(|weight| weight as f32);
    }

    fn slope_and_curvature(
        &self,
        weights: &Vector,
        examples: &[(Features, f32)],
    ) -> (Vector, Matrix) {
        let mut gradient: Vector =
            std::array::from_fn(|i| self.prior_precision[i] * (self.prior_mean[i] - weights[i]));
        let mut precision = [[0.0; FEATURES]; FEATURES];
        (0..FEATURES).for_each(|i| precision[i][i] = self.prior_precision[i]);
        let weights = weights.map(|weight| weight as f32);
        for (features, label) in examples {
            let chance = f64::from(chance(dot(&weights, features)));
            let features = features.map(f64::from);
            for i in 0..FEATURES {
                gradient[i] += (f64::from(*label) - chance) * features[i];
                let scaled = chance * (1.0 - chance) * features[i];
                precision[i].iter_mut().zip(features).for_each(|(cell, x)| *cell += scaled * x);
            }
        }
        (gradient, precision)
    }
}

pub fn chance(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

fn dot(a: &Features, b: &Features) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `L⁻¹`, where `L·Lᵀ` is the positive definite `matrix`.
fn inverse_cholesky(matrix: &Matrix) -> Matrix {
    let mut factor = [[0.0; FEATURES]; FEATURES];
    let mut inverse = factor;
    for i in 0..FEATURES {
        for j in 0..=i {
            let rest = matrix[i][j] - (0..j).map(|k| factor[i][k] * factor[j][k]).sum::<f64>();
            factor[i][j] = if i == j { rest.max(1e-12).sqrt() } else { rest / factor[j][j] };
        }
        inverse[i] = std::array::from_fn(|j| {
            let known: f64 = (j..i).map(|k| factor[i][k] * inverse[k][j]).sum();
            (f64::from(i == j) - known) / factor[i][i]
        });
    }
    inverse
}
