//! Tells when a job was given only the pairs of its new records.

use samecluster_engine::{Dataset, Truth};

/// Whether most pairs have a new record, and most of the `previous` clusters that are still here have
/// no pair within them. Taken at their word, such pairs would split those clusters.
pub fn lacks_old_pairs(Dataset { ids, graph, .. }: &Dataset, previous: &Truth) -> bool {
    let clusters = Vec::from_iter(ids.iter().map(|id| previous.entity_of(id)));
    // For each: its records that are here, and whether a pair joins two of them.
    let mut states = vec![(0, false); previous.entity_names().count()];
    clusters.iter().flatten().for_each(|&cluster| states[cluster as usize].0 += 1);
    let mut old_pairs = 0;
    for (pair, _) in graph.pairs() {
        if let [Some(ours), Some(theirs)] =
            [pair.low(), pair.high()].map(|end| clusters[end as usize])
        {
            old_pairs += 1;
            states[ours as usize].1 |= ours == theirs;
        }
    }
    states.retain(|&(records, _)| records > 1);
    let listed = states.iter().filter(|&&(_, is_listed)| is_listed).count();
    2 * old_pairs < graph.pair_count() && 2 * listed < states.len()
}
