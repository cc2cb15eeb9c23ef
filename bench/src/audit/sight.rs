//! The true figures, among the pairs in sight: those within a cluster, or between two clusters with a
//! listed or proposed pair.

use std::collections::{BTreeMap, HashSet};

use samecluster_engine::{Clustering, FieldUse, Pair};

use super::Case;

pub struct Sight {
    pub right_pairs: u64,
    pub false_pairs: u64,
    pub missed_pairs: u64,
}

impl Sight {
    pub fn of(case: &Case, clustering: &Clustering) -> Self {
        let proposed = case.unaided.field_use.iter().flat_map(FieldUse::unlisted_pairs);
        let clusters = |pair: Pair| {
            let [a, b] = [pair.low(), pair.high()].map(|record| clustering.cluster_of(record));
            (a.min(b), a.max(b))
        };
        let links: HashSet<_> = case
            .data
            .dataset
            .graph
            .pairs()
            .chain(proposed)
            .map(|(pair, _)| clusters(pair))
            .collect();
        let (mut right_pairs, mut missed_pairs) = (0, 0);
        for parts in overlaps(case, clustering) {
            for (&cluster, &size) in &parts {
                right_pairs += size * (size - 1) / 2;
                let linked = parts
                    .range(cluster + 1..)
                    .filter(|&(&other, _)| links.contains(&(cluster, other)));
                missed_pairs += size * linked.map(|(_, size)| size).sum::<u64>();
            }
        }
        let joined: u64 = clustering.sizes().iter().map(|size| size * (size - 1) / 2).sum();
        Self { right_pairs, false_pairs: joined - right_pairs, missed_pairs }
    }

    /// Precision, recall and F1.
    pub fn measures(&self) -> [f64; 3] {
        let share = |right: u64, wrong: u64| {
            if wrong == 0 { 1.0 } else { right as f64 / (right + wrong) as f64 }
        };
        [
            share(self.right_pairs, self.false_pairs),
            share(self.right_pairs, self.missed_pairs),
            share(2 * self.right_pairs, self.false_pairs + self.missed_pairs),
        ]
    }
}

/// For each entity, how many of its records each cluster holds.
pub fn overlaps(case: &Case, clustering: &Clustering) -> Vec<BTreeMap<u32, u64>> {
    let mut overlaps = vec![BTreeMap::new(); case.truth.cluster_count()];
    for (&entity, &cluster) in case.truth.labels().iter().zip(clustering.labels()) {
        *overlaps[entity as usize].entry(cluster).or_default() += 1;
    }
    overlaps
}
