//! The synthetic graphs of Saha and Subramanian's section 6: cliques with some signs flipped.

use std::collections::BTreeSet;

use rand::{SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Gamma, Normal};

use crate::Sample;

/// The paper's L for its small graphs.
const FLIPS: usize = 100;

/// The sizes of the cliques.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// N: ten sizes drawn from Normal(8, 2).
    Normal,
    /// S: five of 5, four of 15 and one of 30.
    Skewed,
    /// D: three that share 100 records by a draw from Dirichlet(3, 1, 1).
    Dirichlet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Noise {
    /// I: L pairs anywhere.
    Uniform,
    /// II: min(L / cliques, size - 1) pairs within each clique.
    Within,
    /// III: as II, and 1% of the pairs between each two cliques, rounded up.
    WithinAndBetween,
}

/// Only the `+` pairs are listed, with score 1.
pub fn paper_graph(shape: Shape, noise: Noise, seed: u64) -> Sample {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let sizes = clique_sizes(shape, &mut rng);
    let entities =
        (0..).zip(sizes).flat_map(|(clique, size)| std::iter::repeat_n(clique, size)).collect();
    add_noise(entities, noise, FLIPS, &mut rng)
}

/// As [`paper_graph`] for given cliques, with the L of the paper's large graphs: a tenth of all pairs.
pub fn large_paper_graph(entities: Vec<u32>, noise: Noise, seed: u64) -> Sample {
    let flips = entities.len() * entities.len().saturating_sub(1) / 20;
    add_noise(entities, noise, flips, &mut ChaCha8Rng::seed_from_u64(seed))
}

fn clique_sizes(shape: Shape, rng: &mut ChaCha8Rng) -> Vec<usize> {
    match shape {
        Shape::Normal => {
            let size = Normal::new(8.0_f64, 2.0).expect("a positive deviation");
            (0..10).map(|_| size.sample(rng).round().max(1.0) as usize).collect()
        }
        Shape::Skewed => vec![5, 5, 5, 5, 5, 15, 15, 15, 15, 30],
        Shape::Dirichlet => loop {
            let weights = [3.0_f64, 1.0, 1.0]
                .map(|alpha| Gamma::new(alpha, 1.0).expect("a positive shape").sample(rng));
            let total: f64 = weights.iter().sum();
            let [_, second, third] = weights.map(|w| (100.0 * w / total).round() as usize);
            if second > 0 && third > 0 && second + third < 100 {
                break vec![100 - second - third, second, third];
            }
        },
    }
}

fn add_noise(entities: Vec<u32>, noise: Noise, flips: usize, rng: &mut ChaCha8Rng) -> Sample {
    let records = entities.len() as u32;
    let cliques_of = |&(a, b): &(u32, u32)| {
        let (a, b) = (entities[a as usize], entities[b as usize]);
        (a.min(b), a.max(b))
    };
    let mut all: Vec<(u32, u32)> =
        (0..records).flat_map(|a| (a + 1..records).map(move |b| (a, b))).collect();
    all.sort_by_key(cliques_of);
    let is_within = |pair: &(u32, u32)| cliques_of(pair).0 == cliques_of(pair).1;

    let mut flipped = BTreeSet::new();
    if noise == Noise::Uniform {
        flipped.extend(all.sample(rng, flips).copied());
    } else {
        let clique_count = entities.iter().collect::<BTreeSet<_>>().len();
        for block in all.chunk_by(|a, b| cliques_of(a) == cliques_of(b)) {
            let count = if is_within(&block[0]) {
                let clique = cliques_of(&block[0]).0;
                let size = entities.iter().filter(|&&entity| entity == clique).count();
                (flips / clique_count).min(size - 1)
            } else if noise == Noise::WithinAndBetween {
                block.len().div_ceil(100)
            } else {
                0
            };
            flipped.extend(block.sample(rng, count).copied());
        }
    }
    all.retain(|pair| is_within(pair) != flipped.contains(pair));
    all.sort_unstable();
    Sample { pairs: all.into_iter().map(|(a, b)| (a, b, 1.0)).collect(), entities }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Missing pairs within cliques, and listed pairs between them.
    fn flips(sample: &Sample) -> (usize, usize) {
        let entity = |record: u32| sample.entities[record as usize];
        let between = sample.pairs.iter().filter(|&&(a, b, _)| entity(a) != entity(b)).count();
        let cliques = sample.entities.chunk_by(|a, b| a == b);
        let within: usize = cliques.map(|clique| clique.len() * (clique.len() - 1) / 2).sum();
        (within - (sample.pairs.len() - between), between)
    }

    #[test]
    fn skewed_graphs_have_the_flip_counts_that_the_paper_defines() {
        let (within, between) = flips(&paper_graph(Shape::Skewed, Noise::Uniform, 1));
        assert_eq!(within + between, 100);
        assert_eq!(flips(&paper_graph(Shape::Skewed, Noise::Within, 1)), (70, 0));
        assert_eq!(flips(&paper_graph(Shape::Skewed, Noise::WithinAndBetween, 1)), (70, 78));
    }

    #[test]
    fn dirichlet_graphs_have_three_cliques_and_a_hundred_records() {
        for seed in 0..20 {
            let entities = paper_graph(Shape::Dirichlet, Noise::Within, seed).entities;
            assert_eq!((entities.len(), entities[99]), (100, 2));
        }
    }
}
