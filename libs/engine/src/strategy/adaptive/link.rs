//! What connects two groups of records: listed pairs and labelled pairs.

use super::labels::{Authority, Label};
use crate::{Record, Verdict};

/// The scores of the listed pairs between two groups.
#[derive(Clone, Copy, Debug, Default)]
pub struct Link {
    pairs: u32,
    sum: f32,
    max: f64,
    /// The best that the fields give a pair which they propose, and 0 if there is none.
    candidate_chance: f32,
}

/// The labelled pairs between two groups.
#[derive(Clone, Copy, Debug, Default)]
pub struct Votes {
    pub same: u16,
    pub different: u16,
    pub unsure: u16,
    pub constrained: bool,
    /// Whether one of them outranks the first of two oracles.
    pub trusted: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Neighbour {
    pub head: Record,
    pub link: Link,
    pub votes: Votes,
}

impl Link {
    pub fn of(scores: impl IntoIterator<Item = f64>) -> Self {
        let mut link = Self::default();
        scores.into_iter().for_each(|score| link.add(score));
        link
    }

    pub fn propose(&mut self, chance: f64) {
        self.candidate_chance = self.candidate_chance.max(chance as f32);
    }

    pub fn candidate_chance(self) -> f32 {
        self.candidate_chance
    }

    /// Whether a pair is listed or proposed.
    pub fn exists(self) -> bool {
        self.pairs > 0 || self.candidate_chance > 0.0
    }

    #[inline]
    pub fn add(&mut self, score: f64) {
        self.pairs += 1;
        self.sum += score as f32;
        self.max = self.max.max(score);
    }

    /// Takes another link's listed pairs.
    #[inline]
    pub fn absorb(&mut self, other: Self) {
        self.pairs += other.pairs;
        self.sum += other.sum;
        self.max = self.max.max(other.max);
    }

    pub fn sum(self) -> f32 {
        self.sum
    }

    pub fn pairs(self) -> u32 {
        self.pairs
    }

    pub fn max(self) -> f64 {
        self.max
    }

    /// 0 if there is no pair.
    pub fn mean(self) -> f64 {
        match self.pairs {
            0 | 1 => self.max,
            pairs => f64::from(self.sum / pairs as f32).min(self.max),
        }
    }

    /// 1 if `all` pairs between the two groups are listed with the best score, and less for each
    /// that is lower or missing.
    pub fn support(self, all: f32) -> f32 {
        let relative = if self.max > 0.0 { self.mean() / self.max } else { 1.0 };
        self.pairs as f32 * relative as f32 / all
    }
}

impl Votes {
    pub fn add(&mut self, &Label { verdict, authority, .. }: &Label) {
        self.constrained |= authority == Authority::Constraint;
        self.trusted |= authority == Authority::Trusted;
        let count = match verdict {
            Verdict::Same => &mut self.same,
            Verdict::Different => &mut self.different,
            Verdict::Unsure => &mut self.unsure,
        };
        *count = count.saturating_add(1);
    }

    pub fn say_nothing(self) -> bool {
        self.same == 0 && self.different == 0
    }

    pub fn total(self) -> u32 {
        [self.same, self.different, self.unsure].map(u32::from).iter().sum()
    }
}
