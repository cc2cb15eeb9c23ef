//! Bayesian logistic regression, by Laplace's approximation.

const NEWTON_STEPS: usize = 25;

/// So many rows of a matrix are multiplied at once.
const BAND: usize = 16;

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

#[derive(Clone, Debug)]
pub struct Observation {
    pub features: Vec<f32>,
    pub outcome: bool,
    pub weight: f32,
}

#[derive(Clone, Debug)]
pub struct Posterior {
    weights: Vec<f32>,
    /// The inverse of the precision's Cholesky factor, in bands of rows. Each band has its columns up
    /// to the diagonal.
    spread: Vec<Vec<[f32; BAND]>>,
}

/// Row `i` has the cells up to the diagonal.
type Triangle = Vec<Vec<f64>>;

/// Minus the log-posterior at some weights, its negated first derivatives, and its second.
struct Expansion {
    loss: f64,
    gradient: Vec<f64>,
    precision: Triangle,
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

impl Posterior {
    /// A weight that comes out with the wrong sign is pinned to 0, and the rest are fitted again.
    pub fn fit(prior: &[Normal], observations: &[Observation]) -> Self {
        let (mut prior, mut posterior) = (prior.to_vec(), Self::fit_freely(prior, observations));
        while let Some(i) = (0..prior.len()).find(|&i| !prior[i].allows(posterior.weights[i])) {
            prior[i] = Normal::new(0.0, 1e-4, Sign::Any);
            posterior.weights = Self::fit_freely(&prior, observations).weights;
        }
        posterior
    }

    fn fit_freely(prior: &[Normal], observations: &[Observation]) -> Self {
        let mut weights: Vec<f64> = prior.iter().map(|normal| normal.mean.into()).collect();
        let total = observations.iter().map(|o| f64::from(o.weight.max(1.0))).sum::<f64>();
        let (mut steps, mut before) = (0, (f64::INFINITY, weights.clone()));
        loop {
            let Expansion { loss, gradient, precision } = expand(prior, observations, &weights);
            steps += 1;
            if loss > before.0 {
                // The step overshot, as it can when the prior is far off.
                weights.iter_mut().zip(&before.1).for_each(|(w, old)| *w = w.midpoint(*old));
                if steps < 2 * NEWTON_STEPS {
                    continue;
                }
            }
            before = (loss, weights.clone());
            let spread = inverse_cholesky(&precision);
            let whiten = |row: &Vec<f64>| row.iter().zip(&gradient).map(|(a, b)| a * b).sum();
            let whitened: Vec<f64> = spread.iter().map(whiten).collect();
            let decrement = whitened.iter().map(|value| value * value).sum::<f64>().sqrt();
            if decrement < 0.05 || steps >= NEWTON_STEPS {
                return Self {
                    weights: weights.iter().map(|&weight| weight as f32).collect(),
                    spread: spread.chunks(BAND).map(columns).collect(),
                };
            }
            // A full step would overshoot when the outcomes are nearly separable.
            let damping = 1.0 / (1.0 + decrement / (1.0 + total).sqrt());
            for (row, amount) in spread.iter().zip(whitened) {
                weights.iter_mut().zip(row).for_each(|(w, r)| *w += damping * amount * r);
            }
        }
    }

    /// The likeliest.
    pub fn weights(&self) -> &[f32] {
        &self.weights
    }

    /// Under the likeliest weights.
    #[inline]
    pub fn log_odds(&self, features: &[f32]) -> f32 {
        dot(&self.weights, features)
    }

    /// The log-odds, drawn towards even where few observations were alike (MacKay's approximation).
    #[inline]
    pub fn cautious_log_odds(&self, features: &[f32]) -> f32 {
        self.log_odds(features) / (1.0 + self.variance(features) / 4.0).sqrt()
    }

    /// Of the log-odds.
    #[inline]
    pub fn variance(&self, features: &[f32]) -> f32 {
        let whiten = |band: &Vec<[f32; BAND]>| {
            let mut sums = [0.0; BAND];
            for (column, feature) in band.iter().zip(features) {
                sums.iter_mut().zip(column).for_each(|(sum, cell)| *sum += cell * feature);
            }
            sums
        };
        self.spread
            .iter()
            .map(whiten)
            .fold(0.0, |total, sums| sums.iter().fold(total, |t, x| t + x * x))
    }
}

/// Of some rows of a [`Triangle`], with 0 where those have no cell.
fn columns(rows: &[Vec<f64>]) -> Vec<[f32; BAND]> {
    let cell =
        |i: usize, j: usize| rows.get(i).and_then(|row| row.get(j)).map_or(0.0, |&x| x as f32);
    (0..rows[rows.len() - 1].len()).map(|j| std::array::from_fn(|i| cell(i, j))).collect()
}

pub fn sigmoid(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// Minus the log of an outcome's chance.
pub fn surprise(log_odds: f32, outcome: bool) -> f64 {
    let against = f64::from(if outcome { -log_odds } else { log_odds });
    against.max(0.0) + (-against.abs()).exp().ln_1p()
}

fn expand(prior: &[Normal], observations: &[Observation], weights: &[f64]) -> Expansion {
    let precision = (1..=prior.len()).map(|length| vec![0.0; length]).collect();
    let mut at = Expansion { loss: 0.0, gradient: vec![0.0; prior.len()], precision };
    for (i, normal) in prior.iter().enumerate() {
        let (deviation, error) = (f64::from(normal.deviation), f64::from(normal.mean) - weights[i]);
        at.precision[i][i] = deviation.powi(-2);
        at.gradient[i] = error * at.precision[i][i];
        at.loss += error * at.gradient[i] / 2.0;
    }
    let weights: Vec<f32> = weights.iter().map(|&weight| weight as f32).collect();
    let mut row = vec![0.0; prior.len()];
    for Observation { features, outcome, weight } in observations {
        let (log_odds, weight) = (dot(&weights, features), f64::from(*weight));
        let chance = f64::from(sigmoid(log_odds));
        at.loss += weight * surprise(log_odds, *outcome);
        row.iter_mut().zip(features).for_each(|(wide, &narrow)| *wide = narrow.into());
        for (i, &feature) in row.iter().enumerate().filter(|&(_, &feature)| feature != 0.0) {
            at.gradient[i] += weight * (f64::from(*outcome) - chance) * feature;
            let scaled = weight * chance * (1.0 - chance) * feature;
            at.precision[i].iter_mut().zip(&row).for_each(|(cell, x)| *cell += scaled * x);
        }
    }
    at
}

#[inline]
fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `L⁻¹`, where `L·Lᵀ` is the positive definite `matrix`.
fn inverse_cholesky(matrix: &Triangle) -> Triangle {
    let (mut factor, mut inverse) = (matrix.clone(), Triangle::new());
    for i in 0..matrix.len() {
        for j in 0..=i {
            let rest = matrix[i][j] - (0..j).map(|k| factor[i][k] * factor[j][k]).sum::<f64>();
            factor[i][j] = if i == j { rest.max(1e-12).sqrt() } else { rest / factor[j][j] };
        }
        let cell = |j: usize| {
            let known: f64 = (j..i).map(|k| factor[i][k] * inverse[k][j]).sum();
            (f64::from(i == j) - known) / factor[i][i]
        };
        inverse.push((0..=i).map(cell).collect());
    }
    inverse
}
