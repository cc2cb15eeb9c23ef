//! Heuristic and exact correlation clustering: the fewest `+` pairs apart and `-` pairs together.
//!
//! Like the engine it does no I/O and knows no clock: long calls poll a [`Stop`].

mod exact;
mod instance;
mod local_search;
mod matrix;
mod relaxation;

use std::sync::atomic::{AtomicUsize, Ordering};

pub use exact::{IlpEngine, Options, solve_matrix};
pub use instance::{Instance, Labels};
pub use local_search::Effort;
pub use matrix::Matrix;
use rayon::prelude::*;
pub use relaxation::{LpSolution, solve_lp};

/// Returns true once the best result so far is wanted.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

/// The most records, twins counted once, in a component that [`solve`] takes on.
pub const LARGEST_COMPONENT: usize = 1500;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    pub labels: Labels,
    pub cost: u64,
    /// No clustering costs less.
    pub lower_bound: u64,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "a component has {size} records that are not twins, and the exact solver's limit is {LARGEST_COMPONENT}"
)]
pub struct TooLarge {
    pub size: usize,
}

impl Solution {
    pub fn is_optimal(&self) -> bool {
        self.cost == self.lower_bound
    }
}

/// A good clustering, by iterated local search.
pub fn local_search(instance: &Instance, seed: u64, effort: Effort, stop: Stop<'_>) -> Labels {
    let components = instance.components();
    let search = |members: &Vec<u32>| {
        // Most are cliques, which need no copy.
        if members.iter().all(|&member| instance.neighbours(member).len() + 1 == members.len()) {
            return vec![0; members.len()];
        }
        let (part, twins) = instance.induced(members).merge_twins();
        let labels = local_search::search(&part, seed, effort.share(&part, instance), stop);
        twins.iter().map(|&twin| labels[twin as usize]).collect()
    };
    instance.combine(&components, components.par_iter().map(search).collect())
}

/// An optimal clustering, or the best one and a lower bound if stopped. Components are solved in
/// parallel, and `progress` hears how many are done and how many there are.
pub fn solve(
    instance: &Instance,
    options: &Options,
    stop: Stop<'_>,
    progress: &(dyn Fn(usize, usize) + Sync),
) -> Result<Solution, TooLarge> {
    let components = instance.components();
    let parts: Vec<_> =
        components.par_iter().map(|members| instance.induced(members).merge_twins()).collect();
    if let Some(size) =
        parts.iter().map(|(part, _)| part.len()).max().filter(|&n| n > LARGEST_COMPONENT)
    {
        return Err(TooLarge { size });
    }
    let solved = AtomicUsize::new(0);
    progress(0, parts.len());
    let solve_part = |(part, twins): &(Instance, Labels)| {
        let start =
            local_search::search(part, options.seed, Effort::QUICK.share(part, instance), stop);
        let solution = exact::solve_part(part, start, options, stop);
        progress(1 + solved.fetch_add(1, Ordering::Relaxed), parts.len());
        (
            twins.iter().map(|&twin| solution.labels[twin as usize]).collect(),
            (solution.cost, solution.lower_bound),
        )
    };
    let (labels, bounds): (Vec<Labels>, Vec<_>) =
        parts.par_iter().with_max_len(1).map(solve_part).unzip();
    Ok(Solution {
        labels: instance.combine(&components, labels),
        cost: bounds.iter().map(|bound| bound.0).sum(),
        lower_bound: bounds.iter().map(|bound| bound.1).sum(),
    })
}
