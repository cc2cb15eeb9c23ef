//! The result that a set of answers gives, with all that made it.

use std::borrow::Cow;

use super::{
    baseline::Baseline,
    clusters::{Clusters, View},
    labels::Labels,
    ladder::Ladder,
    model::MergeModel,
    training::Trainer,
};
use crate::Answers;

pub struct Pass<'a> {
    pub baseline: &'a Baseline,
    pub labels: Labels,
    pub model: MergeModel,
    pub clusters: Cow<'a, Clusters>,
}

impl<'a> Pass<'a> {
    pub fn new(ladder: &'a Ladder, answers: &Answers) -> Self {
        let (baseline, labels) = ladder.settle(answers);
        let model = fit(baseline, &labels, answers);
        let clusters = match labels.is_empty() {
            true => Cow::Borrowed(baseline.clusters()),
            false => Cow::Owned(baseline.pass(&model, &labels)),
        };
        Self { baseline, labels, model, clusters }
    }

    pub fn view(&self) -> View<'_> {
        View { linkage: self.baseline.linkage(), labels: &self.labels, clusters: &self.clusters }
    }
}

pub fn fit(baseline: &Baseline, labels: &Labels, answers: &Answers) -> MergeModel {
    match labels.is_empty() || baseline.is_partial() {
        true => MergeModel::prior(baseline.linkage()),
        false => Trainer::default().fit(baseline, labels, answers),
    }
}
