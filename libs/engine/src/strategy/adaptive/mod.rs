//! The default strategy. `docs/adaptive.md` states it as formulas.
//!
//! The data alone gives a [`Ladder`] of baselines. The standing answers pick one, and the result is one pass
//! over it with them, which cannot depend on how they came. The [`Selector`] keeps incremental state of its own,
//! which only chooses questions.

mod adjacency;
mod agglomeration;
mod appraisal;
mod assignment;
mod backlog;
mod baseline;
mod calibration;
mod candidates;
mod clusters;
mod criteria;
mod cut;
mod dendrogram;
mod doubt;
mod draft;
mod duplicate_free;
mod error_rates;
mod escalator;
mod evidence;
mod excerpt;
mod features;
mod field_group;
mod field_use;
mod field_weights;
mod found;
mod hubs;
mod judge;
mod labels;
mod ladder;
mod latch;
mod latest;
mod layered;
mod link;
mod linkage;
mod matching;
mod memo;
mod model;
mod neighbourhoods;
mod opinion;
mod partition;
mod pass;
mod passes;
mod pieces;
mod prefetch;
mod probes;
mod queue;
mod ranked;
mod reader;
mod reconcile;
mod regression;
mod rereading;
mod restless;
mod risk;
mod round;
mod ruled_members;
mod sampling;
mod scale;
mod selector;
mod shards;
mod sides;
mod slot;
mod standing;
mod ties;
mod track_record;
mod tracker;
mod training;
mod turns;
mod unmade;

use std::sync::Arc;

pub use cut::{Cut, CutReason};
pub use duplicate_free::SuppressedLink;
use escalator::Escalator;
pub use field_use::{FacetEvidence, FieldUse};
use foldhash::HashSet;
use ladder::Ladder;
use latest::Latest;
pub use latest::LatestAnswers;
pub use opinion::Opinion;
use pass::Pass;
use passes::Passes;
pub use risk::Ratings;
use risk::Risk;
use samecluster_solver::Stop;
use selector::Selector;
pub use track_record::TrackRecord;

use super::{Branch, Conclusion, Strategy};
use crate::{
    Answer, Answers, Clustering, Companions, Constraints, FieldIndex, Graph, Legibility, Pair,
    Record, Settings,
};

pub struct Adaptive {
    settings: Settings,
    ladder: Ladder,
    passes: Passes,
    /// Set up at the first question, which a run without an oracle never reaches.
    selector: Option<Selector>,
    /// The same for a second oracle.
    escalator: Option<Escalator>,
    latest: Latest,
    legibility: Option<Legibility>,
}

impl Adaptive {
    pub fn new(
        graph: &Arc<Graph>,
        settings: &Settings,
        constraints: &Arc<Constraints>,
        fields: Option<&Arc<FieldIndex>>,
    ) -> Self {
        let ladder = Ladder::new(
            graph,
            settings,
            constraints,
            fields.filter(|fields| !fields.facets().is_empty()),
            Arc::new(|| false),
        );
        Self {
            settings: settings.clone(),
            ladder,
            passes: Passes::default(),
            selector: None,
            escalator: None,
            latest: Latest::default(),
            legibility: None,
        }
    }

    /// `stop` ends the ratings.
    fn conclude(
        &self,
        pass: &Pass,
        answers: &Answers,
        settings: &Settings,
        stop: Stop<'_>,
    ) -> Conclusion {
        let (ladder, Pass { baseline, model, .. }, view) = (&self.ladder, pass, pass.view());
        let clustering = view.clusters.clustering();
        let assess = || {
            let risk = (!baseline.is_partial() && !pass.is_partial)
                .then(|| Risk::new(pass, settings, pass.answers(answers)))?;
            Some((risk.expected_wrong_pairs(), risk))
        };
        let (field_use, assessed) =
            rayon::join(|| FieldUse::of(ladder.graph(), view, model), assess);
        let (estimated_wrong_pairs, risk) = assessed.unzip();
        Conclusion {
            estimated_wrong_pairs,
            estimate_has_basis: risk.as_ref().is_some_and(Risk::has_basis),
            first_oracle: TrackRecord::of(ladder.graph(), answers),
            latest_answers: self.latest.effect(answers, &clustering),
            cut: Some(baseline.cut()),
            suppressed_links: duplicate_free::suppressed_links(view),
            field_use,
            // Last, so that it has the time that is left.
            ratings: risk
                .filter(|_| settings.rates_records)
                .and_then(|risk| risk.ratings(&clustering, settings.rated_clusters, stop)),
            ..clustering.into()
        }
    }

    fn release(&self, pass: Arc<Pass>, answers: &Answers) {
        // A second oracle may go on from it.
        if !answers.are_of_two_oracles() {
            self.passes.forget_result();
        }
        // Freeing its many small parts need not hold up the result.
        rayon::spawn(|| drop(pass));
    }
}

impl Strategy for Adaptive {
    fn ask(&mut self, answers: &Answers, limit: usize) -> Vec<Pair> {
        let Self { settings, ladder, passes, selector, legibility, .. } = self;
        if ladder.is_partial() {
            return Vec::new();
        }
        let is_large = ladder.graph().record_count() >= prefetch::LEAST_RECORDS;
        let mut ask = || {
            if selector.is_none() {
                *selector = Selector::new(ladder, passes.start(ladder, answers), settings, answers);
            }
            let questions = selector
                .as_mut()
                .and_then(|it| it.ask(ladder, answers, limit, legibility.as_ref()).ok());
            selector.take_if(|_| questions.is_none());
            questions.unwrap_or_default()
        };
        // A large round has thousands of short parallel steps. From outside the pool, each would
        // first wait for a thread to wake.
        if is_large { rayon::scope(|_| ask()) } else { ask() }
    }

    fn escalate(&mut self, answers: &Answers, open: &HashSet<Pair>, limit: usize) -> Vec<Pair> {
        let Self { settings, ladder, passes, escalator, .. } = self;
        match ladder.is_partial() {
            true => Vec::new(),
            false => Escalator::ask(escalator, (ladder, passes, settings), (answers, open), limit),
        }
    }

    fn learn(&mut self, pair: Pair, answer: Answer) {
        self.revise(pair, Some(answer));
    }

    fn revise(&mut self, pair: Pair, answer: Option<Answer>) -> bool {
        let verdict = answer.map(|answer| answer.verdict);
        self.passes.forget_result();
        let by_selector = self.selector.as_ref().map(|selector| selector.joins(pair));
        match verdict.and(by_selector.or(self.escalator.as_ref().map(|it| it.joins(pair)))) {
            Some(was_joined) => self.latest.note(pair, was_joined),
            None => self.latest.forget(pair),
        }
        self.selector.iter_mut().for_each(|selector| selector.hear(pair, verdict));
        self.escalator.iter_mut().for_each(Escalator::hear);
        true
    }

    fn volunteer(&mut self, changes: &[(Pair, Option<Answer>)]) -> bool {
        // An edit may have changed any cluster that it lists.
        self.escalator = None;
        self.passes.forget_result();
        for &(pair, answer) in changes {
            let verdict = answer.map(|answer| answer.verdict);
            self.latest.forget(pair);
            self.selector.iter_mut().for_each(|selector| selector.overhear(pair, verdict));
        }
        true
    }

    fn prefer_legible(&mut self, legibility: Legibility) {
        self.legibility = Some(legibility);
    }

    fn companions(&self, pair: Pair, limit: usize) -> [Companions; 2] {
        if let Some(escalator) = &self.escalator {
            return sides::companions(escalator.view(), pair, limit);
        }
        let selector = self.selector.as_ref();
        selector.map(|selector| selector.companions(&self.ladder, pair, limit)).unwrap_or_default()
    }

    fn rest(&mut self) {
        (self.selector, self.escalator) = (None, None);
    }

    fn conclusion(&self, answers: &Answers) -> Conclusion {
        let pass = self.passes.result(&self.ladder, answers);
        let conclusion =
            self.conclude(&pass, answers, &self.settings, self.ladder.last_pass_stop());
        self.release(pass, answers);
        conclusion
    }

    fn rated_conclusion(&self, answers: &Answers) -> Conclusion {
        let (pass, stop) =
            (self.passes.result(&self.ladder, answers), self.ladder.earlier_pass_stop());
        let settings =
            Settings { rates_records: true, rated_clusters: None, ..self.settings.clone() };
        let conclusion = self.conclude(&pass, answers, &settings, stop);
        // A job that is stopped needs the same pass for its result, and has no time to repeat it.
        if !self.ladder.interruption()() {
            self.release(pass, answers);
        }
        conclusion
    }

    fn clustering(&self, answers: &Answers) -> Clustering {
        self.passes.result(&self.ladder, answers).clusters().clustering()
    }

    fn clustering_around(&self, answers: &Answers, records: &[Record]) -> Clustering {
        let (baseline, labels) = &self.ladder.settle(answers);
        baseline.pass_around(records, &pass::fit(baseline, labels, answers), labels).clustering()
    }

    fn branches(&self, answers: &Answers, records: &[Record]) -> Vec<Branch> {
        let (baseline, _) = self.ladder.settle(answers);
        let branch = |&record: &Record| Branch {
            size: baseline.clusters().partition().size(record),
            merged_into: baseline.dendrogram().step(record).map(|step| step.into),
        };
        records.iter().map(branch).collect()
    }
}
