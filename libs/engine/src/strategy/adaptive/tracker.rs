//! Follows the answers as they arrive, at a cost in proportion to what each changes.
//!
//! What it holds may lag behind the result, and serves only to choose questions.

use rayon::prelude::*;

use super::{
    appraisal::Appraiser,
    baseline::Baseline,
    clusters::{Clusters, View},
    doubt::{Doubt, DoubtFinder},
    labels::Labels,
    model::{DoubtFeatures, DoubtModel, MergeModel},
    queue::{ClusterQueue, Reading},
    regression::sigmoid,
    training::Trainer,
};
use crate::{Answers, Pair, Record, Settings, Verdict};

/// The models are fitted again once this share of the answers is new to them.
const REFIT_SHARE: f32 = 0.1;

/// After a fit every cluster is out of date. Each round, and each answer in it, pays for renewing
/// clusters with so many pairs, so that nobody waits for all of a large graph.
const SWEEP_PER_ROUND: usize = 100_000;
const SWEEP_PER_ANSWER: usize = 100;

/// So many confirmed members halve the chance that a cluster's other merges are mistakes.
const REASSURING: f32 = 30.0;

pub struct Tracker {
    settings: Settings,
    labels: Labels,
    clusters: Clusters,
    appraiser: Appraiser,
    trainer: Trainer,
    merge_model: MergeModel,
    doubt_model: DoubtModel,
    /// Each question that was the first about its doubt, with the doubt's features at the time.
    asked: Vec<(Pair, DoubtFeatures)>,
    /// Answers that came or changed since the models were fitted.
    unfitted: usize,
    /// The next record of the sweep, and how many it has yet to pass.
    sweep: Record,
    stale: usize,
}

/// A doubt that is worth a question.
pub struct Candidate {
    pub doubt: Doubt,
    pub priority: f32,
    /// The wrong pairs to expect from it.
    pub risk: f32,
}

impl Tracker {
    pub fn new(
        baseline: &Baseline,
        settings: &Settings,
        answers: &Answers,
        queue: &mut ClusterQueue,
    ) -> Self {
        let labels = baseline.labels(answers);
        let mut tracker = Self {
            settings: settings.clone(),
            clusters: baseline.clusters().clone(),
            appraiser: Appraiser::new(settings, &labels, answers),
            trainer: Trainer::default(),
            merge_model: MergeModel::prior(baseline.linkage()),
            doubt_model: DoubtModel::fit(baseline.linkage(), std::iter::empty()),
            asked: Vec::new(),
            unfitted: 0,
            sweep: 0,
            stale: 0,
            labels,
        };
        if !tracker.labels.is_empty() {
            tracker.fit(baseline, answers);
            let everyone = Vec::from_iter(baseline.linkage().graph().records());
            baseline.recluster(
                &mut tracker.clusters,
                &everyone,
                &tracker.merge_model,
                &tracker.labels,
            );
            // Answers without a sample did not come from these questions, and would mislead them.
            if tracker.merge_model.has_learned() {
                tracker.asked = tracker.answered_doubts(baseline, answers);
                tracker.fit(baseline, answers);
            }
            tracker.stale = 0;
        }
        tracker.read_all(baseline, &tracker.clusters.heads(), queue);
        tracker
    }

    pub fn view<'a>(&'a self, baseline: &'a Baseline) -> View<'a> {
        View { linkage: baseline.linkage(), labels: &self.labels, clusters: &self.clusters }
    }

    pub fn note_question(&mut self, pair: Pair, doubt: &Doubt) {
        if doubt.votes.say_nothing() && doubt.swap_gain.is_none() {
            self.asked.push((pair, doubt.context()));
        }
    }

    /// Takes new, changed and retracted answers, after which `answers` stand.
    pub fn update(
        &mut self,
        baseline: &Baseline,
        changes: &[(Pair, Option<Verdict>)],
        answers: &Answers,
        queue: &mut ClusterQueue,
    ) {
        let mut records = self.labels.update(changes, &|pair| baseline.prior_log_odds(pair));
        self.unfitted += changes.len();
        if self.unfitted as f32 > REFIT_SHARE * answers.len() as f32 {
            self.fit(baseline, answers);
        }
        let graph = baseline.linkage().graph();
        let mut credit = SWEEP_PER_ROUND + SWEEP_PER_ANSWER * changes.len();
        while self.stale > 0 && credit > 0 {
            if self.clusters.partition().is_head(self.sweep) {
                let members = self.clusters.partition().branch(self.sweep);
                credit =
                    credit.saturating_sub(members.map(|member| 1 + graph.degree(member)).sum());
                records.push(self.sweep);
            }
            self.sweep = (self.sweep + 1) % graph.record_count() as Record;
            self.stale -= 1;
        }
        self.renew(baseline, &records, queue);
    }

    /// Catches up with the result.
    pub fn renew_all(&mut self, baseline: &Baseline, answers: &Answers, queue: &mut ClusterQueue) {
        self.fit(baseline, answers);
        self.stale = 0;
        self.renew(baseline, &Vec::from_iter(baseline.linkage().graph().records()), queue);
    }

    /// Appraises the doubts about the cluster at `head`.
    pub fn read(
        &self,
        baseline: &Baseline,
        finder: &mut DoubtFinder,
        head: Record,
        mut report: impl FnMut(Candidate),
    ) -> Reading {
        let size = |head| self.clusters.partition().size(head) as f32;
        let mut reading = Reading::default();
        // The records that the cluster would probably have joined, but for DIFFERENT answers. If a
        // branch is not the same as the rest, those answers said nothing about it.
        let mut held_back = 0.0;
        let confirmed = (self.labels.members(self.clusters.representative(head)).len() - 1) as f32;
        finder.all_doubts(self.view(baseline), head, |doubt| {
            let log_odds = || self.doubt_model.log_odds(&doubt.context());
            if !doubt.is_merged && doubt.votes.different > 0 {
                let denials = f32::from(doubt.votes.different);
                held_back += sigmoid(log_odds()).powi(2) * doubt.stake / size(head) / denials;
            }
            if self.appraiser.is_settled(doubt.votes) {
                return;
            }
            let mut mistake = self.appraiser.chance_of_mistake(&doubt, log_odds());
            if doubt.is_merged && doubt.votes.say_nothing() {
                mistake /= 1.0 + confirmed / REASSURING;
            }
            let freed = if doubt.is_merged { size(doubt.part) * held_back } else { 0.0 };
            if doubt.is_merged || doubt.part == head {
                reading.learnable_risk += mistake * mistake * doubt.stake;
            }
            if let Some(priority) = self.appraiser.priority(&doubt, mistake, doubt.stake + freed) {
                reading.priority = Some(priority.max(reading.priority.unwrap_or(priority)));
                report(Candidate { doubt, priority, risk: mistake * (doubt.stake + freed) });
            }
        });
        reading
    }

    /// The doubts that earlier answers decide, as they would have been asked about.
    fn answered_doubts(
        &self,
        baseline: &Baseline,
        answers: &Answers,
    ) -> Vec<(Pair, DoubtFeatures)> {
        let (mut finder, mut found) = (DoubtFinder::default(), Vec::new());
        for head in
            self.clusters.heads_of(answers.iter().flat_map(|(pair, _)| [pair.low(), pair.high()]))
        {
            finder.own_doubts(self.view(baseline), head, |doubt| {
                if !doubt.votes.say_nothing()
                    && !doubt.votes.constrained
                    && doubt.swap_gain.is_none()
                {
                    let is_merged = self.merge_model.log_odds_of(&doubt.features) >= 0.0;
                    found.push((doubt.pair(), Doubt { is_merged, ..doubt }.context()));
                }
            });
        }
        found
    }

    fn fit(&mut self, baseline: &Baseline, answers: &Answers) {
        let examples =
            self.asked.iter().filter_map(|&(pair, doubt)| Some((doubt, self.labels.imply(pair)?)));
        self.doubt_model = DoubtModel::fit(baseline.linkage(), examples);
        self.merge_model = self.trainer.fit(baseline, &self.labels, answers);
        self.appraiser = Appraiser::new(&self.settings, &self.labels, answers);
        (self.unfitted, self.stale) = (0, baseline.linkage().graph().record_count());
    }

    fn renew(&mut self, baseline: &Baseline, records: &[Record], queue: &mut ClusterQueue) {
        let renewed =
            baseline.recluster(&mut self.clusters, records, &self.merge_model, &self.labels);
        for &record in renewed.iter().filter(|&&record| !self.clusters.partition().is_head(record))
        {
            queue.set(baseline.linkage().graph(), record, Reading::default());
        }
        self.read_all(baseline, &self.clusters.heads_of(renewed), queue);
    }

    fn read_all(&self, baseline: &Baseline, heads: &[Record], queue: &mut ClusterQueue) {
        let read =
            |finder: &mut DoubtFinder, &head: &Record| self.read(baseline, finder, head, drop);
        let readings: Vec<Reading> =
            heads.par_iter().with_min_len(64).map_init(DoubtFinder::default, read).collect();
        for (&head, reading) in heads.iter().zip(readings) {
            queue.set(baseline.linkage().graph(), head, reading);
        }
    }
}
