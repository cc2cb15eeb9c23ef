//! A clustering together with the merges that made it.

use std::sync::Arc;

use rayon::prelude::*;

use super::{
    labels::Labels,
    link::{Link, Neighbour},
    linkage::{FEATURES, Features, Group, Linkage},
    partition::Partition,
};
use crate::{Clustering, Constraints, Graph, Record};

/// Clusters are known by their heads. Every other record headed a *branch* when that was merged
/// into another group.
#[derive(Clone)]
pub struct Clusters {
    constraints: Arc<Constraints>,
    partition: Partition,
    /// Meaningful for heads.
    summaries: Vec<Summary>,
    /// Meaningful for all other records.
    merges: Vec<Merge>,
}

/// A clustering with the scores and labels behind it.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub linkage: &'a Linkage,
    pub labels: &'a Labels,
    pub clusters: &'a Clusters,
}

/// Aligned so that it lies in one cache line.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Summary {
    group: Group,
    representative: Record,
    sources: u32,
}

/// How a branch was merged.
#[derive(Clone, Copy)]
pub struct Merge {
    /// The representatives of the branch and of the group that took it.
    pub representatives: [Record; 2],
    pub features: Features,
}

impl Clusters {
    pub fn singletons(linkage: &Linkage, constraints: &Arc<Constraints>) -> Self {
        let graph = linkage.graph();
        let unmerged = Merge { representatives: [0; 2], features: [0.0; FEATURES] };
        let summary = |record| Summary::of(record, linkage, constraints);
        Self {
            constraints: constraints.clone(),
            partition: Partition::singletons(graph.record_count()),
            summaries: graph.records().into_par_iter().map(summary).collect(),
            merges: vec![unmerged; graph.record_count()],
        }
    }

    pub fn partition(&self) -> &Partition {
        &self.partition
    }

    pub fn clustering(&self) -> Clustering {
        Clustering::from_labels(self.partition.labels().to_vec())
    }

    pub fn heads(&self) -> Vec<Record> {
        (0..self.merges.len() as Record).filter(|&r| self.partition.is_head(r)).collect()
    }

    /// Of the clusters that hold `records`, ascending and distinct.
    pub fn heads_of(&self, records: impl IntoIterator<Item = Record>) -> Vec<Record> {
        let mut heads: Vec<Record> = records.into_iter().map(|r| self.partition.head(r)).collect();
        heads.sort_unstable();
        heads.dedup();
        heads
    }

    /// All members of the clusters that hold `records`.
    pub fn members_of(&self, records: impl IntoIterator<Item = Record>) -> Vec<Record> {
        self.heads_of(records).into_iter().flat_map(|head| self.partition.branch(head)).collect()
    }

    /// Whether the cluster at head `a` is the smaller of the two. Never equal.
    pub fn is_smaller(&self, graph: &Graph, a: Record, b: Record) -> bool {
        let by_id = || (graph.id_hash(a), a).cmp(&(graph.id_hash(b), b));
        self.size(a).total_cmp(&self.size(b)).then_with(by_id).is_lt()
    }

    #[inline]
    pub fn size(&self, head: Record) -> f32 {
        self.group(head).size()
    }

    /// Touches the neighbours' summaries, so that the processor waits for all their cache misses at
    /// once.
    pub fn prefetch(&self, neighbours: &[Neighbour]) {
        std::hint::black_box(neighbours.iter().map(|other| self.size(other.head)).sum::<f32>());
    }

    #[inline]
    pub fn group(&self, head: Record) -> &Group {
        &self.summaries[head as usize].group
    }

    /// The record that a question about the cluster should name: one of its largest labelled
    /// component, or else the one that all others were merged into.
    pub fn representative(&self, head: Record) -> Record {
        self.summaries[head as usize].representative
    }

    /// One bit for each duplicate-free source in the cluster.
    pub fn sources(&self, head: Record) -> u32 {
        self.summaries[head as usize].sources
    }

    pub fn constraints(&self) -> &Constraints {
        &self.constraints
    }

    pub fn merge_of(&self, branch: Record) -> &Merge {
        debug_assert!(!self.partition.is_head(branch));
        &self.merges[branch as usize]
    }

    /// Makes singletons of the clusters that hold `records`, and returns their members.
    pub fn dissolve(&mut self, linkage: &Linkage, records: &[Record]) -> Vec<Record> {
        let members = self.members_of(records.iter().copied());
        for &record in &members {
            self.partition.isolate(record);
            self.summaries[record as usize] = Summary::of(record, linkage, &self.constraints);
        }
        members
    }

    /// Makes the cluster at `added` a branch of the one at `kept`.
    pub fn merge(
        &mut self,
        linkage: &Linkage,
        labels: &Labels,
        [added, kept]: [Record; 2],
        link: Link,
    ) {
        let (branch, trunk) = (self.summaries[added as usize], &mut self.summaries[kept as usize]);
        self.merges[added as usize] = Merge {
            representatives: [branch.representative, trunk.representative],
            features: linkage.features(link, &branch.group, &trunk.group),
        };
        trunk.sources |= branch.sources;
        trunk.group.absorb(&branch.group);
        if labels.members(branch.representative).len() > labels.members(trunk.representative).len()
        {
            trunk.representative = branch.representative;
        }
        self.partition.append(added, kept);
    }
}

impl Summary {
    fn of(record: Record, linkage: &Linkage, constraints: &Constraints) -> Self {
        let (group, sources) = (linkage.singleton(record), constraints.source_bit(record));
        Self { group, representative: record, sources }
    }
}
