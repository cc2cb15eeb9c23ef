use foldhash::HashMap;
use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{
    baseline::Baseline,
    clusters::View,
    doubt::{Doubt, DoubtFinder},
    features::Features,
    labels::Labels,
    model::{DoubtFeatures, Example, MergeModel},
};
use crate::{Answers, Graph, Pair};

/// More would not change the model. They are drawn by their ids.
pub const MOST_OTHERS: usize = 1 << 14;

/// Reads answers as examples of the baseline's merges, whose features owe nothing to any answer.
#[derive(Default)]
pub struct Trainer {
    /// Of the last fit's merges, by their heads. It only saves time.
    features: HashMap<Pair, Option<Features>>,
}

impl Trainer {
    /// A function of the set of answers. A merge is one example, and only if the labels settle its
    /// two heads: an answer about stray members says little of their groups.
    pub fn fit(&mut self, baseline: &Baseline, labels: &Labels, answers: &Answers) -> MergeModel {
        let (mut sampled, sample): (Vec<Pair>, Vec<Example>) =
            baseline.sampling_order().sample(labels).into_iter().unzip();
        if sample.is_empty() {
            return MergeModel::prior(baseline.linkage());
        }
        let answered = draw(baseline.linkage().graph(), answers, MOST_OTHERS);
        let mut others: Vec<Pair> = answered
            .par_iter()
            .with_min_len(256)
            .map(|&pair| baseline.heads_behind(pair))
            .collect();
        others.par_sort_unstable();
        others.dedup();
        sampled.sort_unstable();
        let settle = |&heads: &Pair| {
            let outcome = labels.imply(heads).filter(|_| sampled.binary_search(&heads).is_err())?;
            let features =
                self.features.get(&heads).copied().unwrap_or_else(|| baseline.features(heads));
            Some((heads, features, outcome))
        };
        let settled: Vec<_> = others.par_iter().with_min_len(256).filter_map(settle).collect();
        self.features = settled.iter().map(|&(heads, features, _)| (heads, features)).collect();
        let example = |(_, features, outcome): (Pair, Option<Features>, bool)| {
            Some(Example { features: features?, outcome })
        };
        MergeModel::fit(baseline.linkage(), sample, settled.into_iter().filter_map(example))
    }
}

/// Up to `count` of the answered pairs, drawn by their ids, in no order.
pub fn draw(graph: &Graph, answers: &Answers, count: usize) -> Vec<Pair> {
    let luck = |pair: Pair| (graph.id_hash(pair.low()) ^ graph.id_hash(pair.high()), pair);
    let mut drawn = Vec::from_iter(answers.iter().map(|(pair, _)| luck(pair)));
    if drawn.len() > count {
        drawn.select_nth_unstable(count);
    }
    drawn.into_iter().take(count).map(|(_, pair)| pair).collect()
}

/// What `keep` takes of each doubt that answers decide in the clusters of the `answered` pairs, and of the
/// features that it would have been asked about with. `None` if it was stopped.
pub fn answered_doubts<T: Send>(
    (view, model): (View<'_>, &MergeModel),
    answered: impl Iterator<Item = Pair>,
    keep: impl Fn(&Doubt, DoubtFeatures) -> T + Sync,
    stop: Stop<'_>,
) -> Option<Vec<T>> {
    let decided = |finder: &mut DoubtFinder, head| {
        let mut found = Vec::new();
        finder.own_doubts(view, head, |doubt| {
            if !doubt.votes.say_nothing() && !doubt.votes.constrained && doubt.swap_gain.is_none() {
                let is_merged = model.log_odds_of(&doubt.features) >= 0.0;
                found.push(keep(&doubt, Doubt { is_merged, ..doubt }.context()));
            }
        });
        found.into_boxed_slice()
    };
    let heads = view.clusters.heads_of(answered.flat_map(|pair| [pair.low(), pair.high()]));
    Some(view.prefetcher().map_until(stop, &heads, decided)?.into_iter().flatten().collect())
}
