//! What a clustering keeps about each record, in half a cache line.

use super::{features::SCORE_FEATURES, linkage::Group};
use crate::Record;

/// Features are kept to about three decimals, from -32 to 32.
const STEPS: f32 = 1024.0;

#[derive(Clone, Copy)]
#[repr(align(32))]
pub enum Slot {
    Head(Summary),
    /// How the record's branch was merged. The `others` are the features after the intercept.
    Branch {
        representatives: [Record; 2],
        pairs: f32,
        prior: f32,
        others: [i16; SCORE_FEATURES - 2],
    },
}

const _: () = assert!(size_of::<Slot>() == 32);

/// Of a whole cluster.
#[derive(Clone, Copy)]
pub struct Summary {
    pub group: Group,
    pub representative: Record,
    pub sources: u32,
}

impl Slot {
    pub fn branch(representatives: [Record; 2], pairs: f32, scores: [f32; SCORE_FEATURES]) -> Self {
        let [prior, _, others @ ..] = scores;
        let others = others.map(|feature| (STEPS * feature + 0.5_f32.copysign(feature)) as i16);
        Self::Branch { representatives, pairs, prior, others }
    }

    #[inline]
    pub fn summary(&self) -> &Summary {
        let Self::Head(summary) = self else { unreachable!("only a head has a summary") };
        summary
    }

    /// What [`branch`](Self::branch) took.
    #[inline]
    pub fn merge(&self) -> ([Record; 2], f32, [f32; SCORE_FEATURES]) {
        let &Self::Branch { representatives, pairs, prior, others } = self else {
            unreachable!("only a branch has a merge")
        };
        let mut scores = [1.0; SCORE_FEATURES];
        scores[0] = prior;
        scores[2..].copy_from_slice(&others.map(|steps| f32::from(steps) / STEPS));
        (representatives, pairs, scores)
    }

    /// With other numbers for the records.
    pub fn renamed(mut self, name: impl Fn(Record) -> Record) -> Self {
        match &mut self {
            Self::Head(summary) => summary.representative = name(summary.representative),
            Self::Branch { representatives, .. } => *representatives = representatives.map(name),
        }
        self
    }
}
