//! The record that best stands for each cluster.

use std::cmp::Reverse;

use rayon::prelude::*;
use samecluster_engine::{Conclusion, FieldUse, Record};

use crate::job::Input;

/// For each record, whether its scores with the others of its cluster have the greatest sum. Of equals,
/// the one with the most fields filled in wins, and then the first.
pub fn representatives(
    input: &Input,
    Conclusion { clustering, field_use, .. }: &Conclusion,
) -> Vec<bool> {
    let (graph, ids) = (&input.dataset.graph, &input.dataset.ids);
    let listed_sum = |record: Record| {
        let cluster = clustering.cluster_of(record);
        // Without a branch, the processor waits for many cache misses at once.
        let inside = |(other, score)| score * f64::from(clustering.cluster_of(other) == cluster);
        graph.neighbours(record).map(inside).sum::<f64>()
    };
    let unlisted = || {
        let pairs = field_use.iter().flat_map(FieldUse::unlisted_pairs);
        Vec::from_iter(pairs.filter(|&(pair, _)| clustering.joins(pair)))
    };
    let (unlisted, mut sums): (_, Vec<_>) =
        rayon::join(unlisted, || graph.records().into_par_iter().map(listed_sum).collect());
    for (pair, score) in unlisted {
        sums[pair.low() as usize] += score;
        sums[pair.high() as usize] += score;
    }
    // Rounded, so that the order of a sum breaks no tie.
    let sum = |record: Record| (1e6 * sums[record as usize]).round() as u64;
    let cluster = |record: Record| clustering.cluster_of(record) as usize;
    let mut greatest = vec![0; clustering.cluster_count()];
    for record in graph.records() {
        greatest[cluster(record)] = greatest[cluster(record)].max(sum(record));
    }
    let filled = |record: Record| {
        let values = input.fields.values_of(ids.get(record)).into_iter().flatten();
        (values.filter(|value| !value.trim().is_empty()).count(), Reverse(record))
    };
    let rivals = graph.records().into_par_iter().filter(|&it| sum(it) == greatest[cluster(it)]);
    let mut best = vec![None; clustering.cluster_count()];
    for merit @ (_, Reverse(record)) in rivals.map(filled).collect::<Vec<_>>() {
        best[cluster(record)] = best[cluster(record)].max(Some(merit));
    }
    let mut chosen = vec![false; graph.record_count()];
    best.into_iter().flatten().for_each(|(_, record)| chosen[record.0 as usize] = true);
    chosen
}
