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
mod layered;
mod link;
mod linkage;
mod memo;
mod model;
mod neighbourhoods;
mod partition;
mod pieces;
mod prefetch;
mod probes;
mod queue;
mod ranked;
mod reader;
mod reconcile;
mod regression;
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

use appraisal::Appraiser;
use clusters::View;
pub use cut::{Cut, CutReason};
use doubt::{Detail, DoubtFinder};
pub use duplicate_free::SuppressedLink;
use excerpt::Excerpt;
pub use field_use::{FacetEvidence, FieldUse};
use ladder::Ladder;
use model::MergeModel;
use selector::Selector;
use training::Trainer;

use super::{Conclusion, Strategy};
use crate::{Answers, Constraints, FieldIndex, Graph, Pair, Record, Settings, StopSignal, Verdict};

pub struct Adaptive {
    settings: Settings,
    ladder: Ladder,
    /// Set up at the first question, which a run without an oracle never reaches.
    selector: Option<Selector>,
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
        Self { settings: settings.clone(), ladder, selector: None }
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
        let appraiser = Appraiser::new(settings, labels, answers);
        let clustering = clusters.clustering();
        let (field_use, estimated_wrong_pairs) = rayon::join(
            || FieldUse::of(ladder.graph(), linkage, &model, &clustering),
            || (!baseline.is_partial()).then(|| expected_wrong_pairs(view, &model, &appraiser)),
        );
        Conclusion {
            estimated_wrong_pairs,
            is_partial: ladder.is_partial(),
            cut: Some(baseline.cut()),
            suppressed_links: duplicate_free::suppressed_links(view),
            field_use,
            ..clustering.into()
        }
    }
}

fn expected_wrong_pairs(view: View<'_>, model: &MergeModel, appraiser: &Appraiser) -> f64 {
    let excerpt = Excerpt::of(view.linkage.graph()).thinned();
    let weight = |head: Record| excerpt.weight(head, view.clusters.partition().size(head));
    let risk = |finder: &mut DoubtFinder, head: Record| {
        let mut risk = 0.0;
        finder.detail = if model.has_learned() { Detail::Merge } else { Detail::Prior };
        finder.own_doubts(view, head, |doubt| {
            let mistake = appraiser.chance_of_mistake(&doubt, model.log_odds_of(&doubt.features));
            risk += f64::from(mistake * doubt.stake);
        });
        weight(head).unwrap_or_default() * risk
    };
    let mut heads = view.clusters.heads();
    heads.retain(|&head| weight(head).is_some());
    // Summed in order, so that the rounding does not depend on the threads.
    view.prefetcher().map(&heads, risk).iter().sum()
}
