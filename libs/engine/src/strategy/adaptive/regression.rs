//! Bayesian logistic regression, by Laplace's approximation.

const NEWTON_STEPS: usize = 25;

/// A normal prior on one weight, which may be held to one side of 0.
#[derive(Clone, Copy, Debug)]
pub struct Normal {
    pub mean: f32,
    pub deviation: f32,
    pub sign: Sign,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sign {
    Any,
    Positive,
    Negative,
}

#[derive(Clone, Copy, Debug)]
pub struct Observation<const N: usize> {
    pub features: [f32; N],
    pub outcome: bool,
    pub weight: f32,
}

#[derive(Clone, Debug)]
pub struct Posterior<const N: usize> {
    weights: [f32; N],
    /// The inverse of the precision's Cholesky factor.
    spread: [[f32; N]; N],
}

/// The log-posterior's first and negated second derivatives at some weights.
struct Expansion<const N: usize> {
    gradient: [f64; N],
    precision: [[f64; N]; N],
}

impl Normal {
    pub const fn new(mean: f32, deviation: f32, sign: Sign) -> Self {
        Self { mean, deviation, sign }
    }

    fn allows(self, weight: f32) -> bool {
        match self.sign {
            Sign::Any => true,
            Sign::Positive => weight >= 0.0,
            Sign::Negative => weight <= 0.0,
        }
    }
}

impl<const N: usize> Posterior<N> {
    /// A weight that comes out with the wrong sign is pinned to 0, and the rest are fitted again.
    pub fn fit(prior: &[Normal; N], observations: &[Observation<N>]) -> Self {
        let (mut prior, mut posterior) = (*prior, Self::fit_freely(prior, observations));
        while let Some(i) = (0..N).find(|&i| !prior[i].allows(posterior.weights[i])) {
            prior[i] = Normal::new(0.0, 1e-4, Sign::Any);
            posterior.weights = Self::fit_freely(&prior, observations).weights;
        }
        posterior
    }

    fn fit_freely(prior: &[Normal; N], observations: &[Observation<N>]) -> Self {
        let mut weights = prior.map(|normal| f64::from(normal.mean));
        let mut steps = 0;
        loop {
            let Expansion { gradient, precision } = expand(prior, observations, &weights);
            let spread = inverse_cholesky(&precision);
            let whitened = spread.map(|row| row.iter().zip(gradient).map(|(a, b)| a * b).sum());
            let decrement = whitened.iter().map(|value: &f64| value * value).sum::<f64>().sqrt();
            steps += 1;
            if decrement < 0.05 || steps == NEWTON_STEPS {
                return Self {
                    weights: weights.map(|weight| weight as f32),
                    spread: spread.map(|row| row.map(|value| value as f32)),
                };
            }
            // A damped step cannot overshoot when the outcomes are nearly separable.
            let damping = 1.0 / (1.0 + decrement / (1.0 + observations.len() as f64).sqrt());
            for (row, amount) in spread.iter().zip(whitened) {
                weights.iter_mut().zip(row).for_each(|(w, r)| *w += damping * amount * r);
            }
        }
    }

    /// Under the likeliest weights.
    #[inline]
    pub fn log_odds(&self, features: &[f32; N]) -> f32 {
        dot(&self.weights, features)
    }

    /// The log-odds, drawn towards even where few observations were alike (MacKay's approximation).
    #[inline]
    pub fn cautious_log_odds(&self, features: &[f32; N]) -> f32 {
        self.log_odds(features) / (1.0 + self.variance(features) / 4.0).sqrt()
    }

    /// Of the log-odds.
    #[inline]
    pub fn variance(&self, features: &[f32; N]) -> f32 {
        self.spread.iter().map(|row| dot(row, features).powi(2)).sum()
    }
}

pub fn sigmoid(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

fn expand<const N: usize>(
    prior: &[Normal; N],
    observations: &[Observation<N>],
    weights: &[f64; N],
) -> Expansion<N> {
    let mut at = Expansion { gradient: [0.0; N], precision: [[0.0; N]; N] };
    for (i, normal) in prior.iter().enumerate() {
        let (deviation, error) = (f64::from(normal.deviation), f64::from(normal.mean) - weights[i]);
        at.precision[i][i] = deviation.powi(-2);
        at.gradient[i] = error * at.precision[i][i];
    }
    let weights = weights.map(|weight| weight as f32);
    for Observation { features, outcome, weight } in observations {
        let (chance, weight) = (f64::from(sigmoid(dot(&weights, features))), f64::from(*weight));
        let features = features.map(f64::from);
        for i in 0..N {
            at.gradient[i] += weight * (f64::from(*outcome) - chance) * features[i];
            let scaled = weight * chance * (1.0 - chance) * features[i];
            at.precision[i].iter_mut().zip(features).for_each(|(cell, x)| *cell += scaled * x);
        }
    }
    at
}

#[inline]
fn dot<const N: usize>(a: &[f32; N], b: &[f32; N]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `L⁻¹`, where `L·Lᵀ` is the positive definite `matrix`.
fn inverse_cholesky<const N: usize>(matrix: &[[f64; N]; N]) -> [[f64; N]; N] {
    let mut factor = [[0.0; N]; N];
    let mut inverse = factor;
    for i in 0..N {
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
