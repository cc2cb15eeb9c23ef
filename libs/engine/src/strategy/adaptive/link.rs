//! What connects two groups of records: listed pairs and labelled pairs.

use super::{labels::Labels, partition::Partition};
use crate::{Graph, Record, Verdict};

/// The scores of the listed pairs between two groups.
#[derive(Clone, Copy, Debug, Default)]
pub struct Link {
    pairs: u32,
    sum: f32,
    max: f64,
}

/// The labelled pairs between two groups.
#[derive(Clone, Copy, Debug, Default)]
pub struct Votes {
    pub same: u16,
    pub different: u16,
    pub unsure: u16,
    pub constrained: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Neighbour {
    pub head: Record,
    pub link: Link,
    pub votes: Votes,
}

/// Finds a cluster's neighbours. Reused, to keep its allocations.
#[derive(Default)]
pub struct NeighbourFinder {
    pairs: Vec<(Record, f64)>,
    /// A hash table of places in `found`, sized for each cluster so that it stays in the cache.
    slots: Vec<u32>,
    found: Vec<Neighbour>,
}

impl Link {
    pub fn of(scores: impl IntoIterator<Item = f64>) -> Self {
        let mut link = Self::default();
        scores.into_iter().for_each(|score| link.add(score));
        link
    }

    /// From the cluster at head `from`, whose pairs are read, to the one at head `to`.
    pub fn between(graph: &Graph, partition: &Partition, from: Record, to: Record) -> Self {
        let pairs = partition.branch(from).flat_map(|member| graph.neighbours(member));
        Self::of(pairs.filter(|&(other, _)| partition.head(other) == to).map(|(_, score)| score))
    }

    fn add(&mut self, score: f64) {
        self.pairs += 1;
        self.sum += score as f32;
        self.max = self.max.max(score);
    }

    pub fn pairs(self) -> u32 {
        self.pairs
    }

    pub fn max(self) -> f64 {
        self.max
    }

    /// 0 if there is no pair.
    pub fn mean(self) -> f64 {
        match self.pairs {
            0 | 1 => self.max,
            pairs => f64::from(self.sum / pairs as f32).min(self.max),
        }
    }

    /// 1 if `all` pairs between the two groups are listed with the best score, and less for each
    /// that is lower or missing.
    pub fn support(self, all: f32) -> f32 {
        let relative = if self.max > 0.0 { self.mean() / self.max } else { 1.0 };
        self.pairs as f32 * relative as f32 / all
    }
}

impl Votes {
    pub fn add(&mut self, verdict: Verdict, is_constraint: bool) {
        self.constrained |= is_constraint;
        let count = match verdict {
            Verdict::Same => &mut self.same,
            Verdict::Different => &mut self.different,
            Verdict::Unsure => &mut self.unsure,
        };
        *count = count.saturating_add(1);
    }

    pub fn say_nothing(self) -> bool {
        self.same == 0 && self.different == 0
    }

    pub fn total(self) -> u32 {
        [self.same, self.different, self.unsure].map(u32::from).iter().sum()
    }
}

impl NeighbourFinder {
    const FREE: u32 = u32::MAX;

    /// Each cluster that a listed or labelled pair connects with the one at `head`.
    pub fn around(
        &mut self,
        graph: &Graph,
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
        let most = (pairs.len() + labelled).min(graph.record_count());
        self.found.clear();
        self.slots.clear();
        self.slots.resize((2 * most + 2).next_power_of_two(), Self::FREE);
        for &(other, score) in pairs.iter().filter(|&&(other, _)| other != head) {
            self.entry(other).link.add(score);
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
