//! The heaviest matching in a sparse bipartite graph.

use std::{cmp::Reverse, collections::BinaryHeap};

use foldhash::HashMap;

/// For each row, which lists columns with their weights, its column in a matching of greatest
/// weight. This is the Hungarian method, by shortest augmenting paths on the sparse graph.
pub fn heaviest_matching(rows: &[Vec<(usize, i64)>], columns: usize) -> Vec<Option<usize>> {
    // A row that stays single takes a column of its own, of weight 0.
    let choices = |row: usize| rows[row].iter().copied().chain([(columns + row, 0)]);
    let mut prices = vec![0; columns + rows.len()];
    let mut holders: Vec<Option<usize>> = vec![None; prices.len()];
    let mut held: Vec<Option<(usize, i64)>> = vec![None; rows.len()];
    for newcomer in (0..rows.len()).filter(|&row| !rows[row].is_empty()) {
        // For each column that was reached: the distance, and the row and weight that led there.
        let mut reached: HashMap<usize, (i64, usize, i64)> = HashMap::default();
        let mut frontier = BinaryHeap::new();
        let (mut row, mut offset) = (newcomer, 0);
        let (mut column, length) = loop {
            frontier.extend(choices(row).map(|(column, weight)| {
                let distance = offset + prices[column] - weight;
                Reverse((distance, holders[column].is_some(), column, row, weight))
            }));
            let Reverse((distance, _, column, from, weight)) =
                std::iter::from_fn(|| frontier.pop())
                    .find(|Reverse((_, _, column, ..))| !reached.contains_key(column))
                    .expect("the newcomer's own column is free");
            reached.insert(column, (distance, from, weight));
            let Some(holder) = holders[column] else { break (column, distance) };
            let weight_held = held[holder].map_or(0, |(_, weight)| weight);
            (row, offset) = (holder, distance - prices[column] + weight_held);
        };
        for (&column, &(distance, ..)) in &reached {
            prices[column] += length - distance;
        }
        loop {
            let (_, row, weight) = reached[&column];
            holders[column] = Some(row);
            let Some((released, _)) = held[row].replace((column, weight)) else { break };
            column = released;
        }
    }
    held.into_iter().map(|held| Some(held?.0).filter(|&column| column < columns)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chance;

    fn heaviest_by_trial(rows: &[Vec<(usize, i64)>], taken: u32) -> i64 {
        let Some((row, rest)) = rows.split_first() else { return 0 };
        let free = row.iter().filter(|(column, _)| taken & 1 << column == 0);
        let totals = free.map(|(column, w)| w + heaviest_by_trial(rest, taken | 1 << column));
        totals.fold(heaviest_by_trial(rest, taken), i64::max)
    }

    #[test]
    fn the_matching_is_as_heavy_as_any() {
        for seed in 0..300 {
            let weight = |row: u64, column: u64| chance::bits(seed, [row, column]) as i64 % 9;
            let row =
                |row| (0..6).map(|c| (c as usize, weight(row, c))).filter(|e| e.1 > 0).collect();
            let rows: Vec<Vec<_>> = (0..6).map(row).collect();
            let matched = heaviest_matching(&rows, 6);
            let taken = matched.iter().flatten().fold(0_u32, |taken, column| taken | 1 << column);
            assert_eq!(taken.count_ones() as usize, matched.iter().flatten().count());
            let total = (0..).zip(matched).filter_map(|(row, c)| Some(weight(row, c? as u64)));
            assert_eq!(total.sum::<i64>(), heaviest_by_trial(&rows, 0), "seed {seed}");
        }
    }
}
