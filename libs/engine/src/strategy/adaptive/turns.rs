use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::ranked::Ranked;
use crate::Record;

/// The clusters that wait to merge, by the log-odds that each was last known to have.
#[derive(Default)]
pub struct Turns {
    queue: BinaryHeap<Ranked<Record>>,
    promised: HashMap<Record, f32>,
}

impl Turns {
    /// A cluster waits once, with its best claim.
    pub fn offer(&mut self, claims: impl IntoIterator<Item = Ranked<Record>>) {
        for claim in claims {
            let promised = self.promised.entry(claim.item).or_insert(f32::NEG_INFINITY);
            if claim.rank > *promised {
                *promised = claim.rank;
                self.queue.push(claim);
            }
        }
    }

    /// A head, and the log-odds that it claimed.
    pub fn next(&mut self) -> Option<(Record, f32)> {
        loop {
            let Ranked { rank, item: head, .. } = self.queue.pop()?;
            if self.promised.get(&head) == Some(&rank) {
                self.promised.remove(&head);
                return Some((head, rank));
            }
        }
    }
}
