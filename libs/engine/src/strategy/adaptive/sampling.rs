//! A sample of the baseline's doubts that is fair however its answers came.
//!
//! Answers that users bring may have been picked for being matches, or for being hard, and nothing
//! marks them as such. So the data alone puts the doubts in a random order, and the strategy asks
//! its way down that order. Only answers that fill a beginning of it count as the *sample*.

use rayon::prelude::*;

use super::{
    clusters::{Clusters, View},
    doubt::{Doubt, DoubtFinder},
    excerpt::Excerpt,
    labels::Labels,
    linkage::Linkage,
    model::{DoubtModel, Example},
    ranked::{Ranked, keep_best},
    regression::sigmoid,
};
use crate::{Pair, Record, chance};

/// More would not change a model of nine weights.
const LONGEST: usize = 1024;

/// Enough luck to mix kinds of doubt, while most questions stay worth asking in their own right. It
/// grows from 10,000 records on, since among very many doubts the first would all be of one kind.
const LUCK_POWER: f32 = 0.25;
const STAKE_POWER: f32 = 0.4;

pub struct SamplingOrder(Vec<Doubt>);

impl SamplingOrder {
    /// Uncertain and costly doubts tend to come first.
    pub fn new(linkage: &Linkage, clusters: &Clusters) -> Self {
        let (graph, model) = (linkage.graph(), DoubtModel::fit(linkage, std::iter::empty()));
        let view = View { linkage, clusters, labels: &Labels::none(graph.record_count()) };
        let luck_power = LUCK_POWER * (graph.record_count() as f32 / 1000.0).log10().max(1.0);
        let ranked = |doubt: Doubt| {
            let same = sigmoid(model.log_odds(&doubt.context()));
            let tiebreak = doubt.id_hash(graph);
            let luck = 1.0 - chance::uniform(0, [tiebreak]) as f32;
            let rank = same * (1.0 - same) * doubt.stake.powf(STAKE_POWER) / luck.powf(luck_power);
            Ranked { rank, tiebreak, item: doubt }
        };
        let first_of = |heads: &[Record]| {
            let (mut finder, mut doubts) = (DoubtFinder::default(), Vec::new());
            for &head in heads {
                finder.own_doubts(view, head, |doubt| {
                    doubts.extend(doubt.swap_gain.is_none().then(|| ranked(doubt)));
                });
                if doubts.len() > 8 * LONGEST {
                    keep_best(&mut doubts, LONGEST);
                }
            }
            keep_best(&mut doubts, LONGEST);
            doubts
        };
        let mut heads = clusters.heads();
        heads.retain(|&head| Excerpt::of(graph).holds(head));
        let mut doubts: Vec<_> = heads.par_chunks(4 * LONGEST).flat_map_iter(first_of).collect();
        keep_best(&mut doubts, LONGEST);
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
