//! Finds the few clusters that a model may merge into others, without fields.
//!
//! A pass would otherwise look at the neighbours of every cluster, which is most of its time. This
//! reads less for each pair, and in loops so plain that the processor waits for many misses at once.

use rayon::prelude::*;

use super::{clusters::View, link::Link, model::MergeModel};
use crate::{Graph, Record};

/// A batch has the clusters whose heads differ only in so many low bits.
const BATCH_BITS: u32 = 8;

/// Ascending. No other cluster has a merge that `model` approves with one that is at least as large.
pub fn heads(view @ View { linkage, clusters, .. }: View<'_>, model: &MergeModel) -> Vec<Record> {
    let partition = clusters.partition();
    let place = |record| join(partition.head(record), record);
    let mut members: Vec<u64> = linkage.graph().records().into_par_iter().map(place).collect();
    members.par_sort_unstable();
    // Each record's head and its cluster's size, for one cache miss.
    let home = |&head: &Record| (head, partition.size(head));
    let homes: Vec<(Record, u32)> = partition.labels().par_iter().map(home).collect();

    let restless = |batch: &[u64]| {
        let pairs = pairs_to_larger(linkage.graph(), &homes, batch);
        let links = pairs.chunk_by(|a, b| a.0 == b.0).filter_map(|pairs| {
            let link = Link::of(pairs.iter().map(|&(_, score)| score));
            linkage.may_reach(link, model.least_score()).then_some((split(pairs[0].0), link))
        });
        let links = Vec::from_iter(links);
        view.prefetcher().groups(links.iter().map(|&([_, other], _)| other));
        let mut found = Vec::new();
        for ([head, other], link) in links {
            let features = || linkage.features(link, clusters.side(head), clusters.side(other));
            if found.last() != Some(&head) && model.nearly_favours(&features()) {
                found.push(head);
            }
        }
        found
    };
    let batch_of = |&member: &u64| split(member)[0] >> BATCH_BITS;
    members.par_chunk_by(|a, b| batch_of(a) == batch_of(b)).flat_map_iter(restless).collect()
}

/// Each pair that leads from `members` to another cluster of at least the same size, by the two heads.
fn pairs_to_larger(graph: &Graph, homes: &[(Record, u32)], members: &[u64]) -> Vec<(u64, f64)> {
    let (rows, others, scores) =
        graph.copy_rows(&Vec::from_iter(members.iter().map(|&member| split(member)[1])));
    let theirs = Vec::from_iter(others.iter().map(|&other| homes[other as usize]));
    let (mut pairs, mut read, mut kept) = (vec![(0, 0.0); others.len()], 0, 0);
    for ([head, member], row) in members.iter().copied().map(split).zip(rows) {
        let (_, least) = homes[member as usize];
        for at in read..read + row.len() {
            let (other, size) = theirs[at];
            pairs[kept] = (join(head, other), scores[at]);
            kept += usize::from((other != head) & (size >= least));
        }
        read += row.len();
    }
    pairs.truncate(kept);
    pairs.sort_unstable_by_key(|&(heads, _)| heads);
    pairs
}

/// One number sorts faster than two.
fn join(first: Record, second: Record) -> u64 {
    u64::from(first) << Record::BITS | u64::from(second)
}

fn split(both: u64) -> [Record; 2] {
    [(both >> Record::BITS) as Record, both as Record]
}
