use std::cmp::Ordering;

use rayon::slice::ParallelSliceMut;

use crate::{Pair, Record, Texts};

/// The ids of a data set in natural order, so that row order never affects a result.
#[derive(Clone, Debug, Default)]
pub struct Ids(Texts);

impl Ids {
    pub(crate) fn from_sorted(ids: Texts) -> Self {
        Self(ids)
    }

    /// Sorts distinct ids, and also returns the record that each of them became.
    pub(crate) fn sort(unsorted: &Texts) -> (Self, Vec<Record>) {
        let mut order: Vec<u32> = (0..unsorted.len() as u32).collect();
        order.par_sort_unstable_by(|&a, &b| {
            natural_order(unsorted.get(a as usize), unsorted.get(b as usize))
        });
        let mut sorted = Texts::default();
        let mut records = vec![0; order.len()];
        for (record, &index) in order.iter().enumerate() {
            sorted.push(unsorted.get(index as usize));
            records[index as usize] = record as Record;
        }
        (Self(sorted), records)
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

/// Runs of digits compare by value; ids that differ only in leading zeros compare as text.
fn natural_order(a: &str, b: &str) -> Ordering {
    let (mut left, mut right) = (a.as_bytes(), b.as_bytes());
    while let (Some(x), Some(y)) = (left.first(), right.first()) {
        let order = if x.is_ascii_digit() && y.is_ascii_digit() {
            let (m, n) = (take_number(&mut left), take_number(&mut right));
            m.len().cmp(&n.len()).then_with(|| m.cmp(n))
        } else {
            (left, right) = (&left[1..], &right[1..]);
            x.cmp(y)
        };
        if order.is_ne() {
            return order;
        }
    }
    left.len().cmp(&right.len()).then_with(|| a.cmp(b))
}

/// Splits off the leading digits and returns them without their leading zeros.
fn take_number<'a>(text: &mut &'a [u8]) -> &'a [u8] {
    let length = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let (digits, rest) = text.split_at(length);
    *text = rest;
    &digits[digits.iter().take_while(|&&byte| byte == b'0').count()..]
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
