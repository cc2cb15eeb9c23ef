//! The few of very many candidates that have the highest keys.

use super::Candidate;

pub struct Shortlist {
    items: Vec<(f32, Candidate)>,
    length: usize,
    /// The highest key that was turned away.
    bar: f32,
}

impl Shortlist {
    pub fn new(length: usize) -> Self {
        Self { items: Vec::new(), length, bar: f32::NEG_INFINITY }
    }

    #[inline]
    pub fn offer(&mut self, key: f32, candidate: Candidate) {
        if key >= self.bar {
            self.items.push((key, candidate));
            if self.items.len() > 2 * self.length {
                self.trim();
            }
        }
    }

    pub fn with(mut self, other: Self) -> Self {
        self.bar = self.bar.max(other.bar);
        other.items.into_iter().for_each(|(key, candidate)| self.offer(key, candidate));
        self
    }

    /// The best first, however they were offered.
    pub fn finish(mut self) -> Vec<Candidate> {
        self.trim();
        self.items.sort_unstable_by(order);
        self.items.iter().map(|&(_, candidate)| candidate).collect()
    }

    fn trim(&mut self) {
        if self.items.len() > self.length {
            self.items.select_nth_unstable_by(self.length, order);
            self.bar = self.bar.max(self.items[self.length].0);
            self.items.truncate(self.length);
        }
    }
}

fn order(a: &(f32, Candidate), b: &(f32, Candidate)) -> std::cmp::Ordering {
    b.0.total_cmp(&a.0).then(a.1.pair.cmp(&b.1.pair))
}
