use crate::{Pair, Record};

/// A partition of the records. Clusters are numbered from 0 by their lowest member, so equal
/// partitions are equal values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clustering {
    labels: Vec<u32>,
    cluster_count: usize,
}

impl Clustering {
    /// Records with equal labels share a cluster. Memory grows with the largest label.
    pub fn from_labels(mut labels: Vec<u32>) -> Self {
        let label_count = labels.iter().max().map_or(0, |&largest| largest as usize + 1);
        let mut numbers = vec![None; label_count];
        let mut cluster_count = 0;
        for label in &mut labels {
            *label = *numbers[*label as usize].get_or_insert_with(|| {
                cluster_count += 1;
                cluster_count - 1
            });
        }
        Self { labels, cluster_count: cluster_count as usize }
    }

    /// Each record's cluster.
    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    pub fn cluster_of(&self, record: Record) -> u32 {
        self.labels[record as usize]
    }

    pub fn cluster_count(&self) -> usize {
        self.cluster_count
    }

    pub fn joins(&self, pair: Pair) -> bool {
        self.cluster_of(pair.low()) == self.cluster_of(pair.high())
    }

    /// The clusters of the pairs that both join.
    pub(crate) fn intersection(&self, other: &Self) -> Self {
        let mut numbers = foldhash::HashMap::default();
        let number = |both: (&u32, &u32)| {
            let next = numbers.len() as u32;
            *numbers.entry((*both.0, *both.1)).or_insert(next)
        };
        Self::from_labels(self.labels.iter().zip(&other.labels).map(number).collect())
    }

    pub fn sizes(&self) -> Vec<u64> {
        let mut sizes = vec![0; self.cluster_count];
        for &label in &self.labels {
            sizes[label as usize] += 1;
        }
        sizes
    }
}
