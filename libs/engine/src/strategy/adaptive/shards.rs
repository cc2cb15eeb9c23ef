//! Clusters a large graph in parts that fit the processor's cache, in parallel.
//!
//! No merge is favoured without a pair from the cut up or a likely candidate, so the components of
//! those pairs are independent. One that is too large is cut at its weakest pairs, and a last pass
//! over the whole graph makes the merges across such cuts. The parts depend on the data alone.

use std::{
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

use rayon::prelude::*;

use super::{
    adjacency::Adjacency,
    agglomeration::{Agglomeration, Criteria, MergeLog},
    clusters::Clusters,
    dendrogram::Dendrogram,
    labels::Labels,
    linkage::{LIKELY_CANDIDATE, Linkage},
    model::MergeModel,
};
use crate::{Constraints, Graph, Record, UnionFind};

/// In records. A shard takes whole components until it has so many.
const SHARD: usize = 512;
const LARGEST_COMPONENT: u32 = 8192;

/// Pairs are joined in this order of log-odds, so that the weakest are cut.
const LEVELS: [f32; 5] = [5.0, 3.0, 2.0, 1.0, 0.0];

pub struct Shards {
    /// Component after component, each ascending. Records that are alone are left out.
    records: Vec<Record>,
    /// Each record's place there.
    places: Vec<u32>,
    /// For each shard, where its components begin and the last one ends.
    bounds: Vec<Vec<u32>>,
    /// Whether no merge across components can be favoured.
    is_exact: bool,
}

impl Shards {
    pub fn new(linkage: &Linkage) -> Self {
        let graph = linkage.graph();
        let (mut joined, mut sizes) =
            (UnionFind::new(graph.record_count()), vec![1; graph.record_count()]);
        let mut is_exact = linkage.evidence().is_none();
        for [a, b] in connecting_pairs(linkage) {
            let [a, b] = [a, b].map(|record| joined.find(record));
            let size = sizes[a as usize] + sizes[b as usize];
            if a != b && size <= LARGEST_COMPONENT {
                joined.union(a, b);
                sizes[a.min(b) as usize] = size;
            } else {
                is_exact &= a == b;
            }
        }
        // A component is known by its lowest record, which so comes first here.
        let (mut places, mut next) = (vec![u32::MAX; sizes.len()], vec![0; sizes.len()]);
        let (mut bounds, mut end) = (vec![vec![0]], 0);
        for record in graph.records() {
            let component = joined.find(record) as usize;
            if sizes[component] == 1 {
                continue;
            }
            if component == record as usize {
                if bounds.last().is_some_and(|shard| (end - shard[0]) as usize >= SHARD) {
                    bounds.push(vec![end]);
                }
                (next[component], end) = (end, end + sizes[component]);
                bounds.last_mut().into_iter().for_each(|shard| shard.push(end));
            }
            places[record as usize] = next[component];
            next[component] += 1;
        }
        let mut records = vec![0; end as usize];
        for (record, &place) in (0..).zip(&places).filter(|&(_, &place)| place != u32::MAX) {
            records[place as usize] = record;
        }
        Self { records, places, bounds, is_exact }
    }

    /// The merges that the prior favours within the components, the guide's first.
    pub fn draft(
        &self,
        linkage: &Linkage,
        constraints: &Constraints,
        guide: &Dendrogram,
    ) -> Dendrogram {
        Dendrogram::new(self.places.len(), &self.run(linkage, constraints, guide, |_, _| {}))
    }

    /// All merges that the prior favours, the guide's first.
    pub fn cluster(
        &self,
        linkage: &Linkage,
        constraints: &Arc<Constraints>,
        guide: &Dendrogram,
    ) -> (Clusters, Dendrogram) {
        let everyone = Vec::from_iter(linkage.graph().records());
        let whole = Mutex::new(Clusters::singletons(linkage, constraints, &everyone));
        let adopt = |shard, records: &[Record]| {
            whole.lock().unwrap_or_else(PoisonError::into_inner).adopt(shard, records)
        };
        let mut merges = self.run(linkage, constraints, guide, adopt);
        let mut clusters = whole.into_inner().unwrap_or_else(PoisonError::into_inner);
        if !self.is_exact {
            let (model, labels) = (&MergeModel::prior(linkage), &Labels::none(everyone.len()));
            let criteria = Criteria { linkage, adjacency: linkage.adjacency(), model, labels };
            merges.extend(Agglomeration::new(criteria, &mut clusters).finish());
        }
        (clusters, Dendrogram::new(everyone.len(), &merges))
    }

    fn run(
        &self,
        linkage: &Linkage,
        constraints: &Constraints,
        guide: &Dendrogram,
        report: impl Fn(Clusters, &[Record]) + Sync,
    ) -> MergeLog {
        let model = &MergeModel::prior(linkage);
        let cluster = |bounds: &Vec<u32>| {
            let span = bounds[0]..bounds[bounds.len() - 1];
            let records = &self.records[span.start as usize..span.end as usize];
            let mut clusters =
                Clusters::singletons(linkage, &Arc::new(constraints.rule_for(records)), records);
            let adjacency = &self.adjacency(linkage.adjacency(), records, bounds);
            let criteria =
                Criteria { linkage, adjacency, model, labels: &Labels::none(records.len()) };
            let guide = guide.among(records, |record| self.position(record, &span, span.start));
            let merges = Agglomeration::new(criteria, &mut clusters)
                .run(&Vec::from_iter(adjacency.listed.records()), &guide);
            report(clusters, records);
            merges.into_iter().map(|(added, kept, log_odds)| {
                (records[added as usize], records[kept as usize], log_odds)
            })
        };
        self.bounds.par_iter().with_max_len(4).flat_map_iter(cluster).collect()
    }

    /// The pairs within a shard's components.
    fn adjacency(&self, whole: &Adjacency, records: &[Record], bounds: &[u32]) -> Adjacency {
        let components = bounds.windows(2).map(|ends| ends[0]..ends[1]);
        let own: Vec<Range<u32>> =
            components.flat_map(|range| std::iter::repeat_n(range.clone(), range.len())).collect();
        let induced = |graph: &Graph| {
            Arc::new(graph.induced(records, |at, other| self.position(other, &own[at], bounds[0])))
        };
        Adjacency {
            listed: induced(&whole.listed),
            candidates: whole.candidates.as_deref().map(induced),
        }
    }

    /// Counted from `first`, if the record's place is `within` a range.
    #[inline]
    fn position(&self, record: Record, within: &Range<u32>, first: u32) -> Option<Record> {
        let place = self.places[record as usize];
        (place.wrapping_sub(within.start) < within.end - within.start)
            .then_some(place.wrapping_sub(first))
    }
}

/// The pairs that can start a merge, roughly the strongest first.
fn connecting_pairs(linkage: &Linkage) -> impl Iterator<Item = [Record; 2]> {
    let Adjacency { listed, candidates } = linkage.adjacency();
    let sort = |mut levels: [Vec<[Record; 2]>; LEVELS.len() + 1], record: Record| {
        for (other, score) in listed.neighbours(record).filter(|&(other, _)| other > record) {
            let log_odds = linkage.scale().log_odds(score);
            if let Some(level) = LEVELS.iter().position(|&least| log_odds >= least) {
                levels[level].push([record, other]);
            }
        }
        let proposed = candidates.iter().flat_map(|graph| graph.neighbours(record));
        let likely =
            proposed.filter(|&(other, chance)| other > record && chance as f32 >= LIKELY_CANDIDATE);
        levels[LEVELS.len()].extend(likely.map(|(other, _)| [record, other]));
        levels
    };
    let mut parts: Vec<_> = listed.records().into_par_iter().fold(Default::default, sort).collect();
    let mut ordered = Vec::new();
    for level in 0..=LEVELS.len() {
        ordered.extend(parts.iter_mut().map(|part| std::mem::take(&mut part[level])));
    }
    ordered.into_iter().flatten()
}
