use super::{evidence::Votes, features::Link, world::World};
use crate::Record;

/// All that connects two groups.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tie {
    pub link: Link,
    pub votes: Votes,
}

/// A cluster's ties with the others. Reused, because it has a slot for every record.
pub struct Ties {
    slots: Vec<u32>,
    found: Vec<(Record, Tie)>,
}

impl Ties {
    pub fn new(records: usize) -> Self {
        Self { slots: vec![0; records], found: Vec::new() }
    }

    /// The head of each cluster that a pair or a statement connects with the one at `head`.
    pub fn gather(&mut self, world: &World, head: Record) -> &[(Record, Tie)] {
        self.found.clear();
        for member in world.clusters.branch(head) {
            for (other, score) in world.graph.neighbours(member) {
                let other = world.clusters.head(other);
                if other != head {
                    self.with(other).link.add(score);
                }
            }
            for statement in world.evidence.about(member) {
                let other = world.clusters.head(statement.other);
                if other != head {
                    self.with(other).votes.add(statement);
                }
            }
        }
        &self.found
    }

    fn with(&mut self, cluster: Record) -> &mut Tie {
        let slot = &mut self.slots[cluster as usize];
        if self.found.get(*slot as usize).is_none_or(|&(known, _)| known != cluster) {
            *slot = self.found.len() as u32;
            self.found.push((cluster, Tie::default()));
        }
        &mut self.found[*slot as usize].1
    }
}
