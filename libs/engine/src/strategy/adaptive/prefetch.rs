//! A cluster's records, their pairs and its neighbours lie all over the memory, and each tells where
//! the next is. Fetching them for many clusters in turn has the processor wait for many at once.

use std::hint::black_box;

use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{adjacency::Adjacency, clusters::Clusters, link::Neighbour, linkage::Linkage};
use crate::Record;

/// In clusters.
pub const BATCH: usize = 64;

const HEADS_PER_POLL: usize = 1 << 13;

/// Large clusters are polled between sooner.
const MEMBERS_PER_POLL: u32 = 1 << 15;

/// A graph of fewer records is in the cache anyway.
pub const LEAST_RECORDS: usize = 1 << 16;

/// No more would stay in the cache.
const MOST_MEMBERS: usize = 512;
const MOST_PAIRS: usize = 4096;

#[derive(Clone, Copy)]
pub struct Prefetcher<'a> {
    pub linkage: &'a Linkage,
    pub adjacency: &'a Adjacency,
    pub clusters: &'a Clusters,
    /// The clusters at the far end of weaker pairs will hardly be looked at.
    pub least_score: f64,
}

impl Prefetcher<'_> {
    /// What `visit` gives for each of `heads`, in parallel and in order.
    pub fn map<S: Default, T: Send>(
        self,
        heads: &[Record],
        visit: impl Fn(&mut S, Record) -> T + Sync,
    ) -> Vec<T> {
        let visit_batch = |scratch: &mut S, heads: &[Record]| {
            self.groups(self.pairs(heads).into_iter());
            Vec::from_iter(heads.iter().map(|&head| visit(scratch, head)))
        };
        // A few large clusters are worth two threads as well.
        let batch = (heads.len() / 16).clamp(1, BATCH);
        let is_shard = !std::ptr::eq(self.adjacency, self.linkage.adjacency());
        let batches = heads.par_chunks(batch).with_min_len(if is_shard { usize::MAX } else { 1 });
        batches.map_init(S::default, visit_batch).flatten_iter().collect()
    }

    /// The same, or `None` if it was stopped. So few records that they take no time are never stopped.
    pub fn map_until<S: Default, T: Send>(
        self,
        stop: Stop<'_>,
        heads: &[Record],
        visit: impl Fn(&mut S, Record) -> T + Sync,
    ) -> Option<Vec<T>> {
        let mut all = Vec::with_capacity(heads.len());
        for chunk in self.between_polls(heads) {
            if chunk.len() < heads.len() && stop() {
                return None;
            }
            all.extend(self.map(chunk, &visit));
        }
        Some(all)
    }

    /// Splits `heads` into runs that are read in a small part of a second.
    pub fn between_polls(self, mut heads: &[Record]) -> impl Iterator<Item = &[Record]> {
        std::iter::from_fn(move || {
            let mut members = 0;
            let has_room = |&&head: &&Record| {
                let before = members;
                members += self.clusters.partition().size(head);
                before < MEMBERS_PER_POLL
            };
            let length = heads.iter().take(HEADS_PER_POLL).take_while(has_room).count();
            heads.split_off(..length).filter(|run| !run.is_empty())
        })
    }

    /// Fetches the members of the clusters at `heads` and their pairs. Returns the other records'
    /// heads.
    pub fn pairs(self, heads: &[Record]) -> Vec<Record> {
        let (graph, partition) = (&*self.adjacency.listed, self.clusters.partition());
        if graph.record_count() < LEAST_RECORDS {
            return Vec::new();
        }
        let mut members = partition.first_members(heads, MOST_MEMBERS);
        self.clusters.touch(&members);
        let mut degrees = Vec::from_iter(members.iter().map(|&r| graph.degree(r))).into_iter();
        let mut room = MOST_PAIRS;
        members.retain(|_| {
            degrees.next().and_then(|it| room.checked_sub(it)).map(|left| room = left).is_some()
        });
        let (_, mut others, scores) = graph.copy_rows(&members);
        // In a loop of its own, so that the processor waits for many cache misses at once.
        others.iter_mut().for_each(|other| *other = partition.head(*other));
        let (mut count, mut last) = (0, 0);
        for (at, score) in scores.into_iter().enumerate() {
            let head = others[at];
            others[count] = head;
            count += usize::from((score >= self.least_score) & (head != last));
            last = head;
        }
        others.truncate(count);
        black_box(others)
    }

    /// The same for their fields, where those will be compared.
    pub fn fields(self, neighbours: &[Neighbour]) {
        if let Some(evidence) = self.linkage.evidence()
            && self.adjacency.listed.record_count() >= LEAST_RECORDS
        {
            let compared = neighbours.iter().filter(|other| self.linkage.compares(other.link));
            let groups = compared.filter_map(|other| self.clusters.side(other.head).fields);
            evidence.touch(Vec::from_iter(groups).into_iter());
        }
    }

    /// Fetches what the features need of the clusters at `heads`.
    #[inline]
    pub fn groups(self, heads: impl Iterator<Item = Record> + Clone) {
        if self.adjacency.listed.record_count() >= LEAST_RECORDS {
            black_box(heads.clone().fold(0, |all, head| all ^ self.adjacency.listed.id_hash(head)));
            let groups = heads.map(|head| self.clusters.side(head).group);
            black_box(groups.clone().fold(0, |all, group| all ^ group.size().to_bits()));
            black_box(groups.fold(0, |all, group| all ^ self.linkage.touch(group)));
        }
    }
}

/// As `vec![item; length]`, but all threads share the wait for fresh memory.
pub fn filled<T: Clone + Send>(item: T, length: usize) -> Vec<T> {
    rayon::iter::repeat_n(item, length).with_min_len(LEAST_RECORDS).collect()
}
