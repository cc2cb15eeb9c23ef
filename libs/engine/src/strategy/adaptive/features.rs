//! What the scores say about two groups of records.

use std::ops::{Add, Sub};

use crate::{Graph, Record};

pub const FEATURES: usize = 12;
pub type Features = [f32; FEATURES];

/// An unlisted pair counts as this fraction of a score of 0. Blocking leaves many true pairs out,
/// so a missing pair is much weaker evidence than a low score.
const UNLISTED_WEIGHT: f32 = 0.05;

/// The listed pairs between two groups.
#[derive(Clone, Copy, Debug, Default)]
pub struct Link {
    pairs: u32,
    sum: f32,
    max: f32,
}

/// Sums over a group's records.
#[derive(Clone, Copy, Debug, Default)]
pub struct Profile {
    size: f32,
    /// Of the log-odds of each record's best score.
    best: f32,
    /// Of each record's mean score: some records resemble everything.
    background: f32,
    /// Of each record's DIFFERENT answers: every refusal makes the remaining clusters likelier.
    refusals: f32,
}

/// The features of two groups, in the order of [`prior`].
pub fn features(link: Link, a: Profile, b: Profile, breaks_rule: bool) -> Features {
    let (small, large) = if (a.size, a.best) <= (b.size, b.best) { (a, b) } else { (b, a) };
    let (all, listed) = (small.size * large.size, link.pairs as f32);
    let listed_mean = link.sum / listed.max(1.0);
    [
        1.0,
        logit(link.closeness(all)),
        (listed.max(0.5) / all).ln(),
        small.size.ln(),
        large.size.ln(),
        listed_mean - 0.5,
        link.max - 0.5,
        listed_mean - (small.background / small.size + large.background / large.size) / 2.0,
        logit(link.max) - small.best / small.size,
        logit(link.max) - large.best / large.size,
        (1.0 + small.refusals / small.size).ln(),
        f32::from(breaks_rule),
    ]
}

/// The mean and deviation of each feature's weight before any answer: closeness is a probability
/// that is even at `threshold`, a better match elsewhere counts against, and the
/// duplicate-free rule is rarely wrong.
pub fn prior(threshold: f32) -> [(f32, f32); FEATURES] {
    [
        (-logit(threshold), 0.9),
        (1.0, 0.4),
        (0.0, 0.4),
        (0.0, 0.3),
        (0.0, 0.3),
        (0.0, 1.6),
        (0.0, 1.6),
        (0.0, 8.0),
        (0.15, 0.6),
        (0.0, 0.6),
        (0.0, 0.8),
        (-8.0, 1.2),
    ]
}

/// Bounded, because a matcher's 0 or 1 is no certainty.
fn logit(score: f32) -> f32 {
    const SLACK: f32 = 0.002;
    ((score + SLACK) / (1.0 - score + SLACK).max(SLACK)).ln()
}

impl Link {
    pub fn add(&mut self, score: f64) {
        self.pairs += 1;
        self.sum += score as f32;
        self.max = self.max.max(score as f32);
    }

    pub fn max(self) -> f32 {
        self.max
    }

    /// The mean score over `all` the pairs between the two groups.
    pub fn closeness(self, all: f32) -> f32 {
        let listed = self.pairs as f32;
        self.sum / (listed + UNLISTED_WEIGHT * (all - listed))
    }
}

impl Profile {
    pub fn of(record: Record, graph: &Graph) -> Self {
        let mut all = Link::default();
        graph.neighbours(record).for_each(|(_, score)| all.add(score));
        Self {
            size: 1.0,
            best: logit(all.max),
            background: all.sum / all.pairs.max(1) as f32,
            refusals: 0.0,
        }
    }

    pub fn with_refusals(self, more: usize) -> Self {
        Self { refusals: self.refusals + more as f32, ..self }
    }

    fn combine(self, other: Self, sign: f32) -> Self {
        Self {
            size: self.size + sign * other.size,
            best: self.best + sign * other.best,
            background: self.background + sign * other.background,
            refusals: self.refusals + sign * other.refusals,
        }
    }
}

impl Add for Profile {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, 1.0)
    }
}

impl Sub for Profile {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, -1.0)
    }
}
