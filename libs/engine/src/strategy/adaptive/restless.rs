//! Finds the few clusters that a model may merge into others, without fields.
//!
//! A pass would otherwise look at the neighbours of every cluster, which is most of its time. This
//! reads less for each pair, and in loops so plain that the processor waits for many misses at once.

use rayon::prelude::*;

use super::{clusters::Clusters, criteria::Criteria, link::Link};
use crate::{Graph, Record};

/// A batch has the clusters whose heads differ only in so many low bits.
const BATCH_BITS: u32 = 8;

/// So many members' pairs are copied at a time.
const MEMBERS_AT_ONCE: usize = 512;

/// A record's head, and its cluster's size, for one cache miss. The size is 0 if the cluster is full.
type Home = (Record, u32);

/// Ascending, or `None` if it was stopped. No other cluster has a merge that the model approves with one that is
/// at least as large.
pub fn heads(
    criteria @ Criteria { linkage, model, .. }: Criteria<'_>,
    clusters: &Clusters,
) -> Option<Vec<Record>> {
    let (partition, full) = (clusters.partition(), clusters.constraints().all_sources());
    let is_full = |head| full.is_some_and(|full| clusters.sources(head) == full);
    let home = |&head: &Record| (head, if is_full(head) { 0 } else { partition.size(head) });
    let homes: Vec<Home> = partition.labels().par_iter().map(home).collect();
    let mut batches = vec![Vec::new(); (homes.len() >> BATCH_BITS) + 1];
    for (record, &(head, _)) in (0..).zip(&homes).filter(|(_, (_, size))| *size > 0) {
        batches[head as usize >> BATCH_BITS].push(record);
    }

    let restless = |members: Vec<Record>| {
        let parts = members.chunks(MEMBERS_AT_ONCE);
        let mut pairs =
            Vec::from_iter(parts.map(|part| pairs_to_larger(linkage.graph(), &homes, part)))
                .concat();
        pairs.sort_unstable_by_key(|&(heads, _)| heads);
        let links = pairs.chunk_by(|a, b| a.0 == b.0).filter_map(|pairs| {
            let link = Link::of(pairs.iter().map(|&(_, score)| score));
            linkage.may_reach(link, model.least_score()).then_some((split(pairs[0].0), link))
        });
        let links = Vec::from_iter(links);
        criteria.prefetcher(clusters).groups(links.iter().map(|&([_, other], _)| other));
        let mut found = Vec::new();
        for ([head, other], link) in links {
            let features = || linkage.features(link, clusters.side(head), clusters.side(other));
            let is_allowed = clusters.sources(head) & clusters.sources(other) == 0;
            if found.last() != Some(&head) && is_allowed && model.nearly_favours(&features()) {
                found.push(head);
            }
        }
        found
    };
    let unless_stopped =
        |(number, batch)| (!criteria.is_stopped_at(number)).then(|| restless(batch));
    Some(
        batches
            .into_par_iter()
            .enumerate()
            .map(unless_stopped)
            .collect::<Option<Vec<_>>>()?
            .concat(),
    )
}

/// Each pair that leads from `members` to another cluster of at least the same size, by the two heads.
fn pairs_to_larger(graph: &Graph, homes: &[Home], members: &[Record]) -> Vec<(u64, f64)> {
    let (rows, others, scores) = graph.copy_rows(members);
    let theirs = Vec::from_iter(others.iter().map(|&other| homes[other as usize]));
    let (mut pairs, mut read, mut kept) = (vec![(0, 0.0); others.len()], 0, 0);
    let ours = Vec::from_iter(members.iter().map(|&member| homes[member as usize]));
    for ((head, least), row) in ours.into_iter().zip(rows) {
        for at in read..read + row.len() {
            let (other, size) = theirs[at];
            pairs[kept] = (join(head, other), scores[at]);
            kept += usize::from((other != head) & (size >= least));
        }
        read += row.len();
    }
    pairs.truncate(kept);
    pairs.shrink_to_fit();
    pairs
}

/// One number sorts faster than two.
fn join(first: Record, second: Record) -> u64 {
    u64::from(first) << Record::BITS | u64::from(second)
}

fn split(both: u64) -> [Record; 2] {
    [(both >> Record::BITS) as Record, both as Record]
}
