use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use crate::{Clustering, Graph, Record};

/// In records.
const BATCH: usize = 256;

/// Plain thresholding: the connected components of the `+` pairs.
pub fn components(graph: &Graph, threshold: f64) -> Clustering {
    let forest = Forest(graph.records().map(AtomicU32::new).collect());
    let join_batch = |pairs: &mut Vec<[Record; 2]>, first: usize| {
        pairs.clear();
        for record in graph.records().skip(first).take(BATCH) {
            let plus = graph.later_neighbours(record).filter(|&(_, score)| score >= threshold);
            pairs.extend(plus.map(|(other, _)| [record, other]));
        }
        // The processor then waits for their cache misses at once.
        let grandparents = pairs.as_flattened().iter().map(|&r| forest.parent(forest.parent(r)));
        std::hint::black_box(grandparents.fold(0, |all, record| all ^ record));
        pairs.iter().for_each(|&pair| forest.join(pair));
    };
    (0..graph.record_count()).into_par_iter().step_by(BATCH).for_each_init(Vec::new, join_batch);
    Clustering::from_labels(graph.records().into_par_iter().map(|r| forest.root(r)).collect())
}

/// A union-find that all threads change at once. A parent is always a lower record of the same set, so
/// an outdated one is still true, and each root ends as its set's lowest member.
struct Forest(Vec<AtomicU32>);

impl Forest {
    fn parent(&self, record: Record) -> Record {
        self.0[record as usize].load(Relaxed)
    }

    fn root(&self, mut record: Record) -> Record {
        loop {
            let parent = self.parent(record);
            let grandparent = self.parent(parent);
            if grandparent == parent {
                return parent;
            }
            self.0[record as usize].store(grandparent, Relaxed);
            record = grandparent;
        }
    }

    fn join(&self, mut ends: [Record; 2]) {
        loop {
            let [a, b] = ends.map(|end| self.root(end));
            let (low, high) = (a.min(b), a.max(b));
            if a == b || self.0[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok()
            {
                return;
            }
            ends = [a, b];
        }
    }
}
