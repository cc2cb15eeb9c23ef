use std::sync::Mutex;

use crate::fields::Comparison;

const MOST_SLOTS: usize = 1 << 20;

/// Remembers recent comparisons: clustering anew mostly meets the same groups again. It only saves
/// time.
pub struct Memo(Vec<Mutex<Option<(u64, Comparison)>>>);

impl Memo {
    /// For a graph with so many pairs.
    pub fn new(pairs: usize) -> Self {
        Self(
            (0..(4 * pairs).next_power_of_two().min(MOST_SLOTS))
                .map(|_| Mutex::default())
                .collect(),
        )
    }

    /// `key` is a well-mixed hash of all that `compare` depends on.
    pub fn get(&self, key: u64, compare: impl FnOnce() -> Comparison) -> Comparison {
        let Ok(mut slot) = self.0[key as usize & (self.0.len() - 1)].try_lock() else {
            return compare();
        };
        match *slot {
            Some((known, comparison)) if known == key => comparison,
            _ => slot.insert((key, compare())).1,
        }
    }
}
