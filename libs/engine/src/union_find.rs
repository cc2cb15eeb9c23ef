use crate::{Clustering, Record};

/// Disjoint sets of records. The lowest member stands for each set.
#[derive(Clone, Debug, Default)]
pub struct UnionFind {
    parents: Vec<Record>,
}

impl UnionFind {
    pub fn new(records: usize) -> Self {
        Self { parents: (0..records as Record).collect() }
    }

    /// Starts again with so many records, and keeps its memory.
    pub(crate) fn reset(&mut self, records: usize) {
        self.parents.clear();
        self.parents.extend(0..records as Record);
    }

    /// Adds a record, and returns it.
    pub(crate) fn push(&mut self) -> Record {
        self.parents.push(self.parents.len() as Record);
        self.parents.len() as Record - 1
    }

    pub fn find(&mut self, mut record: Record) -> Record {
        while self.parents[record as usize] != record {
            let grandparent = self.parents[self.parents[record as usize] as usize];
            self.parents[record as usize] = grandparent;
            record = grandparent;
        }
        record
    }

    /// Returns whether the two were apart.
    pub fn union(&mut self, a: Record, b: Record) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        self.parents[a.max(b) as usize] = a.min(b);
        a != b
    }

    pub(crate) fn union_all(&mut self, pairs: &[[Record; 2]]) {
        for batch in pairs.chunks(256) {
            // The processor then waits for their cache misses at once.
            let grandparent =
                |&record: &Record| self.parents[self.parents[record as usize] as usize];
            std::hint::black_box(
                batch.as_flattened().iter().map(grandparent).fold(0, |all, r| all ^ r),
            );
            for &[a, b] in batch {
                self.union(a, b);
            }
        }
    }

    pub fn into_clustering(mut self) -> Clustering {
        let records = 0..self.parents.len() as Record;
        Clustering::from_labels(records.map(|record| self.find(record)).collect())
    }
}
