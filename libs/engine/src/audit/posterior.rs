//! The share of matches in each of a region's strata, as a Bayesian posterior on a grid.
//!
//! A few questions cannot tell one match in a thousand from one in a million, and most pairs lie in strata
//! of that kind. So the [`Prior`] ties each stratum to the one before it. They form a chain, which makes the
//! posterior exact.

use rand::{
    Rng, RngExt,
    distr::{Distribution, weighted::WeightedIndex},
};

use super::{
    grid::{Curve, POINTS, SPACING, log_odds, normalised, shares, sigmoid},
    prior::Prior,
    stratum::Counts,
};

pub struct Posterior<'a> {
    prior: &'a Prior,
    /// For each stratum, given its own answers and those of the strata before it.
    forward: Vec<Curve>,
}

/// The chance of a SAME about a pair that matches with this chance.
pub fn chance_of_same(share: f64, error_rate: f64) -> f64 {
    error_rate + (1.0 - 2.0 * error_rate) * share
}

impl<'a> Posterior<'a> {
    /// `counts` are those of each stratum, from an oracle that errs at this rate.
    pub fn new(prior: &'a Prior, counts: &[Counts], error_rate: f64) -> Self {
        let log_chances = shares().map(|share| {
            let same = chance_of_same(share, error_rate);
            [same.ln(), (-same).ln_1p()]
        });
        let mut forward: Vec<Curve> = Vec::new();
        for (at, counts) in counts.iter().enumerate() {
            let fit = log_chances.map(|[same, different]| {
                counts.same as f64 * same + counts.different as f64 * different
            });
            let best = fit.into_iter().fold(f64::MIN, f64::max);
            forward.push(normalised(std::array::from_fn(|point| {
                let arriving = forward
                    .last()
                    .map_or(prior.first(point), |before| prior.arriving(at, point, before).sum());
                arriving * (fit[point] - best).exp()
            })));
        }
        Self { prior, forward }
    }

    /// For each stratum, the chance of each of the [`shares`].
    pub fn marginals(&self) -> Vec<Curve> {
        let mut marginals = self.forward.clone();
        for at in (1..marginals.len()).rev() {
            let mut before = [0.0; POINTS];
            for (point, &chance) in
                marginals[at].iter().enumerate().filter(|(_, chance)| **chance > 1e-12)
            {
                let ways = self.prior.arriving(at, point, &self.forward[at - 1]);
                let factor = chance / ways.clone().sum::<f64>();
                before.iter_mut().zip(ways).for_each(|(sum, way)| *sum += factor * way);
            }
            marginals[at - 1] = before;
        }
        marginals
    }

    /// For each stratum, `count` shares. Those at the same place were drawn together.
    pub fn draw(&self, count: usize, random: &mut impl Rng) -> Vec<Vec<f64>> {
        let (mut points, mut shares) = (vec![0; count], Vec::new());
        for (at, forward) in self.forward.iter().enumerate().rev() {
            let ways_to = |point| match shares.is_empty() {
                true => WeightedIndex::new(forward),
                false => WeightedIndex::new(self.prior.arriving(at + 1, point, forward)),
            };
            let ways = Vec::from_iter(
                (0..POINTS).map(|point| ways_to(point).expect("the prior rules nothing out")),
            );
            points.iter_mut().for_each(|point| *point = ways[*point].sample(random));
            let share = |&point: &usize| {
                sigmoid(log_odds(point) + SPACING * (random.random::<f64>() - 0.5))
            };
            shares.insert(0, points.iter().map(share).collect());
        }
        shares
    }
}
