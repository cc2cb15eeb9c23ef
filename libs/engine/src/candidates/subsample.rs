//! A part of a large graph that looks like the whole.

use std::collections::BinaryHeap;

use indexmap::IndexSet;

use crate::{Graph, Record, ranked::Ranked};

/// A region has room for the largest entities that the public data sets have.
const RECORDS_PER_REGION: usize = 1024;

type Records = IndexSet<Record, foldhash::fast::RandomState>;

/// Regions with about so many `pairs` in all, and their neighbours. A region is held together by
/// scores from `least` up.
pub fn of(graph: &Graph, pairs: usize, least: f64) -> Graph {
    let bar = u64::from(u32::MAX) * pairs as u64 / graph.pair_count() as u64;
    let seeds = graph.records().filter(|&record| u64::from(graph.id_hash(record)) <= bar);
    let mut taken =
        Records::from_iter(seeds.filter_map(|seed| region(graph, seed, least)).flatten());
    // Most false pairs lead out of a region, and without them any threshold would look good.
    let outside = Vec::from_iter(taken.iter().flat_map(|&record| graph.neighbours(record)));
    taken.extend(outside.into_iter().map(|(other, _)| other));
    graph.induced(&taken)
}

/// It grows along the best pairs. Only one member can lead a region, or the large ones would be drawn
/// more often than the small.
fn region(graph: &Graph, seed: Record, least: f64) -> Option<Records> {
    let (mut members, mut frontier) =
        (Records::default(), BinaryHeap::from([Ranked(0.0, (0, seed))]));
    while let Some(Ranked(_, (_, record))) =
        frontier.pop().filter(|_| members.len() < RECORDS_PER_REGION)
    {
        if graph.pair_hash([record; 2]) < graph.pair_hash([seed; 2]) {
            return None;
        } else if members.insert(record) {
            let strong = graph.neighbours(record).filter(|&(_, score)| score >= least);
            frontier.extend(
                strong.map(|(other, score)| Ranked(score as f32, (graph.id_hash(other), other))),
            );
        }
    }
    Some(members)
}
