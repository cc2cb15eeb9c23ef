//! A clustering together with the merges that made it.

use std::sync::Arc;

use rayon::prelude::*;

use super::{
    evidence::FieldGroup,
    features::{Features, FieldFeatures, SCORE_FEATURES},
    labels::Labels,
    layered::Layered,
    link::Link,
    linkage::{Group, Linkage, Side},
    partition::Partition,
    prefetch::{Prefetcher, filled},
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
    merges: Layered<([Record; 2], [f32; SCORE_FEATURES], f32)>,
    /// The same two for the fields, and empty without them.
    field_groups: Vec<FieldGroup>,
    field_merges: Layered<FieldFeatures>,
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
    /// The product of their sizes.
    pub pairs: f32,
}

impl Clusters {
    /// Each of `records` is known by its position there, also to the constraints.
    pub fn singletons(
        linkage: &Linkage,
        constraints: &Arc<Constraints>,
        records: &[Record],
    ) -> Self {
        let summary = |(position, &record): (usize, &Record)| Summary {
            group: linkage.singleton(record),
            representative: position as Record,
            sources: constraints.source_bit(position as Record),
        };
        let with_fields = linkage.evidence().map_or(&[][..], |_| records);
        Self {
            constraints: constraints.clone(),
            partition: Partition::singletons(records.len()),
            summaries: records.par_iter().enumerate().with_min_len(1 << 16).map(summary).collect(),
            merges: Layered::new(filled(Default::default(), records.len())),
            field_groups: with_fields.iter().copied().map(FieldGroup::single).collect(),
            field_merges: Layered::new(filled(FieldFeatures::default(), with_fields.len())),
        }
    }

    /// Takes over the clusters of a shard, whose `records` are single here.
    pub fn adopt(&mut self, shard: Self, records: &[Record]) {
        let record = |position: Record| records[position as usize];
        self.partition.adopt(&shard.partition, records);
        for (position, (&at, summary)) in records.iter().zip(shard.summaries).enumerate() {
            if shard.partition.is_head(position as Record) {
                let representative = record(summary.representative);
                self.summaries[at as usize] = Summary { representative, ..summary };
            } else {
                let (sides, scores, pairs) = shard.merges[position];
                self.merges.set(at as usize, (sides.map(record), scores, pairs));
            }
        }
        for (position, (&at, group)) in records.iter().zip(shard.field_groups).enumerate() {
            self.field_groups[at as usize] = group;
            self.field_merges.set(at as usize, shard.field_merges[position]);
        }
    }

    /// Makes copies cheap.
    pub fn freeze(&mut self) {
        self.merges.freeze();
        self.field_merges.freeze();
    }

    pub fn partition(&self) -> &Partition {
        &self.partition
    }

    pub fn clustering(&self) -> Clustering {
        Clustering::from_labels(self.partition.labels().to_vec())
    }

    pub fn heads(&self) -> Vec<Record> {
        (0..self.summaries.len() as Record).filter(|&r| self.partition.is_head(r)).collect()
    }

    /// Of the clusters that hold `records`, ascending and distinct.
    pub fn heads_of(&self, records: impl IntoIterator<Item = Record>) -> Vec<Record> {
        let mut heads: Vec<Record> = records.into_iter().map(|r| self.partition.head(r)).collect();
        heads.par_sort_unstable();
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

    /// The heads of two clusters.
    pub fn smaller_first(&self, graph: &Graph, a: Record, b: Record) -> [Record; 2] {
        if self.is_smaller(graph, a, b) { [a, b] } else { [b, a] }
    }

    #[inline]
    pub fn size(&self, head: Record) -> f32 {
        self.summaries[head as usize].group.size()
    }

    /// Brings what is kept about `records` into the cache.
    pub fn touch(&self, records: &[Record]) {
        let touch = |&record: &Record| {
            self.size(record).to_bits() ^ self.merges[record as usize].2.to_bits()
        };
        std::hint::black_box(records.iter().map(touch).fold(0, |all, bits| all ^ bits));
    }

    #[inline]
    pub fn side(&self, head: Record) -> Side<'_> {
        Side {
            group: &self.summaries[head as usize].group,
            fields: self.field_groups.get(head as usize),
        }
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

    pub fn merge_of(&self, branch: Record) -> Merge {
        debug_assert!(!self.partition.is_head(branch));
        let (representatives, scores, pairs) = self.merges[branch as usize];
        let fields = self.field_merges.get(branch as usize).copied();
        Merge { representatives, features: Features { scores, fields }, pairs }
    }

    /// Makes singletons of the clusters that hold `records`, and returns their members.
    pub fn dissolve(&mut self, linkage: &Linkage, records: &[Record]) -> Vec<Record> {
        let members = self.members_of(records.iter().copied());
        for &record in &members {
            self.partition.isolate(record);
            self.summaries[record as usize] = Summary::of(record, linkage, &self.constraints);
            if let Some(group) = self.field_groups.get_mut(record as usize) {
                *group = FieldGroup::single(record);
            }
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
        let Features { scores, fields } = linkage.features(link, self.side(added), self.side(kept));
        if let Some((evidence, fields)) = linkage.evidence().zip(fields) {
            let groups = &mut self.field_groups;
            let branch = std::mem::replace(&mut groups[added as usize], FieldGroup::single(added));
            groups[kept as usize] = evidence.union(&branch, &groups[kept as usize]);
            self.field_merges.set(added as usize, fields);
        }
        let (branch, trunk) = (self.summaries[added as usize], &mut self.summaries[kept as usize]);
        let representatives = [branch.representative, trunk.representative];
        let pairs = branch.group.size() * trunk.group.size();
        self.merges.set(added as usize, (representatives, scores, pairs));
        trunk.sources |= branch.sources;
        trunk.group.absorb(&branch.group);
        if labels.members(branch.representative).len() > labels.members(trunk.representative).len()
        {
            trunk.representative = branch.representative;
        }
        self.partition.append(added, kept);
    }
}

impl<'a> View<'a> {
    pub fn prefetcher(self) -> Prefetcher<'a> {
        Prefetcher {
            linkage: self.linkage,
            adjacency: self.linkage.adjacency(),
            clusters: self.clusters,
        }
    }
}

impl Summary {
    fn of(record: Record, linkage: &Linkage, constraints: &Constraints) -> Self {
        let (group, sources) = (linkage.singleton(record), constraints.source_bit(record));
        Self { group, representative: record, sources }
    }
}
