//! Each cluster's members from duplicate-free sources, for those who look up too many to walk the clusters.

use rayon::prelude::*;

use super::clusters::Clusters;
use crate::Record;

pub struct RuledMembers {
    /// For each record.
    clusters: Vec<Cluster>,
    /// By cluster, and then by source.
    members: Vec<Record>,
}

#[derive(Clone, Copy, Default)]
struct Cluster {
    /// One bit for each.
    sources: u32,
    /// Of its members. No two clusters that have a source share it.
    start: u32,
}

impl RuledMembers {
    pub fn of(clusters: &Clusters) -> Self {
        let (partition, constraints) = (clusters.partition(), clusters.constraints());
        let (mut by_head, mut heads) =
            (vec![Cluster::default(); partition.labels().len()], clusters.heads());
        let mut start = 0;
        heads.retain(|&head| {
            let sources = clusters.sources(head);
            by_head[head as usize] = Cluster { sources, start };
            start += sources.count_ones();
            sources != 0
        });
        let ruled = |&head: &Record| {
            let bits = std::iter::successors(Some(by_head[head as usize].sources), |&left| {
                Some(left & (left - 1)).filter(|&left| left != 0)
            });
            bits.map(move |left| {
                let source = 1 << left.trailing_zeros();
                let first = partition.branch(head).find(|&it| constraints.source_bit(it) == source);
                first.expect("a cluster's sources are its members'")
            })
        };
        Self {
            members: heads.par_iter().flat_map_iter(ruled).collect(),
            clusters: partition.labels().par_iter().map(|&head| by_head[head as usize]).collect(),
        }
    }

    /// Whether the rule keeps the clusters of two records apart.
    #[inline]
    pub fn clash(&self, a: Record, b: Record) -> bool {
        let [a, b] = [a, b].map(|record| self.clusters[record as usize]);
        a.sources & b.sources != 0 && a.start != b.start
    }

    /// The first member of a record's cluster that has the bit of `source`.
    #[inline]
    pub fn mate(&self, record: Record, source: u32) -> Option<Record> {
        let Cluster { sources, start } = self.clusters[record as usize];
        let before = (sources & (source - 1)).count_ones();
        (sources & source != 0).then(|| self.members[(start + before) as usize])
    }
}
