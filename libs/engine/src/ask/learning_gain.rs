//! What an answer is worth beyond its own pairs, through what it teaches the model.
//!
//! This is variance reduction, or V-optimal design: the fall in the variance of the other
//! candidates' log-odds, each weighted by its pairs and by how near it is to even odds.

use nalgebra::{Cholesky, DVector};

use crate::model::{Belief, Example, Matrix, information, sigmoid};

pub struct Learner {
    weights: Vec<f64>,
    covariance: Matrix,
    /// Σ weight · p (1 − p) · x xᵀ over the candidates.
    sensitivity: Matrix,
    /// The log-likelihood ratio that an answer carries.
    evidence: f32,
}

impl Learner {
    /// `sample` stands for all candidates, by its examples' weights.
    pub fn new<'a>(
        belief: &Belief,
        error_rate: f32,
        sample: impl Iterator<Item = &'a Example>,
    ) -> Self {
        let mut sensitivity = Matrix::zeros(belief.mean.len(), belief.mean.len());
        for example @ Example { features, weight, .. } in sample {
            let chance = sigmoid(example.log_odds(&belief.mean));
            sensitivity.syger((weight * chance * (1.0 - chance)).into(), features, features, 1.0);
        }
        sensitivity.fill_upper_triangle_with_lower_triangle();
        let covariance = Cholesky::new_unchecked(belief.precision.clone()).inverse();
        let evidence = ((1.0 - error_rate) / error_rate).ln();
        Self { weights: belief.mean.clone(), covariance, sensitivity, evidence }
    }

    pub fn log_odds(&self, example: &Example) -> f32 {
        example.log_odds(&self.weights)
    }

    pub fn gain(&self, example: &Example) -> f32 {
        let (direction, shrinkage) = self.effect(example);
        (shrinkage * (&self.sensitivity * &direction).dot(&direction)) as f32
    }

    /// Takes a question as answered, so that the next one is about something else.
    pub fn anticipate(&mut self, example: &Example) {
        let (direction, shrinkage) = self.effect(example);
        self.covariance.ger(-shrinkage, &direction, &direction, 1.0);
    }

    /// An answer takes a multiple of a vector's square off the covariance (Sherman–Morrison).
    fn effect(&self, example: &Example) -> (DVector<f64>, f64) {
        let direction = &self.covariance * &example.features;
        let information = f64::from(information(self.log_odds(example), self.evidence));
        let shrinkage = information / (1.0 + information * direction.dot(&example.features));
        (direction, shrinkage)
    }
}
