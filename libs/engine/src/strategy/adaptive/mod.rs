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
mod slot;
mod ties;
mod tracker;
mod training;
mod turns;
mod unmade;

use std::{borrow::Cow, sync::Arc};

use clusters::View;
pub use cut::{Cut, CutReason};
pub use duplicate_free::SuppressedLink;
pub use field_use::{FacetEvidence, FieldUse};
use ladder::Ladder;
use latest::Latest;
pub use latest::LatestAnswers;
use model::MergeModel;
pub use opinion::Opinion;
pub use risk::Ratings;
use risk::Risk;
use selector::Selector;
use training::Trainer;

use super::{Conclusion, Strategy};
use crate::{Answers, Constraints, FieldIndex, Graph, Pair, Settings, StopSignal, Verdict};

pub struct Adaptive {
    settings: Settings,
    ladder: Ladder,
    /// Set up at the first question, which a run without an oracle never reaches.
    selector: Option<Selector>,
    latest: Latest,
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
        Self { settings: settings.clone(), ladder, selector: None, latest: Latest::default() }
    }
}

impl Strategy for Adaptive {
    fn ask(&mut self, answers: &Answers, limit: usize) -> Vec<Pair> {
        let Self { settings, ladder, selector, .. } = self;
        if ladder.is_partial() {
            return Vec::new();
        }
        let is_large = ladder.graph().record_count() >= prefetch::LEAST_RECORDS;
        let mut ask = || {
            if selector.is_none() {
                *selector = Selector::new(ladder, settings, answers);
            }
            selector.as_mut().map_or_else(Vec::new, |selector| selector.ask(ladder, answers, limit))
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

    fn rest(&mut self) {
        self.selector = None;
    }

    fn conclusion(&self, answers: &Answers) -> Conclusion {
        let Self { settings, ladder, .. } = self;
        let (baseline, labels) = &ladder.settle(answers);
        let linkage = baseline.linkage();
        let (mut clusters, mut model) =
            (Cow::Borrowed(baseline.clusters()), MergeModel::prior(linkage));
        if !labels.is_empty() {
            if !baseline.is_partial() {
                model = Trainer::default().fit(baseline, labels, answers);
            }
            clusters = Cow::Owned(baseline.pass(&model, labels));
        }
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
