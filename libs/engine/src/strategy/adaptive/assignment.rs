//! The best one-to-one assignment between two duplicate-free sources.

use foldhash::HashMap;
use rayon::prelude::*;

use super::{
    clusters::Clusters, criteria::Criteria, link::Link, matching::heaviest_matching,
    prefetch::BATCH,
};
use crate::{Constraints, Graph, Pair, Record, UnionFind, Verdict};

/// Weights are whole numbers of this unit, so that sums are exact.
const UNIT: f64 = 1e-6;

/// With fewer batches, handing some to another thread would cost more than it saves.
const LEAST_BATCHES: usize = 128;

/// Contested parts are settled in parallel, in lots of about so many edges.
const EDGES_PER_LOT: usize = 2048;

/// Two records that are to be merged. The one of the lower source comes first.
pub type Match = [Record; 2];

/// Two single records that could be merged, and the log-odds.
type Edge = ([Record; 2], f64);

/// The matching of greatest weight among the approved merges of the single `records` with any single
/// records, in each connected part of those that holds two duplicate-free sources and nothing else. In no order,
/// and `None` if it was stopped.
pub fn assign(
    criteria: Criteria<'_>,
    clusters: &Clusters,
    records: &[Record],
) -> Option<Vec<Match>> {
    let (graph, constraints) = (&*criteria.adjacency.listed, clusters.constraints());
    let is_everyone = records.len() == graph.record_count();
    let weigh = |(number, batch): (usize, &[Record])| {
        (!criteria.is_stopped_at(number)).then(|| edges_of(criteria, clusters, batch, is_everyone))
    };
    let batches = records.par_chunks(BATCH).enumerate().with_min_len(LEAST_BATCHES);
    let edges = batches.map(weigh).collect::<Option<Vec<_>>>()?.concat();
    // Most have no rival, and need no search.
    let mut degrees = vec![0_u8; graph.record_count()];
    for &record in edges.iter().flat_map(|(ends, _)| ends) {
        degrees[record as usize] = degrees[record as usize].saturating_add(1);
    }
    let (alone, contested): (Vec<Edge>, Vec<Edge>) =
        edges.iter().partition(|(ends, _)| ends.iter().all(|&end| degrees[end as usize] == 1));
    let is_ruled = |ends: &[Record; 2]| ends.iter().all(|&end| constraints.source_bit(end) != 0);
    let alone = alone.into_iter().map(|(ends, _)| ends).filter(is_ruled);
    let lots = lots(graph.record_count(), contested);
    let settled = lots.par_iter().flat_map_iter(|lot| settle(graph, constraints, lot));
    Some(alone.chain(settled.collect::<Vec<_>>()).collect())
}

/// Each has whole connected parts.
fn lots(records: usize, edges: Vec<Edge>) -> Vec<Vec<Edge>> {
    if edges.len() <= EDGES_PER_LOT {
        return vec![edges];
    }
    let mut parts = UnionFind::new(records);
    parts.union_all(&Vec::from_iter(edges.iter().map(|&(ends, _)| ends)));
    let mut lots = vec![Vec::new(); edges.len().div_ceil(EDGES_PER_LOT)];
    let count = lots.len();
    for edge @ ([end, _], _) in edges {
        lots[parts.find(end) as usize % count].push(edge);
    }
    lots
}

/// If the batches cover everyone, each edge is found from one end only.
fn edges_of(
    criteria @ Criteria { linkage, adjacency, labels, model, .. }: Criteria<'_>,
    clusters: &Clusters,
    batch: &[Record],
    is_everyone: bool,
) -> Vec<Edge> {
    let (partition, scale) = (clusters.partition(), linkage.scale());
    let is_single = |record| is_everyone || partition.size(partition.head(record)) == 1;
    let (mut partners, mut links) = (Vec::new(), Vec::new());
    for &record in batch {
        adjacency.partners(record, &mut partners);
        let worthwhile = partners.iter().filter(|&&(other, link)| {
            (!is_everyone | (other > record)) & linkage.may_reach(link, model.least_score())
        });
        links.extend(worthwhile.map(|&(other, link)| ([record, other], link)));
    }
    links.retain(|&([_, other], _)| is_single(other));
    criteria.prefetcher(clusters).groups(links.iter().map(|&([_, other], _)| other));
    let is_open = |ends @ [a, b]: [Record; 2]| {
        ends.iter().all(|&end| labels.members(end).len() == 1)
            && labels.get(Pair::new(a, b)) != Some(Verdict::Different)
    };
    let weigh = |(ends @ [a, b], link): ([Record; 2], Link)| {
        let [ours, theirs] = ends.map(|end| clusters.sources(end));
        let log_odds = (ours & theirs == 0).then(|| criteria.approve(clusters, ends, link))??;
        let surplus = scale.unbounded_log_odds(link.max()) - f64::from(scale.log_odds(link.max()));
        let ends = if ours < theirs { ends } else { [b, a] };
        Some((ends, f64::from(log_odds) + surplus.max(0.0)))
    };
    let mut edges = Vec::from_iter(links.into_iter().filter_map(weigh));
    edges.retain(|&(ends, _)| is_open(ends));
    edges
}

/// Ties go by the records' ids.
fn settle(graph: &Graph, constraints: &Constraints, edges: &[Edge]) -> Vec<Match> {
    let mut records = Vec::from_iter(edges.iter().flat_map(|&(ends, _)| ends));
    records.sort_by_cached_key(|&record| (graph.id_hash(record), record));
    records.dedup();
    let nodes: HashMap<Record, u32> = records.iter().copied().zip(0..).collect();
    let ends = Vec::from_iter(edges.iter().map(|(ends, _)| ends.map(|end| nodes[&end])));
    let mut parts = UnionFind::new(records.len());
    parts.union_all(&ends);
    let mut sources = vec![0; records.len()];
    for (node, &record) in (0..).zip(&records) {
        let bit = constraints.duplicate_free_source(record).map_or(u32::MAX, |source| 1 << source);
        sources[parts.find(node) as usize] |= bit;
    }
    let mut rows = vec![Vec::new(); records.len()];
    for (&[row, column], (_, weight)) in ends.iter().zip(edges) {
        if sources[parts.find(row) as usize].count_ones() == 2 {
            rows[row as usize].push((column as usize, 1 + (weight / UNIT) as i64));
        }
    }
    let matched = heaviest_matching(&rows, records.len()).into_iter().zip(&records);
    matched.filter_map(|(column, &row)| Some([row, records[column?]])).collect()
}
