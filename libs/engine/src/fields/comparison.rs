//! How far two groups of records agree in each facet.

use std::sync::LazyLock;

use super::profile::{Bag, Lookup, Profile, Token};

pub const MOST_FACETS: usize = 16;

/// For each count, its log and its square root.
static LOGS: LazyLock<[f32; 256]> = LazyLock::new(|| std::array::from_fn(|n| (n as f32).ln()));
static ROOTS: LazyLock<[f32; 256]> = LazyLock::new(|| std::array::from_fn(|n| (n as f32).sqrt()));

/// An [`Agreement`] for each facet, a byte for each measure. All are 0 where either side is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Comparison {
    bytes: [[u8; 3]; MOST_FACETS],
    facets: u8,
}

/// Each measure is from 0 to 1. Tokens weigh by their rarity.
#[derive(Clone, Copy, Debug)]
pub struct Agreement {
    /// Of the two TF-IDF vectors.
    pub cosine: f32,
    /// How much of one side is found anywhere in the other.
    pub containment: f32,
    /// The log-likelihood ratio of the most telling shared token, over the log of the records.
    pub coincidence: f32,
}

impl Comparison {
    /// The same in either order.
    pub fn of(a: Profile<'_>, b: Profile<'_>, records: usize) -> Self {
        let (mut comparison, unit) = (Self::default(), 1.0 / (records as f32).ln());
        let mut table = Lookup::EMPTY;
        for (bytes, (a, b)) in comparison.bytes.iter_mut().zip(a.bags().zip(b.bags())) {
            comparison.facets += 1;
            if a.filled > 0 && b.filled > 0 {
                let Agreement { cosine, containment, coincidence } = agreement(a, b, &mut table);
                *bytes = [cosine, containment, unit * coincidence].map(|x| (1.5 + 254.0 * x) as u8);
            }
        }
        comparison
    }

    /// As if all values were missing.
    pub fn empty(facets: usize) -> Self {
        Self { facets: facets as u8, ..Self::default() }
    }

    pub fn facets(&self) -> usize {
        self.facets.into()
    }

    /// `None` where either side has no value.
    #[inline]
    pub fn agreements(&self) -> impl Iterator<Item = Option<Agreement>> {
        self.bytes[..self.facets()].iter().map(|bytes| {
            let [cosine, containment, coincidence] =
                bytes.map(|byte| (f32::from(byte) - 1.0) * (1.0 / 254.0));
            (bytes[0] > 0).then_some(Agreement { cosine, containment, coincidence })
        })
    }
}

/// With the coincidence as a plain log-likelihood ratio.
fn agreement(a: Bag<'_>, b: Bag<'_>, table: &mut Lookup) -> Agreement {
    let (logs, roots) = (&*LOGS, &*ROOTS);
    let (mut dot, mut shared, mut coincidence) = (0.0_f32, 0, f32::MIN);
    a.intersect(b, table, |token, ours, theirs| {
        let (rarity, [ours, theirs]) = (token.rarity(), [ours, theirs].map(usize::from));
        dot += (rarity * rarity) as f32 * (roots[ours] * roots[theirs]);
        shared += rarity;
        coincidence =
            coincidence.max(rarity as f32 * Token::RARITY_STEP + (logs[ours] + logs[theirs]));
    });
    let [ours, theirs] = [a, b].map(|bag| {
        let terms = bag.entries().map(|(token, count)| (token.rarity() as u32, u32::from(count)));
        terms.fold((0, 0), |(total, squares), (rarity, count)| {
            (total + rarity, squares + rarity * rarity * count)
        })
    });
    Agreement {
        cosine: dot / (ours.1 as f32 * theirs.1 as f32).sqrt(),
        containment: shared as f32 / ours.0.min(theirs.0) as f32,
        coincidence: (coincidence - (logs[usize::from(a.filled)] + logs[usize::from(b.filled)]))
            .max(0.0),
    }
}
