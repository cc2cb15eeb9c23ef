use std::cmp::Ordering;

/// An item in a max-heap, ordered by its rank and then by a number that breaks ties.
#[derive(Clone, Copy, Debug)]
pub struct Ranked<T> {
    pub rank: f32,
    pub tiebreak: u64,
    pub item: T,
}

impl<T> Ranked<T> {
    /// Another item in the same place.
    pub fn with<U>(&self, item: U) -> Ranked<U> {
        Ranked { rank: self.rank, tiebreak: self.tiebreak, item }
    }
}

impl<T> Ord for Ranked<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank.total_cmp(&other.rank).then(self.tiebreak.cmp(&other.tiebreak))
    }
}

impl<T> PartialOrd for Ranked<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Ranked<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T> Eq for Ranked<T> {}

/// In no order.
pub fn keep_best<T>(items: &mut Vec<Ranked<T>>, count: usize) {
    if items.len() > count {
        items.select_nth_unstable_by(count, |a, b| b.cmp(a));
        items.truncate(count);
    }
}
