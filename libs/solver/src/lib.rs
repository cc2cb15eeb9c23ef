//! Heuristic and exact correlation clustering: the fewest `+` pairs apart and `-` pairs together.
//!
//! Like the engine it does no I/O and knows no clock: long calls poll a [`Stop`].

mod exact;
mod instance;
mod local_search;
mod matrix;
mod pivots;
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

/// Up to this volume, every component gets a first local optimum even after a stop.
const ALWAYS_SEARCHED: usize = 1 << 18;

/// So many cells of a matrix are about as much work as a unit of volume.
const CELLS_PER_ENTRY: usize = 16;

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
    let gives_up = &|| instance.volume() > ALWAYS_SEARCHED && stop();
    let search = |members: &Vec<u32>| {
        // Most are cliques, which need no copy.
        if members.iter().all(|&member| instance.neighbours(member).len() + 1 == members.len()) {
            return Some(vec![0; members.len()]);
        }
        let (part, twins) = instance.reduced(members, gives_up)?;
        let labels = local_search::search_unless(
            gives_up,
            &part,
            seed,
            effort.share(&part, instance),
            stop,
        )?;
        Some(twins.iter().map(|&twin| labels[twin as usize]).collect())
    };
    let (mut labels, unreached) =
        instance.combine(&components, components.par_iter().map(search).collect());
    pivots::gather(instance, &unreached, seed, &mut labels);
    labels
}

/// A first local optimum for a matrix's original nodes, given its merges and prohibitions.
pub fn settle_matrix(matrix: &Matrix, seed: u64) -> Labels {
    matrix.expand(&local_search::search(&matrix.to_instance(), seed, Effort::NONE, &|| true))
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
    let cells: usize = components.iter().map(|members| members.len().saturating_pow(2)).sum();
    let gives_up = &|| instance.volume() + cells / CELLS_PER_ENTRY > ALWAYS_SEARCHED && stop();
    let parts: Vec<_> =
        components.par_iter().map(|members| instance.reduced(members, gives_up)).collect();
    if let Some(size) =
        parts.iter().flatten().map(|(part, _)| part.len()).max().filter(|&n| n > LARGEST_COMPONENT)
    {
        return Err(TooLarge { size });
    }
    let solved = AtomicUsize::new(0);
    progress(0, parts.len());
    let solve_part = |part: &Option<(Instance, Labels)>| {
        let Some((part, twins)) = part.as_ref().filter(|_| !gives_up()) else {
            return (None, (0, 0));
        };
        let start =
            local_search::search(part, options.seed, Effort::QUICK.share(part, instance), stop);
        let solution = exact::solve_part(part, start, options, stop);
        progress(1 + solved.fetch_add(1, Ordering::Relaxed), parts.len());
        (
            Some(twins.iter().map(|&twin| solution.labels[twin as usize]).collect()),
            (solution.cost, solution.lower_bound),
        )
    };
    let (labels, bounds): (Vec<_>, Vec<_>) =
        parts.par_iter().with_max_len(1).map(solve_part).unzip();
    let (mut labels, unreached) = instance.combine(&components, labels);
    pivots::gather(instance, &unreached, options.seed, &mut labels);
    Ok(Solution {
        cost: bounds.iter().map(|bounds| bounds.0).sum::<u64>()
            + pivots::cost(instance, &unreached, &labels),
        lower_bound: bounds.iter().map(|bounds| bounds.1).sum(),
        labels,
    })
}

/// For a loop over nodes, which polls at its first step and then now and then.
fn go_on_at(step: usize, stop: Stop<'_>) -> Option<()> {
    const STEPS_PER_POLL: usize = 1 << 12;
    (!step.is_multiple_of(STEPS_PER_POLL) || !stop()).then_some(())
}
