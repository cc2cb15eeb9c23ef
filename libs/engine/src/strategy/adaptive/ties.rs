use super::{evidence::Votes, features::Link, world::World};
use crate::Record;

/// All that connects two groups.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tie {
    pub link: Link,
    pub votes: Votes,
}

const FREE: u32 = u32::MAX;

/// A cluster's ties with the others. Reused, to keep its allocations.
#[derive(Default)]
pub struct Ties {
    links: Vec<(Record, f64)>,
    /// A hash table of places in `found`, sized for each cluster so that it stays in the cache.
    slots: Vec<u32>,
    found: Vec<(Record, Tie)>,
}

impl Ties {
    /// The head of each cluster that a pair or a statement connects with the one at `head`.
    pub fn gather(&mut self, world: &World, head: Record) -> &[(Record, Tie)] {
        let mut links = std::mem::take(&mut self.links);
        let mut statements = 0;
        links.clear();
        // Without a branch in this loop, the processor waits for many cache misses at once.
        for member in world.clusters.branch(head) {
            let neighbours = world.graph.neighbours(member);
            links.extend(neighbours.map(|(other, score)| (world.clusters.head(other), score)));
            statements += world.evidence.about(member).len();
        }
        let most = (links.len() + statements).min(world.graph.record_count());
        self.found.clear();
        self.slots.clear();
        self.slots.resize((2 * most + 2).next_power_of_two(), FREE);
        for &(other, score) in links.iter().filter(|&&(other, _)| other != head) {
            self.with(other).link.add(score);
        }
        self.links = links;
        if statements > 0 {
            for statement in world.clusters.branch(head).flat_map(|m| world.evidence.about(m)) {
                let other = world.clusters.head(statement.other);
                if other != head {
                    self.with(other).votes.add(statement);
                }
            }
        }
        &self.found
    }

    #[inline]
    fn with(&mut self, cluster: Record) -> &mut Tie {
        let mask = self.slots.len() - 1;
        let mut at = (u64::from(cluster).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize & mask;
        while self.slots[at] != FREE && self.found[self.slots[at] as usize].0 != cluster {
            at = (at + 1) & mask;
        }
        if self.slots[at] == FREE {
            self.slots[at] = self.found.len() as u32;
            self.found.push((cluster, Tie::default()));
        }
        &mut self.found[self.slots[at] as usize].1
    }
}
