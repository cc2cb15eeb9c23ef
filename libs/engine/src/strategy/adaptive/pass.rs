//! The result that a set of answers gives, with all that made it.

use std::sync::Arc;

use samecluster_solver::Stop;

use super::{
    baseline::Baseline,
    clusters::{Clusters, View},
    labels::Labels,
    ladder::Ladder,
    latch::Latch,
    model::MergeModel,
    training::Trainer,
};
use crate::Answers;

pub struct Pass {
    pub baseline: Arc<Baseline>,
    pub labels: Labels,
    pub model: MergeModel,
    /// Whether a stop cut it short, or what it was made from.
    pub is_partial: bool,
    /// Without labels, they are the baseline's.
    clusters: Option<Clusters>,
    /// If the answers were reread.
    reading: Option<Answers>,
}

impl Pass {
    pub fn new(ladder: &Ladder, given: &Answers, reading: Option<Answers>, stop: Stop<'_>) -> Self {
        let answers = reading.as_ref().unwrap_or(given);
        let (baseline, labels) = ladder.settle(answers);
        let model = fit(baseline, &labels, answers);
        if model.has_learned() && !baseline.prepare(ladder.stop()) {
            baseline.give_up();
            return Self::new(ladder, given, reading, stop);
        }
        let latch = Latch::new(stop);
        let clusters =
            (!labels.is_empty()).then(|| baseline.pass(&model, &labels, &|| latch.poll()));
        let is_partial = latch.has_fired();
        Self { baseline: baseline.clone(), labels, model, is_partial, clusters, reading }
    }

    /// The answers that it went by, of those that it was `given`.
    pub fn answers<'a>(&'a self, given: &'a Answers) -> &'a Answers {
        self.reading.as_ref().unwrap_or(given)
    }

    pub fn clusters(&self) -> &Clusters {
        self.clusters.as_ref().unwrap_or(self.baseline.clusters())
    }

    pub fn view(&self) -> View<'_> {
        View { linkage: self.baseline.linkage(), labels: &self.labels, clusters: self.clusters() }
    }
}

pub fn fit(baseline: &Baseline, labels: &Labels, answers: &Answers) -> MergeModel {
    match labels.is_empty() || baseline.is_partial() {
        true => MergeModel::prior(baseline.linkage()),
        false => Trainer::default().fit(baseline, labels, answers),
    }
}
