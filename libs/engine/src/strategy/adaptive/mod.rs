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
mod candidates;
mod clusters;
mod cut;
mod dendrogram;
mod doubt;
mod draft;
mod duplicate_free;
mod error_rates;
mod evidence;
mod excerpt;
mod features;
mod field_group;
mod field_use;
mod field_weights;
mod found;
mod hubs;
mod labels;
mod ladder;
mod latest;
mod layered;
mod link;
mod linkage;
mod memo;
mod model;
mod neighbourhoods;
mod opinion;
mod partition;
mod pieces;
mod prefetch;
mod probes;
mod queue;
mod ranked;
mod reader;
mod reconcile;
mod regression;
mod risk;
mod round;
mod sampling;
mod scale;
mod selector;
mod shards;
mod sides;
mod slot;
mod ties;
mod tracker;
mod training;
mod turns;
mod unmade;

use std::{borrow::Cow, sync::Arc};

use baseline::Baseline;
use clusters::{Clusters, View};
pub use cut::{Cut, CutReason};
pub use duplicate_free::SuppressedLink;
pub use field_use::{FacetEvidence, FieldUse};
use labels::Labels;
use ladder::Ladder;
use latest::Latest;
pub use latest::LatestAnswers;
use model::MergeModel;
pub use opinion::Opinion;
pub use risk::Ratings;
use risk::Risk;
use selector::Selector;
use training::Trainer;

use super::{Branch, Conclusion, Strategy};
use crate::{
    Answers, Clustering, Companions, Constraints, FieldIndex, Graph, Legibility, Pair, Record,
    Settings, StopSignal, Verdict,
};

pub struct Adaptive {
    settings: Settings,
    ladder: Ladder,
    /// Set up at the first question, which a run without an oracle never reaches.
    selector: Option<Selector>,
    latest: Latest,
    legibility: Option<Legibility>,
}

impl Adaptive {
    pub fn new(
        graph: &Arc<Graph>,
        settings: &Settings,
        constraints: &Arc<Constraints>,
        fields: Option<&Arc<FieldIndex>>,
        stop: &StopSignal,
    ) -> Self {
        let ladder = Ladder::new(
            graph,
            settings,
            constraints,
            fields.filter(|fields| !fields.facets().is_empty()),
            if settings.allows_partial { stop.clone() } else { Arc::new(|| false) },
        );
        Self {
            settings: settings.clone(),
            ladder,
            selector: None,
            latest: Latest::default(),
            legibility: None,
        }
    }

    fn conclude(&self, answers: &Answers, settings: &Settings) -> Conclusion {
        let ladder = &self.ladder;
        let (baseline, labels) = &ladder.settle(answers);
        let (linkage, (clusters, model)) = (baseline.linkage(), pass(baseline, labels, answers));
        let view = View { linkage, labels, clusters: &clusters };
        let clustering = clusters.clustering();
        let assess = || {
            let risk =
                (!baseline.is_partial()).then(|| Risk::new(view, &model, settings, answers))?;
            Some((risk.expected_wrong_pairs(), risk))
        };
        let (field_use, assessed) =
            rayon::join(|| FieldUse::of(ladder.graph(), linkage, &model, &clustering), assess);
        let (estimated_wrong_pairs, risk) = assessed.unzip();
        Conclusion {
            estimated_wrong_pairs,
            estimate_has_basis: risk.as_ref().is_some_and(Risk::has_basis),
            ratings: risk
                .filter(|_| settings.rates_records)
                .map(|risk| risk.ratings(&clustering, settings.rated_clusters)),
            latest_answers: self.latest.effect(answers, &clustering),
            is_partial: ladder.is_partial(),
            cut: Some(baseline.cut()),
            suppressed_links: duplicate_free::suppressed_links(view),
            field_use,
            ..clustering.into()
        }
    }
}

fn fit(baseline: &Baseline, labels: &Labels, answers: &Answers) -> MergeModel {
    match labels.is_empty() || baseline.is_partial() {
        true => MergeModel::prior(baseline.linkage()),
        false => Trainer::default().fit(baseline, labels, answers),
    }
}

fn pass<'a>(
    baseline: &'a Baseline,
    labels: &Labels,
    answers: &Answers,
) -> (Cow<'a, Clusters>, MergeModel) {
    let model = fit(baseline, labels, answers);
    match labels.is_empty() {
        true => (Cow::Borrowed(baseline.clusters()), model),
        false => (Cow::Owned(baseline.pass(&model, labels)), model),
    }
}

impl Strategy for Adaptive {
    fn ask(&mut self, answers: &Answers, limit: usize) -> Vec<Pair> {
        let Self { settings, ladder, selector, legibility, .. } = self;
        if ladder.is_partial() {
            return Vec::new();
        }
        let is_large = ladder.graph().record_count() >= prefetch::LEAST_RECORDS;
        let mut ask = || {
            if selector.is_none() {
                *selector = Selector::new(ladder, settings, answers);
            }
            selector.as_mut().map_or_else(Vec::new, |selector| {
                selector.ask(ladder, answers, limit, legibility.as_ref())
            })
        };
        // A large round has thousands of short parallel steps. From outside the pool, each would
        // first wait for a thread to wake.
        if is_large { rayon::scope(|_| ask()) } else { ask() }
    }

    fn learn(&mut self, pair: Pair, verdict: Verdict) {
        self.revise(pair, Some(verdict));
    }

    fn revise(&mut self, pair: Pair, verdict: Option<Verdict>) -> bool {
        if let Some(selector) = &mut self.selector {
            match verdict {
                Some(_) => self.latest.note(pair, selector.joins(pair)),
                None => self.latest.forget(pair),
            }
            selector.hear(pair, verdict);
        }
        true
    }

    fn volunteer(&mut self, changes: &[(Pair, Option<Verdict>)]) -> bool {
        for &(pair, verdict) in changes {
            self.latest.forget(pair);
            self.selector.iter_mut().for_each(|selector| selector.overhear(pair, verdict));
        }
        true
    }

    fn prefer_legible(&mut self, legibility: Legibility) {
        self.legibility = Some(legibility);
    }

    fn companions(&self, pair: Pair, limit: usize) -> [Companions; 2] {
        let selector = self.selector.as_ref();
        selector.map(|selector| selector.companions(&self.ladder, pair, limit)).unwrap_or_default()
    }

    fn rest(&mut self) {
        self.selector = None;
    }

    fn conclusion(&self, answers: &Answers) -> Conclusion {
        self.conclude(answers, &self.settings)
    }

    fn rated_conclusion(&self, answers: &Answers) -> Conclusion {
        self.conclude(
            answers,
            &Settings { rates_records: true, rated_clusters: None, ..self.settings.clone() },
        )
    }

    fn clustering(&self, answers: &Answers) -> Clustering {
        let (baseline, labels) = &self.ladder.settle(answers);
        pass(baseline, labels, answers).0.clustering()
    }

    fn clustering_around(&self, answers: &Answers, records: &[Record]) -> Clustering {
        let (baseline, labels) = &self.ladder.settle(answers);
        baseline.pass_around(records, &fit(baseline, labels, answers), labels).clustering()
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
