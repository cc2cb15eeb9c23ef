use std::collections::BinaryHeap;

/// So many of the best items are moved into the heap at a time.
const REFILL: usize = 1 << 15;

/// A max-heap that keeps only its best items in order, so that taking one stays within the cache.
pub struct TieredHeap<T> {
    best: BinaryHeap<T>,
    /// In no order, and none is above `bound`. All of the best are.
    rest: Vec<T>,
    bound: Option<T>,
}

impl<T: Ord + Copy> TieredHeap<T> {
    pub fn new() -> Self {
        Self { best: BinaryHeap::new(), rest: Vec::new(), bound: None }
    }

    pub fn len(&self) -> usize {
        self.best.len() + self.rest.len()
    }

    pub fn push(&mut self, item: T) {
        if Some(item) <= self.bound {
            return self.rest.push(item);
        }
        self.best.push(item);
        if self.best.len() > 4 * REFILL {
            let mut best = std::mem::take(&mut self.best).into_vec();
            self.take_best_of(&mut best);
            self.rest.append(&mut best);
        }
    }

    /// The best item, if it passes `test`.
    pub fn pop_if(&mut self, test: impl FnOnce(&T) -> bool) -> Option<T> {
        if self.best.is_empty() {
            let mut rest = std::mem::take(&mut self.rest);
            self.take_best_of(&mut rest);
            self.rest = rest;
        }
        test(self.best.peek()?).then(|| self.best.pop())?
    }

    pub fn retain(&mut self, keeps: impl Fn(&T) -> bool) {
        self.best.retain(&keeps);
        self.rest.retain(keeps);
    }

    fn take_best_of(&mut self, items: &mut Vec<T>) {
        let left = items.len().saturating_sub(REFILL);
        self.bound = left.checked_sub(1).map(|last| *items.select_nth_unstable(last).1);
        self.best = items.split_off(left).into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chance;

    #[test]
    fn it_gives_the_same_items_as_a_plain_heap() {
        let (mut tiered, mut plain) = (TieredHeap::new(), BinaryHeap::new());
        for step in 0..12 * REFILL as u64 {
            let item = chance::bits(0, [step]) % 100_000;
            tiered.push(item);
            plain.push(item);
            if step.is_multiple_of(3) {
                assert_eq!(tiered.pop_if(|_| true), plain.pop());
            }
        }
        assert_eq!(tiered.pop_if(|_| false), None);
        assert!(
            std::iter::from_fn(|| tiered.pop_if(|_| true)).eq(std::iter::from_fn(|| plain.pop()))
        );
    }
}
