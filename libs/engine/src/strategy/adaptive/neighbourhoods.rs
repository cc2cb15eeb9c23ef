//! Compares the clusters that the scores give with those that are listed with them or alike.

use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{
    adjacency::{Adjacency, NeighbourFinder},
    field_weights::{Neighbourhood, WeakLabel},
    labels::Labels,
    partition::Partition,
};
use crate::{
    FieldIndex, Graph, Pair, Record, chance,
    fields::{CandidateIndex, Comparison, GroupProfile, HitFinder, Profile},
};

/// A cluster is compared with so many of those that share keys with it, and of its neighbours.
const HITS: usize = 10;
const BEST_SCORED: usize = 3;

/// For the weak labels: so many single records and so many clusters of several are drawn, and of each
/// cluster some members. One counts as no larger than `LARGEST`, lest a few giants decide.
const DRAWN: usize = 500;
const MEMBERS_DRAWN: usize = 4;
const LARGEST: usize = 30;

pub struct Neighbourhoods<'a> {
    adjacency: &'a Adjacency,
    graph: &'a Graph,
    fields: &'a FieldIndex,
    partition: &'a Partition,
    index: CandidateIndex,
    /// For the heads of clusters of several.
    profiles: Vec<Option<GroupProfile>>,
    no_labels: Labels,
}

/// Reused, to keep their allocations.
#[derive(Default)]
pub struct Finders(NeighbourFinder, HitFinder);

/// A cluster that may be the same as another.
pub struct Contender {
    pub head: Record,
    /// A record of each.
    pub pair: Pair,
    pub comparison: Comparison,
}

impl<'a> Neighbourhoods<'a> {
    /// `None` if it was stopped.
    pub fn new(
        adjacency: &'a Adjacency,
        fields: &'a FieldIndex,
        partition: &'a Partition,
        stop: Stop<'_>,
    ) -> Option<Self> {
        let graph = &*adjacency.listed;
        let index = CandidateIndex::new(fields, graph, partition.labels(), stop)?;
        let profile = |record| {
            partition.is_head(record).then(|| fields.group_profile(partition.branch(record)))?
        };
        let profiles = graph.records().into_par_iter().map(profile).collect();
        (!stop()).then(|| Self {
            adjacency,
            graph,
            fields,
            partition,
            index,
            profiles,
            no_labels: Labels::none(graph.record_count()),
        })
    }

    /// The best scored neighbours of the cluster at `head`, and those that share most with it.
    pub fn contenders(&self, finder: &mut Finders, head: Record) -> Vec<Contender> {
        let partition = self.partition;
        let hits = self.index.hits(&mut finder.1, head, HITS);
        let mut found: Vec<(Record, Pair)> =
            hits.iter().map(|hit| (hit.group, Pair::new(hit.records[0], hit.records[1]))).collect();
        let mut listed = finder.0.around(self.adjacency, &self.no_labels, partition, head).to_vec();
        listed.sort_by(|a, b| b.link.max().total_cmp(&a.link.max()));
        let missed = listed
            .iter()
            .take(BEST_SCORED)
            .filter(|other| hits.iter().all(|hit| hit.group != other.head));
        found.extend(missed.map(|other| (other.head, Pair::new(head, other.head))));
        // The processor then waits for all their cache misses at once.
        std::hint::black_box(
            found.iter().fold(0, |sum, &(other, _)| sum ^ self.profile(other).touch()),
        );
        let compare = |(other, pair)| {
            let comparison = self.fields.compare(self.profile(head), self.profile(other));
            Contender { head: other, pair, comparison }
        };
        found.into_iter().map(compare).collect()
    }

    /// A sample of the clusters, as examples of what the scores join and leave apart.
    pub fn weak_labels(&self) -> Vec<Neighbourhood> {
        let Self { graph, partition, .. } = *self;
        let mut heads: Vec<Record> = graph.records().filter(|&r| partition.is_head(r)).collect();
        heads.par_sort_unstable_by_key(|&head| (graph.id_hash(head), head));
        // Clusters of several may be few, so they are drawn apart from the single records.
        let (several, single): (Vec<Record>, Vec<Record>) =
            heads.iter().partition(|&&head| partition.size(head) > 1);
        let draw = |heads: Vec<Record>| {
            let count = heads.len().min(DRAWN);
            let weight = heads.len() as f32 / count as f32;
            heads.into_par_iter().take(count).map(move |head| (head, weight))
        };
        let labels = |finder: &mut Finders, (head, weight): (Record, f32)| {
            let apart = self.contenders(finder, head).into_iter().map(|other| {
                // The other cluster may count the same link.
                WeakLabel { comparison: other.comparison, is_together: false, weight: weight / 2.0 }
            });
            apart.chain(self.parts(head, weight)).collect()
        };
        draw(several).chain(draw(single)).map_init(Finders::default, labels).collect()
    }

    /// Some members of a cluster, each against the rest and against one other. The second is often a
    /// pair that only a chain connects, and so like the matches that the scores missed.
    fn parts(&self, head: Record, weight: f32) -> Vec<WeakLabel> {
        let mut members: Vec<Record> = self.partition.branch(head).collect();
        members.sort_by_cached_key(|&member| chance::bits(0, [self.graph.id_hash(member).into()]));
        let count = (members.len() - 1).min(MEMBERS_DRAWN);
        let weight = weight * ((members.len() - 1).min(LARGEST)) as f32 / (2 * count) as f32;
        let against = |at: usize| {
            let rest: Vec<Record> = members
                .iter()
                .copied()
                .filter(|&other| other != members[at])
                .take(LARGEST)
                .collect();
            [&rest[..], &members[at + 1..at + 2]].map(|others| WeakLabel {
                comparison: self.fields.compare_groups(&members[at..=at], others),
                is_together: true,
                weight,
            })
        };
        (0..count).flat_map(against).collect()
    }

    fn profile(&self, head: Record) -> Profile<'_> {
        self.profiles[head as usize]
            .as_ref()
            .map_or_else(|| self.fields.profile(head), GroupProfile::view)
    }
}
