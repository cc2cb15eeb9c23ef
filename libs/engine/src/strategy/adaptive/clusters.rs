//! A clustering together with the merges that made it.

use std::{hint::black_box, sync::Arc};

use rayon::prelude::*;

use super::{
    features::{Features, FieldFeatures},
    field_group::FieldGroup,
    labels::Labels,
    layered::Layered,
    link::Link,
    linkage::{Linkage, Side},
    partition::Partition,
    prefetch::{BATCH, Prefetcher, filled},
    slot::{Slot, Summary},
};
use crate::{Clustering, Constraints, Graph, Record};

const DISSOLVED_AT_ONCE: usize = 1 << 14;

/// Clusters are known by their heads. Every other record headed a *branch* when that was merged
/// into another group.
#[derive(Clone)]
pub struct Clusters {
    constraints: Arc<Constraints>,
    partition: Partition,
    slots: Layered<Slot>,
    /// The same for the fields, of the heads and of all other records. Empty without fields.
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
        let slot = |(position, &record)| single(linkage, constraints, record, position as Record);
        let with_fields = linkage.evidence().map_or(&[][..], |_| records);
        Self {
            constraints: constraints.clone(),
            partition: Partition::singletons(records.len()),
            slots: Layered::new(
                records.par_iter().enumerate().with_min_len(1 << 16).map(slot).collect(),
            ),
            field_groups: with_fields.iter().copied().map(FieldGroup::single).collect(),
            field_merges: Layered::new(filled(FieldFeatures::default(), with_fields.len())),
        }
    }

    /// Takes over the clusters of a shard, whose `records` are single here.
    pub fn adopt(&mut self, shard: Self, records: &[Record]) {
        let record = |position: Record| records[position as usize];
        self.partition.adopt(&shard.partition, records);
        for (position, &at) in records.iter().enumerate() {
            self.slots.set(at as usize, shard.slots[position].renamed(record));
        }
        for (position, (&at, group)) in records.iter().zip(shard.field_groups).enumerate() {
            self.field_groups[at as usize] = group;
            self.field_merges.set(at as usize, shard.field_merges[position]);
        }
    }

    /// Makes copies cheap.
    pub fn freeze(&mut self) {
        self.slots.freeze();
        self.field_merges.freeze();
    }

    pub fn partition(&self) -> &Partition {
        &self.partition
    }

    pub fn clustering(&self) -> Clustering {
        Clustering::from_labels(self.partition.labels().to_vec())
    }

    pub fn heads(&self) -> Vec<Record> {
        (0..self.partition.labels().len() as Record)
            .filter(|&r| self.partition.is_head(r))
            .collect()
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
        let heads = self.heads_of(records).into_par_iter().with_min_len(BATCH);
        heads.flat_map_iter(|head| self.partition.branch(head)).collect()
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
        self.slots[head as usize].summary().group.size()
    }

    /// Brings what is kept about `records` into the cache.
    pub fn touch(&self, records: &[Record]) {
        let is_head = |&&record: &&Record| matches!(self.slots[record as usize], Slot::Head(_));
        black_box(records.iter().filter(is_head).count());
    }

    /// The same for all that a merge of theirs reads or writes.
    pub fn touch_merges(&self, records: &[Record]) {
        self.touch(records);
        let (partition, places) = (&self.partition, || records.iter().map(|&r| r as usize));
        black_box(records.iter().fold(0, |all, &r| all ^ partition.head(r) ^ partition.size(r)));
        black_box(
            places().flat_map(|at| self.field_groups.get(at)).fold(0, |all, g| all ^ g.head()),
        );
        let ends = |merge: &FieldFeatures| merge.summary[0] as usize ^ merge.comparison.facets();
        black_box(
            places().flat_map(|at| self.field_merges.get(at)).fold(0, |all, m| all ^ ends(m)),
        );
    }

    #[inline]
    pub fn side(&self, head: Record) -> Side<'_> {
        Side {
            group: &self.slots[head as usize].summary().group,
            fields: self.field_groups.get(head as usize),
        }
    }

    /// The record that a question about the cluster should name: one of its largest labelled
    /// component, or else the one that all others were merged into.
    pub fn representative(&self, head: Record) -> Record {
        self.slots[head as usize].summary().representative
    }

    /// One bit for each duplicate-free source in the cluster.
    pub fn sources(&self, head: Record) -> u32 {
        self.slots[head as usize].summary().sources
    }

    pub fn constraints(&self) -> &Arc<Constraints> {
        &self.constraints
    }

    pub fn merge_of(&self, branch: Record) -> Merge {
        let (representatives, pairs, scores) = self.slots[branch as usize].merge();
        let fields = self.field_merges.get(branch as usize).copied();
        Merge { representatives, features: Features { scores, fields }, pairs }
    }

    /// Makes singletons of `members`, which are those of whole clusters.
    pub fn dissolve(&mut self, linkage: &Linkage, members: &[Record]) {
        let singles = |batch: &[Record]| {
            linkage.graph().touch_rows(batch);
            Vec::from_iter(batch.iter().map(|&r| single(linkage, &self.constraints, r, r)))
        };
        self.slots.reserve(members.len());
        self.field_merges.reserve(members.len());
        for part in members.chunks(DISSOLVED_AT_ONCE) {
            let slots: Vec<_> = part.par_chunks(BATCH).with_min_len(16).map(singles).collect();
            for (&record, slot) in part.iter().zip(slots.into_iter().flatten()) {
                self.partition.isolate(record);
                self.slots.set(record as usize, slot);
                if let Some(group) = self.field_groups.get_mut(record as usize) {
                    *group = FieldGroup::single(record);
                }
            }
        }
    }

    /// Makes the cluster at `added` a branch of the one at `kept`.
    pub fn merge(
        &mut self,
        linkage: &Linkage,
        labels: &Labels,
        [added, kept]: [Record; 2],
        link: Link,
    ) {
        let features = linkage.features(link, self.side(added), self.side(kept));
        self.merge_with(labels, [added, kept], features);
    }

    /// The same, for a merge whose features are known.
    pub fn merge_with(
        &mut self,
        labels: &Labels,
        [added, kept]: [Record; 2],
        Features { scores, fields }: Features,
    ) {
        if let Some(fields) = fields {
            let groups = &mut self.field_groups;
            let branch = std::mem::replace(&mut groups[added as usize], FieldGroup::single(added));
            groups[kept as usize].absorb(branch);
            self.field_merges.set(added as usize, fields);
        }
        let [branch, mut trunk] = [added, kept].map(|head| *self.slots[head as usize].summary());
        let representatives = [branch.representative, trunk.representative];
        let pairs = branch.group.size() * trunk.group.size();
        self.slots.set(added as usize, Slot::branch(representatives, pairs, scores));
        trunk.sources |= branch.sources;
        trunk.group.absorb(&branch.group);
        if labels.members(branch.representative).len() > labels.members(trunk.representative).len()
        {
            trunk.representative = branch.representative;
        }
        self.slots.set(kept as usize, Slot::Head(trunk));
        self.partition.append(added, kept);
    }
}

impl<'a> View<'a> {
    pub fn prefetcher(self) -> Prefetcher<'a> {
        Prefetcher {
            linkage: self.linkage,
            adjacency: self.linkage.adjacency(),
            clusters: self.clusters,
            least_score: 0.0,
        }
    }
}

/// For a `record` that is known by its `position`.
fn single(linkage: &Linkage, constraints: &Constraints, record: Record, position: Record) -> Slot {
    let (group, sources) = (linkage.singleton(record), constraints.source_bit(position));
    Slot::Head(Summary { group, representative: position, sources })
}
