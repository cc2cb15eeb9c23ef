use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use samecluster_engine::Pair;

/// Every question of a job by its id, which is its position plus 1, and since when each open one
/// has been out.
pub struct Sent {
    pairs: Vec<Pair>,
    open: BTreeMap<u64, Instant>,
    /// Refunded, so that their pairs may be asked under new ids.
    retired: BTreeSet<u64>,
}

impl Sent {
    pub fn new(pairs: Vec<Pair>, is_open: impl Fn(Pair) -> bool) -> Self {
        let open = (1..)
            .zip(&pairs)
            .filter(|&(_, &pair)| is_open(pair))
            .map(|(id, _)| (id, Instant::now()));
        Self { open: open.collect(), pairs, retired: BTreeSet::new() }
    }

    pub fn add(&mut self, round: &[Pair]) -> std::ops::Range<u64> {
        let (first, now) = (self.pairs.len() as u64 + 1, Instant::now());
        self.pairs.extend(round);
        let ids = first..first + round.len() as u64;
        self.open.extend(ids.clone().map(|id| (id, now)));
        ids
    }

    pub fn pair(&self, id: u64) -> Option<Pair> {
        self.pairs.get(usize::try_from(id.checked_sub(1)?).ok()?).copied()
    }

    pub fn all(&self) -> impl Iterator<Item = (u64, Pair)> {
        (1..).zip(self.pairs.iter().copied()).filter(|(id, _)| !self.retired.contains(id))
    }

    pub fn is_open(&self, id: u64) -> bool {
        self.open.contains_key(&id)
    }

    /// Returns since when it was open.
    pub fn close(&mut self, id: u64) -> Option<Instant> {
        self.open.remove(&id)
    }

    pub fn retire(&mut self, id: u64) {
        self.close(id);
        self.retired.insert(id);
    }

    /// Time that the oracle was away does not count against a question.
    pub fn excuse(&mut self, away: Duration) {
        self.open.values_mut().for_each(|since| *since += away);
    }

    pub fn next_expiry(&self, deadline: Option<Duration>) -> Option<Instant> {
        self.open.first_key_value()?.1.checked_add(deadline?)
    }

    pub fn overdue(&self, deadline: Duration) -> Vec<u64> {
        self.open
            .iter()
            .take_while(|(_, since)| since.elapsed() >= deadline)
            .map(|(&id, _)| id)
            .collect()
    }
}
