//! The record that best stands for each cluster.

use samecluster_engine::{Conclusion, FieldUse, Record};

use super::Input;

/// For each record, whether its scores with the others of its cluster have the greatest sum. Of equals,
/// the one with the most fields filled in wins, and then the first.
pub fn representatives(
    input: &Input,
    Conclusion { clustering, field_use, .. }: &Conclusion,
) -> Vec<bool> {
    let (graph, ids) = (&input.dataset.graph, &input.dataset.ids);
    let mut sums = vec![0.0; graph.record_count()];
    let pairs = graph.pairs().chain(field_use.iter().flat_map(FieldUse::unlisted_pairs));
    for (pair, score) in pairs.filter(|&(pair, _)| clustering.joins(pair)) {
        sums[pair.low() as usize] += score;
        sums[pair.high() as usize] += score;
    }
    let merit = |record: Record| {
        let values = input.fields.values_of(ids.get(record)).into_iter().flatten();
        // Rounded, so that the order of a sum breaks no tie.
        (
            (1e6 * sums[record as usize]).round() as u64,
            values.filter(|value| !value.trim().is_empty()).count(),
        )
    };
    let mut best = vec![None; clustering.cluster_count()];
    for record in graph.records() {
        let best = &mut best[clustering.cluster_of(record) as usize];
        *best = (*best).max(Some((merit(record), std::cmp::Reverse(record))));
    }
    let mut chosen = vec![false; graph.record_count()];
    best.into_iter().flatten().for_each(|(_, record)| chosen[record.0 as usize] = true);
    chosen
}
