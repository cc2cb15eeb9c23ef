//! Fitting the weights and a fallible oracle's error rates to examples.

use crate::{
    cluster::{ErrorRates, Said},
    model::{Belief, Example, SURE, sigmoid},
};

/// In answers. With much less, the model's own early mistakes are taken for the oracle's.
const WEIGHT_OF_PRIOR_RATES: f32 = 100.0;

/// Examples, each with what was said of it.
#[derive(Default)]
pub struct Training {
    examples: Vec<Example>,
    said: Vec<Said>,
}

impl Training {
    pub fn of(examples: Vec<(Example, Said)>) -> Self {
        let (examples, said) = examples.into_iter().unzip();
        Self { examples, said }
    }

    pub fn push(&mut self, example: Example, said: Said) {
        self.examples.push(example);
        self.said.push(said);
    }

    pub fn len(&self) -> usize {
        self.examples.len()
    }

    /// The search begins at `start`.
    pub fn posterior(&mut self, prior: &Belief, start: &[f64], rates: ErrorRates) -> Belief {
        for (example, said) in self.examples.iter_mut().zip(&self.said) {
            example.evidence = said.evidence(rates).clamp(-SURE, SURE);
        }
        prior.updated(&self.examples, start)
    }

    /// One step of expectation-maximisation from the `last` rates, towards which the `prior` counts too.
    pub fn error_rates(&self, weights: &[f64], prior: ErrorRates, last: ErrorRates) -> ErrorRates {
        let mut all = [WEIGHT_OF_PRIOR_RATES; 2];
        let mut wrong = [prior.missed * all[0], prior.invented * all[1]];
        for (example, said) in self.examples.iter().zip(&self.said) {
            let chance = sigmoid(said.update(example.log_odds(weights), last));
            for (at, (chance, against)) in
                [(chance, said.different), (1.0 - chance, said.same)].into_iter().enumerate()
            {
                wrong[at] += chance * f32::from(against);
                all[at] += chance * said.votes() as f32;
            }
        }
        // At one half an answer would say nothing, and beyond it the opposite.
        let [missed, invented] = [0, 1].map(|at| (wrong[at] / all[at]).min(0.5_f32.next_down()));
        ErrorRates { missed, invented }
    }

    /// The share of the examples that go against the weights which were fitted to them.
    pub fn share_against(&self, weights: &[f64]) -> f32 {
        let against = self.examples.iter().filter(|it| it.log_odds(weights) * it.evidence < 0.0);
        against.count() as f32 / self.len().max(1) as f32
    }
}
