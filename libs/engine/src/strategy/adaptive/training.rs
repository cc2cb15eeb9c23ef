use std::collections::BTreeSet;

use foldhash::HashMap;

use super::{
    baseline::Baseline,
    features::Features,
    labels::Labels,
    model::{Example, MergeModel},
};
use crate::{Answers, Pair};

/// Reads answers as examples of the baseline's merges, whose features owe nothing to any answer.
#[derive(Default)]
pub struct Trainer {
    /// By the heads of each merge. It only saves time.
    features: HashMap<Pair, Option<Features>>,
}

impl Trainer {
    /// A function of the set of answers. A merge is one example, and only if the labels settle its
    /// two heads: an answer about stray members says little of their groups.
    pub fn fit(&mut self, baseline: &Baseline, labels: &Labels, answers: &Answers) -> MergeModel {
        let (sampled, sample): (Vec<Pair>, Vec<Example>) =
            baseline.sampling_order().sample(labels).into_iter().unzip();
        if sample.is_empty() {
            return MergeModel::prior(baseline.linkage());
        }
        let mut others: BTreeSet<Pair> =
            answers.iter().map(|(pair, _)| baseline.heads_behind(pair)).collect();
        for heads in &sampled {
            others.remove(heads);
        }
        let example = |heads: Pair| {
            let outcome = labels.imply(heads)?;
            let features =
                (*self.features.entry(heads).or_insert_with(|| baseline.features(heads)))?;
            Some(Example { features, outcome })
        };
        MergeModel::fit(baseline.linkage(), sample, others.into_iter().filter_map(example))
    }
}
