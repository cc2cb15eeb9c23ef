//! The best one-to-one assignment between two duplicate-free sources.

use super::{Affinity, Group, Problem, bonds::Bonds, matching::heaviest_matching};
use crate::{Pair, Record, UnionFind};

/// Weights are whole numbers of this unit, so that sums are exact.
const UNIT: f64 = 1e-6;

/// Wherever only single records of two duplicate-free sources compete, bonds them in the matching
/// with the greatest sum of log-odds. `edges` are between positions in `groups`.
pub fn assign<A: Affinity>(
    problem: Problem<'_, A>,
    groups: &[(Record, Group)],
    mut edges: Vec<([u32; 2], f32)>,
    bonds: &mut Bonds,
) {
    edges.retain(|&(ends, log_odds)| {
        (0.0..f32::INFINITY).contains(&log_odds)
            && !bonds.share_a_source(ends)
            && !bonds.are_opposed(ends, &problem.constraints.apart)
    });
    if edges.len() < 2 {
        return;
    }
    let mut parts = UnionFind::new(groups.len());
    edges.iter().for_each(|&([a, b], _)| _ = parts.union(a, b));
    let mut sources = vec![0; groups.len()];
    for (at, (_, group)) in (0..).zip(groups) {
        let is_ruled = group.size == 1 && group.sources != 0;
        sources[parts.find(at) as usize] |= if is_ruled { group.sources } else { u32::MAX };
    }
    let mut rows = vec![Vec::new(); groups.len()];
    for (mut ends, log_odds) in edges {
        if sources[parts.find(ends[0]) as usize].count_ones() == 2 {
            ends.sort_by_key(|&end| groups[end as usize].1.sources);
            let records = ends.map(|end| groups[end as usize].0);
            let weight =
                f64::from(log_odds) + problem.affinity.surplus(Pair::new(records[0], records[1]));
            // The hash breaks ties, which the records' order must not.
            let tie = i64::from(problem.affinity.graph().pair_hash(records) >> 24);
            rows[ends[0] as usize]
                .push((ends[1] as usize, ((weight / UNIT) as i64 + 1) << 16 | tie));
        }
    }
    for (row, column) in (0..).zip(heaviest_matching(&rows, groups.len())) {
        column.into_iter().for_each(|column| bonds.unite([row, column as u32]));
    }
}
