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
    probes::Probes,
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

pub struct SamplingOrder {
    doubts: Vec<Doubt>,
    probes: Probes,
}

impl SamplingOrder {
    /// Uncertain and costly doubts tend to come first.
    pub fn new(linkage: &Linkage, clusters: &Clusters) -> Self {
        let (graph, model) = (linkage.graph(), DoubtModel::fit(linkage, std::iter::empty()));
        let view = View { linkage, clusters, labels: &Labels::none(graph.record_count()) };
        let luck_power = LUCK_POWER * (graph.record_count() as f32 / 1000.0).log10().max(1.0);
        let ranked = |doubt: Doubt, merit: f32| {
            let tiebreak = doubt.id_hash(graph);
            let luck = 1.0 - chance::uniform(0, [tiebreak]) as f32;
            let rank = merit * doubt.stake.powf(STAKE_POWER) / luck.powf(luck_power);
            Ranked { rank, tiebreak, item: doubt }
        };
        let first_of = |heads: &[Record]| {
            let (mut finder, mut lists) = (DoubtFinder::default(), [Vec::new(), Vec::new()]);
            for &head in heads {
                let [doubts, probes] = &mut lists;
                finder.own_doubts(view, head, |doubt| {
                    if doubt.swap_gain.is_none() {
                        let same = sigmoid(model.log_odds(&doubt.context()));
                        doubts.push(ranked(doubt, same * (1.0 - same)));
                        probes.extend(Probes::suits(&doubt).then(|| ranked(doubt, 1.0)));
                    }
                });
                let long = lists.iter_mut().filter(|list| list.len() > 8 * LONGEST);
                long.for_each(|list| keep_best(list, LONGEST));
            }
            lists.iter_mut().for_each(|list| keep_best(list, LONGEST));
            lists.into()
        };
        let mut heads = clusters.heads();
        heads.retain(|&head| Excerpt::of(graph).holds(head));
        let (doubts, probes): (Vec<_>, Vec<_>) =
            heads.par_chunks(4 * LONGEST).map(first_of).unzip();
        let in_order = |lists: Vec<Vec<Ranked<Doubt>>>| {
            let mut all = lists.concat();
            keep_best(&mut all, LONGEST);
            all.sort_by(|a, b| b.cmp(a));
            all.into_iter().map(|ranked| ranked.item)
        };
        Self { doubts: in_order(doubts).collect(), probes: Probes::new(in_order(probes)) }
    }

    pub fn doubts(&self) -> &[Doubt] {
        &self.doubts
    }

    pub fn probes(&self) -> &Probes {
        &self.probes
    }

    /// Each example with the heads of its merge.
    ///
    /// The sample may have gaps: open questions, or records that are new since the answers were
    /// given. But in a list of matches the gaps are the non-matches, so there may be only so few that
    /// they could not raise the rarer outcome by more than a fifth.
    pub fn sample(&self, labels: &Labels) -> Vec<(Pair, Example)> {
        let (mut sample, mut length, mut gaps, mut outcomes) = (Vec::new(), 0, 0, [0, 0]);
        for doubt in &self.doubts {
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
