use std::cmp::Ordering;

use rayon::prelude::*;

use crate::{
    Pair, Record, Texts,
    natural_order::{natural_order, sorted_indexes},
};

/// The ids of a data set in natural order, so that row order never affects a result.
#[derive(Clone, Debug, Default)]
pub struct Ids(Texts);

impl Ids {
    pub(crate) fn from_sorted(ids: Texts) -> Self {
        Self(ids)
    }

    /// Sorts distinct ids, and also returns the record that each of them became.
    pub(crate) fn sort(unsorted: &Texts) -> (Self, Vec<Record>) {
        let order = sorted_indexes(unsorted);
        let gather = |indexes: &[u32]| {
            let mut texts = Texts::default();
            for batch in indexes.chunks(256) {
                unsorted.touch(batch);
                batch.iter().for_each(|&index| texts.push(unsorted.get(index as usize)));
            }
            texts
        };
        let invert = || {
            let mut records = vec![0; order.len()];
            (0..).zip(&order).for_each(|(record, &index)| records[index as usize] = record);
            records
        };
        let (parts, records): (Vec<Texts>, _) =
            rayon::join(|| order.par_chunks(1 << 14).map(gather).collect(), invert);
        let mut sorted = Texts::default();
        sorted.append(&Vec::from_iter(&parts));
        (Self(sorted), records)
    }

    pub(crate) fn texts(&self) -> &Texts {
        &self.0
    }

    pub fn get(&self, record: Record) -> &str {
        self.0.get(record as usize)
    }

    pub fn find(&self, id: &str) -> Option<Record> {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            match natural_order(self.0.get(middle), id) {
                Ordering::Less => low = middle + 1,
                Ordering::Greater => high = middle,
                Ordering::Equal => return Some(middle as Record),
            }
        }
        None
    }

    /// `None` unless these are the ids of two different records.
    pub fn find_pair(&self, left: &str, right: &str) -> Option<Pair> {
        let (left, right) = (self.find(left)?, self.find(right)?);
        (left != right).then(|| Pair::new(left, right))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_sort_naturally_and_stay_distinct() {
        let expected = ["2", "007", "7", "10", "99999999999999999999999", "a", "a2", "a10", "é"];
        let mut texts = Texts::default();
        expected.iter().rev().for_each(|id| texts.push(id));
        let (ids, _) = Ids::sort(&texts);
        assert_eq!(ids.iter().collect::<Vec<_>>(), expected);
        assert_eq!(ids.find("007"), Some(1));
        assert_eq!(ids.find("7"), Some(2));
        assert_eq!(ids.find("07"), None);
    }
}
