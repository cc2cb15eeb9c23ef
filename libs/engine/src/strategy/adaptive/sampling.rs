//! A sample of the baseline's doubts that is fair however its answers came.
//!
//! Answers that users bring may have been picked for being matches, or for being hard, and nothing
//! marks them as such. So the data alone puts the doubts in a random order, and the strategy asks
//! its way down that order. Only answers that fill a beginning of it count as the *sample*.

use rayon::prelude::*;

use super::{
    clusters::{Clusters, View},
    doubt::{Doubt, DoubtFinder},
    labels::Labels,
    linkage::Linkage,
    model::{DoubtModel, Example},
    ranked::Ranked,
    regression::sigmoid,
};
use crate::{Pair, Record, chance};

/// More would not change a model of nine weights.
const LONGEST: usize = 1024;

/// Enough luck to mix kinds of doubt, while most questions stay worth asking in their own right.
const LUCK_POWER: f32 = 0.25;
const STAKE_POWER: f32 = 0.4;

pub struct SamplingOrder(Vec<Doubt>);

impl SamplingOrder {
    /// Uncertain and costly doubts tend to come first.
    pub fn new(linkage: &Linkage, clusters: &Clusters) -> Self {
        let (graph, model) = (linkage.graph(), DoubtModel::fit(linkage, std::iter::empty()));
        let view = View { linkage, clusters, labels: &Labels::none(graph.record_count()) };
        let ranked = |doubt: Doubt| {
            let same = sigmoid(model.log_odds(&doubt.context()));
            let tiebreak = doubt.id_hash(graph);
            let luck = 1.0 - chance::uniform(0, [tiebreak]) as f32;
            let rank = same * (1.0 - same) * doubt.stake.powf(STAKE_POWER) / luck.powf(LUCK_POWER);
            Ranked { rank, tiebreak, item: doubt }
        };
        let first_of = |heads: &[Record]| {
            let (mut finder, mut doubts) = (DoubtFinder::default(), Vec::new());
            for &head in heads {
                finder.own_doubts(view, head, |doubt| {
                    doubts.extend(doubt.swap_gain.is_none().then(|| ranked(doubt)));
                });
                if doubts.len() > 8 * LONGEST {
                    keep_first(&mut doubts);
                }
            }
            keep_first(&mut doubts);
            doubts
        };
        let mut doubts: Vec<_> =
            clusters.heads().par_chunks(32 * LONGEST).flat_map_iter(first_of).collect();
        keep_first(&mut doubts);
        doubts.sort_by(|a, b| b.cmp(a));
        Self(doubts.into_iter().map(|ranked| ranked.item).collect())
    }

    pub fn doubts(&self) -> &[Doubt] {
        &self.0
    }

    /// Each example with the heads of its merge.
    ///
    /// The sample may have gaps: open questions, or records that are new since the answers were
    /// given. But in a list of matches the gaps are the non-matches, so there may be only so few that
    /// they could not raise the rarer outcome by more than a fifth.
    pub fn sample(&self, labels: &Labels) -> Vec<(Pair, Example)> {
        let (mut sample, mut length, mut gaps, mut outcomes) = (Vec::new(), 0, 0, [0, 0]);
        for doubt in &self.0 {
            match labels.imply(doubt.pair()) {
                Some(outcome) => {
                    outcomes[usize::from(outcome)] += 1;
                    sample.push((doubt.pair(), Example { features: doubt.features, outcome }));
                }
                None => gaps += usize::from(!doubt.is_answered(labels)),
            }
            if 5 * gaps <= outcomes[0].min(outcomes[1]) {
                length = sample.len();
            }
        }
        sample.truncate(length);
        sample
    }
}

fn keep_first(doubts: &mut Vec<Ranked<Doubt>>) {
    if doubts.len() > LONGEST {
        doubts.select_nth_unstable_by(LONGEST, |a, b| b.cmp(a));
        doubts.truncate(LONGEST);
    }
}
