//! Follows the answers as they arrive, at a cost in proportion to what each changes.
//!
//! What it holds may lag behind the result, and serves only to choose questions.

use std::cmp::Reverse;

use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{
    appraisal::Appraiser,
    backlog::Backlog,
    baseline::{Baseline, Renewal},
    clusters::{Clusters, View},
    doubt::Doubt,
    excerpt,
    labels::Labels,
    model::{DoubtFeatures, DoubtModel, MergeModel},
    queue::{ClusterQueue, Reading},
    reader::{Reader, Scope, Scratch},
    standing::Standing,
    training::{MOST_OTHERS, Trainer, answered_doubts},
};
use crate::{Answers, Pair, Record, Settings, Verdict};

/// The models are fitted again once this share of the answers is new to them. From so many answers on
/// they hardly change any more, and the share grows with the count, up to a half.
const REFIT_SHARE: f32 = 0.1;
const SETTLED_ANSWERS: f32 = 2000.0;

/// Of so many questions, and with one more that found none.
const LATEST: usize = 40;
const MOSTLY: f32 = 0.6;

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
    backlog: Backlog,
}

/// A stop has left the tracker unfit for use.
pub struct Stopped;

impl Tracker {
    /// `result` is the pass over this baseline with these answers, if that is at hand.
    pub fn new(
        baseline: &Baseline,
        settings: &Settings,
        (answers, labels): (&Answers, Labels),
        result: Option<&Clusters>,
        queue: &mut ClusterQueue,
        stop: Stop<'_>,
    ) -> Result<Self, Stopped> {
        let mut tracker = Self {
            settings: settings.clone(),
            clusters: result.unwrap_or(baseline.clusters()).clone(),
            appraiser: Appraiser::new(settings, &labels, answers),
            trainer: Trainer::default(),
            merge_model: MergeModel::prior(baseline.linkage()),
            doubt_model: DoubtModel::fit(baseline.linkage(), std::iter::empty()),
            asked: Vec::new(),
            unfitted: 0,
            backlog: Backlog::new(baseline.linkage().graph().record_count()),
            labels,
        };
        if !tracker.labels.is_empty() {
            tracker.fit(baseline, answers);
            if result.is_none() {
                tracker.clusters = baseline.pass(&tracker.merge_model, &tracker.labels, stop);
            }
            if stop() {
                return Err(Stopped);
            }
            // Answers without a sample did not come from these questions, and would mislead them.
            if tracker.merge_model.has_learned() {
                let answered = answers.iter().map(|(pair, _)| pair);
                let learned = (tracker.view(baseline), &tracker.merge_model);
                let as_asked = |doubt: &Doubt, context| (doubt.pair(), context);
                tracker.asked =
                    answered_doubts(learned, answered, as_asked, stop).ok_or(Stopped)?;
                tracker.fit(baseline, answers);
            }
            tracker.backlog.clear();
        }
        tracker.read_first(baseline, queue, stop)?;
        Ok(tracker)
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn view<'a>(&'a self, baseline: &'a Baseline) -> View<'a> {
        View { linkage: baseline.linkage(), labels: &self.labels, clusters: &self.clusters }
    }

    pub fn reader<'a>(&'a self, baseline: &'a Baseline) -> Reader<'a> {
        let Self { appraiser, doubt_model, merge_model, backlog, .. } = self;
        Reader { view: self.view(baseline), appraiser, doubt_model, merge_model, backlog }
    }

    pub fn joins(&self, pair: Pair) -> bool {
        self.clusters.partition().head(pair.low()) == self.clusters.partition().head(pair.high())
    }

    /// Has the clusters of `records` formed anew soon.
    pub fn hasten(&mut self, records: Vec<Record>) {
        self.backlog.add(records);
    }

    pub fn note_question(&mut self, pair: Pair, doubt: &Doubt) {
        if doubt.votes.say_nothing() && doubt.swap_gain.is_none() {
            self.asked.push((pair, doubt.context()));
        }
    }

    /// Whether most of the latest questions about merges that were not made have found matches.
    pub fn finds_mostly_matches(&self) -> bool {
        let latest = self.asked.iter().rev().take(LATEST).filter(|(_, doubt)| !doubt.is_merged());
        let outcomes = Vec::from_iter(latest.filter_map(|&(pair, _)| self.labels.imply(pair)));
        let matches = outcomes.iter().filter(|&&is_same| is_same).count();
        matches as f32 > MOSTLY * (outcomes.len() + 1) as f32
    }

    /// Takes new, changed and retracted answers, after which `answers` stand.
    pub fn update(
        &mut self,
        baseline: &Baseline,
        changes: &[(Pair, Option<Verdict>)],
        answers: &Answers,
        queue: &mut ClusterQueue,
        stop: Stop<'_>,
    ) -> Result<(), Stopped> {
        let touched = self
            .labels
            .update(baseline.linkage().graph(), changes, &|pair| baseline.prior_log_odds(pair));
        let joined = self.join_components(baseline, &touched);
        self.backlog.add(touched);
        self.unfitted += changes.len();
        let share = REFIT_SHARE * (answers.len() as f32 / SETTLED_ANSWERS).clamp(1.0, 5.0);
        if self.unfitted as f32 > share * answers.len() as f32 {
            self.fit(baseline, answers);
        }
        let (graph, partition) = (baseline.linkage().graph(), self.clusters.partition());
        let due = self.backlog.take(graph, partition, changes.len());
        self.renew(baseline, &due, joined, queue, stop)
    }

    /// Catches up with the result.
    pub fn renew_all(
        &mut self,
        baseline: &Baseline,
        answers: &Answers,
        queue: &mut ClusterQueue,
        stop: Stop<'_>,
    ) -> Result<(), Stopped> {
        self.fit(baseline, answers);
        self.backlog.clear();
        self.renew(baseline, &self.clusters.heads(), Vec::new(), queue, stop)
    }

    /// A SAME takes effect at once, even if its clusters must wait to be formed anew. Returns the
    /// heads on both sides of each merge.
    fn join_components(&mut self, baseline: &Baseline, records: &[Record]) -> Vec<Record> {
        let (linkage, mut joined) = (baseline.linkage(), Vec::new());
        for &record in records {
            let partition = self.clusters.partition();
            let [a, b] = [record, self.labels.component(record)].map(|r| partition.head(r));
            if a != b {
                let sides = self.clusters.smaller_first(linkage.graph(), a, b);
                let link = linkage.adjacency().link(partition, sides[0], sides[1]);
                self.clusters.merge(linkage, &self.labels, sides, link);
                joined.extend(sides);
            }
        }
        joined
    }

    /// Of a large graph it reads the largest clusters, where most is at stake, and leaves the others to
    /// the sweep.
    fn read_first(
        &mut self,
        baseline: &Baseline,
        queue: &mut ClusterQueue,
        stop: Stop<'_>,
    ) -> Result<(), Stopped> {
        let (partition, mut heads) = (self.clusters.partition(), self.clusters.heads());
        if partition.labels().len() > excerpt::RECORDS as usize {
            heads.par_sort_unstable_by_key(|&head| (Reverse(partition.size(head)), head));
            let mut records = 0;
            heads.retain(|&head| {
                records += partition.size(head);
                records - partition.size(head) < excerpt::RECORDS
            });
            self.backlog.make_all_stale();
        }
        self.read_all(baseline, &heads, queue, stop)
    }

    fn fit(&mut self, baseline: &Baseline, answers: &Answers) {
        let examples = self
            .asked
            .iter()
            .step_by(self.asked.len().div_ceil(MOST_OTHERS).max(1))
            .filter_map(|&(pair, doubt)| Some((doubt, self.labels.imply(pair)?)));
        self.doubt_model = DoubtModel::fit(baseline.linkage(), examples);
        self.merge_model = self.trainer.fit(baseline, &self.labels, answers);
        self.appraiser = Appraiser::new(&self.settings, &self.labels, answers);
        self.unfitted = 0;
        self.backlog.make_all_stale();
    }

    /// Forms the clusters of `records` anew. `joined` may have become heads otherwise, or ceased to be.
    fn renew(
        &mut self,
        baseline: &Baseline,
        records: &[Record],
        mut joined: Vec<Record>,
        queue: &mut ClusterQueue,
        stop: Stop<'_>,
    ) -> Result<(), Stopped> {
        let graph = baseline.linkage().graph();
        let heads = self.clusters.heads_of(records.iter().copied());
        let (standing, others) =
            Standing { baseline, model: &self.merge_model, labels: &self.labels }
                .sift(&self.clusters, &heads);
        // One look at a standing cluster gives its reading, and tells whether it wants to merge.
        let (reader, mut restless) = (self.reader(baseline), Vec::new());
        let look = |scratch: &mut Scratch, head: Record| {
            let mut is_restless = false;
            let see =
                |doubt: &Doubt| is_restless |= !doubt.is_merged && reader.is_overturned(doubt);
            (reader.read(scratch, head, Scope::Own, see, |_| true), is_restless)
        };
        let looks = reader.view.prefetcher().map_until(stop, &standing, look).ok_or(Stopped)?;
        for (&head, (reading, is_restless)) in standing.iter().zip(looks) {
            queue.set(graph, head, reading);
            restless.extend(is_restless.then_some(head));
        }
        let Renewal { changed, work } = baseline.recluster(
            &mut self.clusters,
            &others,
            &restless,
            (&self.merge_model, &self.labels),
            (self.backlog.most_work(), stop),
        );
        for &record in
            changed.iter().chain(&joined).filter(|&&r| !self.clusters.partition().is_head(r))
        {
            queue.set(graph, record, Reading::default());
        }
        let changed = self.clusters.heads_of(changed);
        self.backlog.settle(changed.iter().chain(&standing).copied(), work);
        joined.retain(|&head| !queue.has_shortlist_for(head, self.clusters.partition().size(head)));
        joined.retain(|&head| self.clusters.partition().is_head(head));
        self.read_all(
            baseline,
            &self.clusters.heads_of(changed.into_iter().chain(joined)),
            queue,
            stop,
        )
    }

    fn read_all(
        &self,
        baseline: &Baseline,
        heads: &[Record],
        queue: &mut ClusterQueue,
        stop: Stop<'_>,
    ) -> Result<(), Stopped> {
        let readings = self.reader(baseline).read_all(heads, stop).ok_or(Stopped)?;
        for (&head, reading) in heads.iter().zip(readings) {
            queue.set(baseline.linkage().graph(), head, reading);
        }
        Ok(())
    }
}
