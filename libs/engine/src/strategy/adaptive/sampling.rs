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

/// From the first gap on, the share that must be answered. The gaps are open questions, or records that
/// are new since the answers were given.
const COVERAGE: f32 = 0.75;

/// Enough luck to mix kinds of doubt, while most questions stay worth asking in their own right.
const LUCK_POWER: f32 = 0.25;
const STAKE_POWER: f32 = 0.4;

pub struct SamplingOrder(Vec<Doubt>);

impl SamplingOrder {
    /// Uncertain and costly doubts tend to come first.
    pub fn new(linkage: &Linkage, clusters: &Clusters) -> Self {
        let (graph, model) = (linkage.graph(), DoubtModel::fit(&[]));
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
    pub fn sample(&self, labels: &Labels) -> Vec<(Pair, Example)> {
        let (whole, rest) = self.0.split_at(answered_part(&self.0, labels, 1.0).len());
        let mut gappy = answered_part(rest, labels, COVERAGE);
        // In a list of matches the gaps are the non-matches, and the other way round. So the more
        // the answers after the first gap lean one way, the more the gaps count the other way.
        let outcomes = gappy.iter().filter_map(|doubt| labels.imply(doubt.pair()));
        let signs: Vec<f32> = outcomes.map(|same| if same { 1.0 } else { -1.0 }).collect();
        let lean = signs.iter().sum::<f32>() / signs.len().max(1) as f32;
        if lean.abs() == 1.0 {
            gappy = &[];
        }
        let example = |doubt: &Doubt| {
            let (outcome, weight) = match labels.imply(doubt.pair()) {
                Some(same) => (same, 1.0),
                None if doubt.is_answered(labels) => return None,
                None => (lean < 0.0, lean * lean),
            };
            Some((doubt.pair(), Example { features: doubt.features, outcome, weight }))
        };
        whole.iter().chain(gappy).filter_map(example).collect()
    }
}

/// The longest beginning of `doubts` of which this share is answered.
fn answered_part<'a>(doubts: &'a [Doubt], labels: &Labels, share: f32) -> &'a [Doubt] {
    let (mut answered, mut length) = (0.0, 0);
    for (count, _) in (1..).zip(doubts).filter(|(_, doubt)| doubt.is_answered(labels)) {
        answered += 1.0;
        if answered >= share * count as f32 {
            length = count;
        }
    }
    &doubts[..length]
}

fn keep_first(doubts: &mut Vec<Ranked<Doubt>>) {
    if doubts.len() > LONGEST {
        doubts.select_nth_unstable_by(LONGEST, |a, b| b.cmp(a));
        doubts.truncate(LONGEST);
    }
}
