use std::collections::BinaryHeap;

use super::{
    baseline::Baseline,
    doubt::DoubtFinder,
    queue::{ClusterQueue, Reading},
    ranked::Ranked,
    tracker::{Candidate, Tracker},
};
use crate::Record;

/// The doubts that are worth a question, the most urgent first. It takes clusters from the queue
/// as far as it must, and puts them back when it is dropped.
pub struct Candidates<'a> {
    baseline: &'a Baseline,
    tracker: &'a Tracker,
    queue: &'a mut ClusterQueue,
    finder: DoubtFinder,
    found: BinaryHeap<Ranked<Candidate>>,
    taken: Vec<(Record, Reading)>,
}

impl<'a> Candidates<'a> {
    pub fn new(baseline: &'a Baseline, tracker: &'a Tracker, queue: &'a mut ClusterQueue) -> Self {
        let (finder, found, taken) = Default::default();
        Self { baseline, tracker, queue, finder, found, taken }
    }

    /// The next, if its priority is at least `least`.
    pub fn peek(&mut self, least: f32) -> Option<&Candidate> {
        let graph = self.baseline.linkage().graph();
        let to_beat = |found: &BinaryHeap<Ranked<_>>| {
            found.peek().map_or(least, |top| top.rank.next_up().max(least))
        };
        while let Some(head) = self.queue.pop(to_beat(&self.found)) {
            let reading = self.tracker.read(self.baseline, &mut self.finder, head, |item| {
                self.found.push(Ranked {
                    rank: item.priority,
                    tiebreak: item.doubt.id_hash(graph),
                    item,
                });
            });
            self.taken.push((head, reading));
        }
        self.found.peek().filter(|top| top.rank >= least).map(|top| &top.item)
    }

    pub fn next(&mut self, least: f32) -> Option<Candidate> {
        self.peek(least)?;
        self.found.pop().map(|top| top.item)
    }
}

impl Drop for Candidates<'_> {
    fn drop(&mut self) {
        for (head, reading) in self.taken.drain(..) {
            self.queue.set(self.baseline.linkage().graph(), head, reading);
        }
    }
}
