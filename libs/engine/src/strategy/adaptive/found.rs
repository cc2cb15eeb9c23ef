//! The candidates that a round has found. Most are never taken, so they stay where their reading put
//! them, and only the best of each reading is in the heap.

use std::collections::{BinaryHeap, binary_heap::PeekMut};

use super::{ranked::Ranked, reader::Candidate};

#[derive(Default)]
pub struct Found {
    runs: Vec<Run>,
    /// The place of each run that is not empty, ranked as its best.
    heap: BinaryHeap<Ranked<usize>>,
    len: usize,
}

/// Some candidates, and the places of those that are left, the best last.
pub struct Run(Vec<Ranked<Candidate>>, Vec<Ranked<usize>>);

impl Run {
    pub fn new(candidates: Vec<Ranked<Candidate>>) -> Self {
        let mut order = Vec::from_iter(candidates.iter().zip(0..).map(|(c, at)| c.with(at)));
        order.sort_unstable();
        Self(candidates, order)
    }
}

impl Found {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn add(&mut self, run: Run) {
        if let Some(best) = run.1.last() {
            self.heap.push(best.with(self.runs.len()));
            self.len += run.1.len();
            self.runs.push(run);
        }
    }

    pub fn peek(&self) -> Option<&Ranked<Candidate>> {
        let Run(candidates, order) = &self.runs[self.heap.peek()?.item];
        order.last().map(|best| &candidates[best.item])
    }

    pub fn pop(&mut self) -> Option<Ranked<Candidate>> {
        let mut top = self.heap.peek_mut()?;
        let Run(candidates, order) = &mut self.runs[top.item];
        let best = candidates[order.pop()?.item];
        match order.last() {
            Some(next) => *top = next.with(top.item),
            None => drop(PeekMut::pop(top)),
        }
        self.len -= 1;
        Some(best)
    }
}
