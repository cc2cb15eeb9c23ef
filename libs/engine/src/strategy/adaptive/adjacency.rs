//! The pairs along which groups can merge, and how a group's neighbours are found.

use std::sync::Arc;

use super::{
    labels::Labels,
    link::{Link, Neighbour, Votes},
    partition::Partition,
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
    pairs: Vec<(Record, f64)>,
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

    /// Each record that is listed or proposed with `record`, and their link.
    pub fn partners(&self, record: Record) -> impl Iterator<Item = (Record, Link)> {
        let proposed = self.candidates.iter().flat_map(move |graph| graph.neighbours(record));
        let mut all: Vec<_> =
            self.listed.neighbours(record).map(|(other, s)| (other, Link::of([s]))).collect();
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
        all.into_iter()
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
        let mut pairs = std::mem::take(&mut self.pairs);
        let mut labelled = 0;
        pairs.clear();
        // Without a branch in this loop, the processor waits for many cache misses at once.
        for member in partition.branch(head) {
            let listed = graph.neighbours(member);
            pairs.extend(listed.map(|(other, score)| (partition.head(other), score)));
            labelled += labels.of(member).len();
        }
        let listed = pairs.len();
        if let Some(candidates) = candidates {
            let proposed = partition.branch(head).flat_map(|member| candidates.neighbours(member));
            pairs.extend(proposed.map(|(other, score)| (partition.head(other), score)));
        }
        let most = (pairs.len() + labelled).min(graph.record_count());
        self.found.clear();
        self.slots.clear();
        self.slots.resize((2 * most + 2).next_power_of_two(), Self::FREE);
        for &(other, score) in pairs[..listed].iter().filter(|&&(other, _)| other != head) {
            self.entry(other).link.add(score);
        }
        for &(other, chance) in pairs[listed..].iter().filter(|&&(other, _)| other != head) {
            self.entry(other).link.propose(chance);
        }
        self.pairs = pairs;
        if labelled > 0 {
            for label in partition.branch(head).flat_map(|member| labels.of(member)) {
                let other = partition.head(label.other);
                if other != head {
                    self.entry(other).votes.add(label.verdict, label.is_constraint);
                }
            }
        }
        &self.found
    }

    /// Those of the last cluster's neighbours that pass a test.
    pub fn only(&mut self, test: impl Fn(&Neighbour) -> bool) -> &[Neighbour] {
        self.found.retain(test);
        &self.found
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
