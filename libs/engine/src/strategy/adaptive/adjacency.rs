//! The pairs along which groups can merge, and how a group's neighbours are found.

use std::sync::Arc;

use super::{
    labels::Labels,
    link::{Link, Neighbour, Votes},
    partition::Partition,
    prefetch::{BATCH, LEAST_RECORDS},
};
use crate::{Graph, Record};

pub struct Adjacency {
    pub listed: Arc<Graph>,
    /// The pairs that the fields propose, each with the chance that they gave its clusters.
    pub candidates: Option<Arc<Graph>>,
}

/// Finds a cluster's neighbours. Reused, to keep its allocations.
#[derive(Default)]
pub struct NeighbourFinder {
    members: Vec<Record>,
    /// Of a few members.
    pairs: Vec<(Record, f64)>,
    pairs_read: usize,
    /// A hash table of places in `found`, sized for each cluster so that it stays in the cache.
    slots: Vec<u32>,
    found: Vec<Neighbour>,
}

impl Adjacency {
    /// From the cluster at head `from`, whose pairs are read, to the one at head `to`.
    pub fn link(&self, partition: &Partition, from: Record, to: Record) -> Link {
        let scores = |graph| {
            let pairs =
                partition.branch(from).flat_map(move |member| Graph::neighbours(graph, member));
            pairs.filter(|&(other, _)| partition.head(other) == to).map(|(_, score)| score)
        };
        let mut link = Link::of(scores(&self.listed));
        self.candidates
            .as_deref()
            .into_iter()
            .flat_map(scores)
            .for_each(|chance| link.propose(chance));
        link
    }

    /// Fills `all` with each record that is listed or proposed with `record`, and their link.
    pub fn partners(&self, record: Record, all: &mut Vec<(Record, Link)>) {
        let proposed = self.candidates.iter().flat_map(move |graph| graph.neighbours(record));
        all.clear();
        all.extend(self.listed.neighbours(record).map(|(other, s)| (other, Link::of([s]))));
        let listed = all.len();
        for (other, chance) in proposed {
            let at = all[..listed]
                .binary_search_by_key(&other, |&(other, _)| other)
                .unwrap_or_else(|_| {
                    all.push((other, Link::default()));
                    all.len() - 1
                });
            all[at].1.propose(chance);
        }
    }
}

impl NeighbourFinder {
    const FREE: u32 = u32::MAX;

    /// Each cluster that a listed, proposed or labelled pair connects with the one at `head`.
    pub fn around(
        &mut self,
        Adjacency { listed: graph, candidates }: &Adjacency,
        labels: &Labels,
        partition: &Partition,
        head: Record,
    ) -> &[Neighbour] {
        let (mut members, mut labelled) = (std::mem::take(&mut self.members), 0);
        members.clear();
        members.extend(partition.branch(head));
        self.pairs_read = 0;
        for &member in &members {
            self.pairs_read +=
                graph.degree(member) + candidates.as_ref().map_or(0, |c| c.degree(member));
            labelled += labels.of(member).len();
        }
        let most = (self.pairs_read + labelled).min(graph.record_count());
        self.found.clear();
        self.slots.clear();
        self.slots.resize((2 * most + 2).next_power_of_two(), Self::FREE);
        self.gather(graph, partition, &members, Link::add);
        if let Some(candidates) = candidates {
            self.gather(candidates, partition, &members, Link::propose);
        }
        if labelled > 0 {
            for label in members.iter().flat_map(|&member| labels.of(member)) {
                let other = partition.head(label.other);
                if other != head {
                    self.entry(other).votes.add(label);
                }
            }
        }
        self.members = members;
        &self.found
    }

    /// Of the last cluster, in their list's order.
    pub fn members(&self) -> &[Record] {
        &self.members
    }

    /// For the last cluster, counting 1 for each pair read.
    pub fn work(&self) -> usize {
        10 + self.pairs_read + 2 * self.found.len()
    }

    /// Those of the last cluster's neighbours that pass a test.
    pub fn only(&mut self, test: impl Fn(&Neighbour) -> bool) -> &[Neighbour] {
        self.found.retain(test);
        &self.found
    }

    /// Adds each pair that leaves a cluster to its link. The first of the `members` is the head.
    #[inline]
    fn gather(
        &mut self,
        graph: &Graph,
        partition: &Partition,
        members: &[Record],
        add: impl Fn(&mut Link, f64),
    ) {
        let mut pairs = std::mem::take(&mut self.pairs);
        for batch in members.chunks(BATCH) {
            if members.len() > 8 && graph.record_count() >= LEAST_RECORDS {
                graph.touch_rows(batch);
            }
            pairs.clear();
            batch.iter().for_each(|&member| pairs.extend(graph.neighbours(member)));
            // In a loop of its own, so that the processor waits for many cache misses at once.
            pairs.iter_mut().for_each(|(other, _)| *other = partition.head(*other));
            let mut outward = 0;
            for at in 0..pairs.len() {
                let pair = pairs[at];
                pairs[outward] = pair;
                outward += usize::from(pair.0 != members[0]);
            }
            pairs[..outward]
                .iter()
                .for_each(|&(other, score)| add(&mut self.entry(other).link, score));
        }
        self.pairs = pairs;
    }

    #[inline]
    fn entry(&mut self, head: Record) -> &mut Neighbour {
        let mask = self.slots.len() - 1;
        let mut at = (u64::from(head).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize & mask;
        while self.slots[at] != Self::FREE && self.found[self.slots[at] as usize].head != head {
            at = (at + 1) & mask;
        }
        if self.slots[at] == Self::FREE {
            self.slots[at] = self.found.len() as u32;
            self.found.push(Neighbour { head, link: Link::default(), votes: Votes::default() });
        }
        &mut self.found[self.slots[at] as usize]
    }
}
