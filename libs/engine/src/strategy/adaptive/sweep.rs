use super::world::World;
use crate::Record;

const CREDIT_PER_ROUND: isize = 30_000;
const CREDIT_PER_ANSWER: isize = 30;

/// After a refit every cluster is out of date. A large graph catches up a little with each
/// answer, so that nobody waits for all of it.
#[derive(Clone, Default)]
pub struct Sweep {
    next: Record,
    remaining: usize,
    credit: isize,
}

impl Sweep {
    pub fn restart(&mut self, world: &World) {
        self.remaining = world.graph.record_count();
    }

    pub fn is_done(&self) -> bool {
        self.remaining == 0
    }

    /// The heads of as many stale clusters as a round of `answers` pays for.
    pub fn advance(&mut self, world: &World, answers: usize) -> Vec<Record> {
        if world.is_small() {
            return self.finish(world);
        }
        self.credit = self.credit.min(0) + CREDIT_PER_ROUND + CREDIT_PER_ANSWER * answers as isize;
        let mut heads = Vec::new();
        while self.credit > 0
            && let Some(record) = self.step(world)
        {
            self.credit -= 1;
            if world.clusters.is_head(record) {
                self.credit -= world.volume(record) as isize;
                heads.push(record);
            }
        }
        heads
    }

    /// The heads of all clusters that may be stale.
    pub fn finish(&mut self, world: &World) -> Vec<Record> {
        std::iter::from_fn(|| self.step(world)).filter(|&r| world.clusters.is_head(r)).collect()
    }

    fn step(&mut self, world: &World) -> Option<Record> {
        self.remaining = self.remaining.checked_sub(1)?;
        self.next = (self.next + 1) % world.graph.record_count() as Record;
        Some(self.next)
    }
}
