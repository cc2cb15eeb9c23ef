use std::num::NonZeroU32;

use rayon::prelude::*;

use super::{partition::Partition, prefetch::filled};
use crate::Record;

/// A sequence of merges, each of a branch into another group.
pub struct Dendrogram {
    /// For each record, how it stopped being a head.
    steps: Vec<Option<Step>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The head of the group that took the branch.
    pub into: Record,
    /// The step's place in the sequence, from 1.
    pub order: NonZeroU32,
    /// The lowest log-odds of this merge and of those below it.
    pub height: f32,
}

impl Dendrogram {
    pub fn empty(records: usize) -> Self {
        Self { steps: filled(None, records) }
    }

    /// Each merge is a branch's head, the head that took it, and the log-odds.
    pub fn new(records: usize, merges: impl Iterator<Item = (Record, Record, f32)>) -> Self {
        let mut dendrogram = Self::empty(records);
        let mut heights = filled(f32::INFINITY, records);
        for ((branch, into, log_odds), place) in merges.zip(0..) {
            let height = log_odds.min(heights[branch as usize]).min(heights[into as usize]);
            heights[into as usize] = height;
            dendrogram.steps[branch as usize] =
                Some(Step { into, order: NonZeroU32::MIN.saturating_add(place), height });
        }
        dendrogram
    }

    /// The steps from `height` up, alone.
    pub fn cut_at(mut self, height: f32) -> Self {
        self.steps.iter_mut().for_each(|step| *step = step.filter(|step| step.height >= height));
        self
    }

    /// The steps among `records`, each of which is then known by its `position` there.
    pub fn among(&self, records: &[Record], position: impl Fn(Record) -> Option<Record>) -> Self {
        let step = |&record: &Record| {
            let step = self.steps[record as usize]?;
            Some(Step { into: position(step.into)?, ..step })
        };
        Self { steps: records.iter().map(step).collect() }
    }

    /// `None` for a head.
    pub fn step(&self, record: Record) -> Option<Step> {
        self.steps[record as usize]
    }

    /// The record, and the head of each group that it then became part of.
    pub fn way_up(&self, record: Record) -> impl Iterator<Item = Record> {
        std::iter::successors(Some(record), |&branch| Some(self.step(branch)?.into))
    }

    /// The steps that merged `records`, in order.
    pub fn steps_of(&self, records: impl IntoIterator<Item = Record>) -> Vec<(Record, Step)> {
        let found = records.into_iter().filter_map(|r| Some((r, self.steps[r as usize]?)));
        let mut steps: Vec<_> = found.collect();
        steps.par_sort_unstable_by_key(|(_, step)| step.order);
        steps
    }

    /// The step that first put two records in one group, with the head of its branch.
    pub fn joining(&self, mut a: Record, mut b: Record) -> Option<(Record, Step)> {
        let order =
            |record: Record| self.steps[record as usize].map_or(u32::MAX, |s| s.order.get());
        loop {
            if order(a) > order(b) {
                (a, b) = (b, a);
            }
            let step = self.steps[a as usize]?;
            if step.into == b {
                return Some((a, step));
            }
            a = step.into;
        }
    }

    /// The clusters after the last step.
    pub fn partition(&self) -> Partition {
        let mut partition = Partition::singletons(self.steps.len());
        for (branch, step) in self.steps_of(0..self.steps.len() as Record) {
            partition.append(branch, step.into);
        }
        partition
    }

    /// Of the clusters after the last step.
    pub fn sizes(&self) -> Vec<u64> {
        let mut sizes = vec![1; self.steps.len()];
        for (branch, step) in self.steps_of(0..self.steps.len() as Record) {
            sizes[step.into as usize] += std::mem::take(&mut sizes[branch as usize]);
        }
        sizes.retain(|&size| size > 0);
        sizes
    }
}
