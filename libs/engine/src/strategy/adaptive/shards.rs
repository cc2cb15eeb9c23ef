//! Clusters a large graph in parts that fit the processor's cache, in parallel.
//!
//! A last pass makes the merges across the cuts between [`Pieces`]. The parts depend on the data alone.

use std::{
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{
    adjacency::Adjacency,
    agglomeration::{Agglomeration, Guide, MergeLog},
    clusters::Clusters,
    criteria::Criteria,
    dendrogram::Dendrogram,
    excerpt::Excerpt,
    labels::Labels,
    linkage::Linkage,
    model::MergeModel,
    pieces::Pieces,
};
use crate::{Constraints, Graph, Record};

/// In records. A shard takes whole pieces until it has so many.
const SHARD: usize = 512;

const NOWHERE: u32 = u32::MAX;

pub struct Shards<'a> {
    /// Once this says so, the remaining shards are left as they are.
    stop: Stop<'a>,
    /// Piece after piece, each ascending. Records that are alone are left out.
    records: Vec<Record>,
    /// Each record's place there.
    places: Vec<u32>,
    /// For each shard, where its pieces begin and the last one ends.
    bounds: Vec<Vec<u32>>,
    /// Every merge across pieces that can be favoured involves the cluster of one of these.
    loose_ends: Vec<Record>,
}

impl<'a> Shards<'a> {
    pub fn new(linkage: &Linkage, pieces: &Pieces, stop: Stop<'a>) -> Self {
        let loose_ends = match linkage.evidence() {
            Some(_) => linkage.graph().records().collect(),
            None => pieces.loose_ends(),
        };
        Self { loose_ends, ..Self::of(pieces, linkage.graph().records(), linkage.graph(), stop) }
    }

    /// Those of the [`Excerpt`] alone, and all its records.
    pub fn of_excerpt(linkage: &Linkage, pieces: &Pieces, stop: Stop<'a>) -> (Self, Vec<Record>) {
        let graph = linkage.graph();
        let excerpt = Excerpt::of(graph);
        // A piece is drawn by its lowest record.
        let mut is_drawn = vec![None; graph.record_count()];
        let mut is_held = |&record: &Record| {
            *is_drawn[pieces.find(record).0 as usize].get_or_insert_with(|| excerpt.holds(record))
        };
        let records: Vec<Record> = graph.records().filter(&mut is_held).collect();
        (Self::of(pieces, records.iter().copied(), graph, stop), records)
    }

    /// `ascending` has whole pieces.
    fn of(
        pieces: &Pieces,
        ascending: impl Iterator<Item = Record>,
        graph: &Graph,
        stop: Stop<'a>,
    ) -> Self {
        let (mut places, mut next) =
            (vec![NOWHERE; graph.record_count()], vec![0; graph.record_count()]);
        let (mut bounds, mut end) = (vec![vec![0]], 0);
        for record in ascending {
            let (piece, size) = pieces.find(record);
            if size == 1 {
                continue;
            }
            let next = &mut next[piece as usize];
            if *next == 0 {
                if bounds.last().is_some_and(|shard| (end - shard[0]) as usize >= SHARD) {
                    bounds.push(vec![end]);
                }
                (*next, end) = (end, end + size);
                bounds.last_mut().into_iter().for_each(|shard| shard.push(end));
            }
            places[record as usize] = *next;
            *next += 1;
        }
        let mut records = vec![0; end as usize];
        for (record, &place) in (0..).zip(&places).filter(|&(_, &place)| place != NOWHERE) {
            records[place as usize] = record;
        }
        Self { stop, records, places, bounds, loose_ends: Vec::new() }
    }

    /// The merges that the prior favours within the pieces, the guide's first.
    pub fn draft(
        &self,
        linkage: &Linkage,
        constraints: &Constraints,
        guide: &Dendrogram,
    ) -> Dendrogram {
        let merges = self.run(linkage, constraints, guide, |_, _| {});
        Dendrogram::new(self.places.len(), merges.into_iter().flatten())
    }

    /// All merges that the prior favours, the guide's first.
    pub fn cluster(
        self,
        linkage: &Linkage,
        constraints: &Arc<Constraints>,
        guide: Dendrogram,
    ) -> (Clusters, Dendrogram) {
        let records = linkage.graph().record_count();
        let whole =
            Clusters::singletons(linkage, constraints, &Vec::from_iter(0..records as Record));
        let whole = Mutex::new(whole);
        let adopt = |shard, records: &[Record]| {
            whole.lock().unwrap_or_else(PoisonError::into_inner).adopt(shard, records)
        };
        let mut merges = self.run(linkage, constraints, &guide, adopt);
        // Freed first, since memory is at its peak here.
        let Self { stop, loose_ends, .. } = { self };
        drop(guide);
        let mut clusters = whole.into_inner().unwrap_or_else(PoisonError::into_inner);
        if !loose_ends.is_empty() && !stop() {
            let (model, labels) = (&MergeModel::prior(linkage), &Labels::none(records));
            let criteria = Criteria {
                linkage,
                adjacency: linkage.adjacency(),
                model,
                labels,
                stop,
                most_work: usize::MAX,
            };
            merges.push(Agglomeration::new(criteria, &mut clusters).finish(&loose_ends));
        }
        (clusters, Dendrogram::new(records, merges.into_iter().flatten()))
    }

    fn run(
        &self,
        linkage: &Linkage,
        constraints: &Constraints,
        guide: &Dendrogram,
        report: impl Fn(Clusters, &[Record]) + Sync,
    ) -> Vec<MergeLog> {
        let model = &MergeModel::prior(linkage);
        let cluster = |bounds: &Vec<u32>| {
            let span = bounds[0]..bounds[bounds.len() - 1];
            let records = &self.records[span.start as usize..span.end as usize];
            let adjacency = &self.adjacency(linkage.adjacency(), records, bounds);
            let mut clusters =
                Clusters::singletons(linkage, &Arc::new(constraints.rule_for(records)), records);
            let groups = (0..records.len() as Record).map(|position| clusters.side(position).group);
            std::hint::black_box(groups.fold(0, |all, group| all ^ linkage.touch(group)));
            let criteria = Criteria {
                linkage,
                adjacency,
                model,
                labels: &Labels::none(records.len()),
                stop: self.stop,
                most_work: usize::MAX,
            };
            let guide = guide
                .among(records, |record| position(self.places[record as usize], &span, span.start));
            let (merges, _) = Agglomeration::new(criteria, &mut clusters).run(
                &Vec::from_iter(adjacency.listed.records()),
                &[],
                Guide { dendrogram: &guide, clusters: None, matches: None },
            );
            report(clusters, records);
            let rename = |&(added, kept, log_odds): &(Record, Record, f32)| {
                (records[added as usize], records[kept as usize], log_odds)
            };
            merges.iter().map(rename).collect()
        };
        self.bounds.par_iter().with_max_len(4).filter(|_| !(self.stop)()).map(cluster).collect()
    }

    /// The pairs within a shard's pieces.
    fn adjacency(&self, whole: &Adjacency, records: &[Record], bounds: &[u32]) -> Adjacency {
        let pieces = bounds.windows(2).map(|ends| ends[0]..ends[1]);
        let own: Vec<Range<u32>> =
            pieces.flat_map(|range| std::iter::repeat_n(range.clone(), range.len())).collect();
        let induced =
            |graph: &Graph| {
                Arc::new(graph.induced(records, &self.places, |at, place| {
                    position(place, &own[at], bounds[0])
                }))
            };
        Adjacency {
            listed: induced(&whole.listed),
            candidates: whole.candidates.as_deref().map(induced),
        }
    }
}

/// Counted from `first`, if a place is `within` a range.
#[inline]
fn position(place: u32, within: &Range<u32>, first: u32) -> Option<Record> {
    (place.wrapping_sub(within.start) < within.end - within.start)
        .then_some(place.wrapping_sub(first))
}
