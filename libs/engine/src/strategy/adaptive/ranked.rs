use std::cmp::Ordering;

/// An item in a max-heap, ordered by its rank and then by a number that breaks ties.
#[derive(Clone, Copy, Debug)]
pub struct Ranked<T> {
    pub rank: f32,
    pub tiebreak: u32,
    pub item: T,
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

/// Breaks ties in an order that is unrelated to the ids, which can hint at the truth.
pub fn scramble(record: crate::Record) -> u32 {
    crate::chance::bits(0, [record.into()]) as u32
}
