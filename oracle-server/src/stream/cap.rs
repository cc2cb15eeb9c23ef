use std::sync::{Mutex, PoisonError};

use foldhash::HashSet;

/// A limit on the distinct pairs that an oracle takes. Asking one of them again is free.
pub(crate) struct QuestionCap {
    limit: usize,
    taken: Mutex<HashSet<[String; 2]>>,
}

impl QuestionCap {
    pub fn new(limit: usize) -> Self {
        Self { limit, taken: Mutex::default() }
    }

    pub fn admits(&self, left: &str, right: &str) -> bool {
        let pair = [left.min(right), left.max(right)].map(str::to_owned);
        let mut taken = self.taken.lock().unwrap_or_else(PoisonError::into_inner);
        if taken.len() < self.limit {
            taken.insert(pair);
            return true;
        }
        taken.contains(&pair)
    }
}
