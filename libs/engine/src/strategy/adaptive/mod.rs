//! The default strategy. `docs/adaptive.md` states it as formulas.
//!
//! The data alone gives a [`Baseline`]. The result is one pass over it with the standing answers,
//! and so cannot depend on how they came. The [`Selector`] keeps incremental state of its own,
//! which only chooses questions.

mod adjacency;
mod agglomeration;
mod appraisal;
mod assignment;
mod baseline;
mod candidates;
mod clusters;
mod cut;
mod dendrogram;
mod doubt;
mod duplicate_free;
mod error_rates;
mod evidence;
mod features;
mod field_use;
mod field_weights;
mod labels;
mod link;
mod linkage;
mod memo;
mod model;
mod neighbourhoods;
mod partition;
mod queue;
mod ranked;
mod reconcile;
mod regression;
mod round;
mod sampling;
mod scale;
mod selector;
mod shards;
mod tracker;
mod training;
mod turns;

use std::{borrow::Cow, sync::Arc};

use appraisal::Appraiser;
use baseline::Baseline;
use clusters::View;
pub use cut::{Cut, CutReason};
use doubt::DoubtFinder;
pub use duplicate_free::SuppressedLink;
pub use field_use::{FacetEvidence, FieldUse};
use model::MergeModel;
use rayon::prelude::*;
use selector::Selector;
use training::Trainer;

use super::{Conclusion, Strategy};
use crate::{Answers, Constraints, FieldIndex, Graph, Pair, Record, Settings, Verdict};

pub struct Adaptive {
    settings: Settings,
    /// The pairs that were given.
    graph: Arc<Graph>,
    baseline: Baseline,
    /// Set up at the first question, which a run without an oracle never reaches.
    selector: Option<Selector>,
}

impl Adaptive {
    pub fn new(
        graph: &Arc<Graph>,
        settings: &Settings,
        constraints: &Arc<Constraints>,
        fields: Option<&Arc<FieldIndex>>,
    ) -> Self {
        let baseline = Baseline::new(
            graph,
            settings,
            constraints,
            fields.filter(|fields| !fields.facets().is_empty()),
        );
        Self { settings: settings.clone(), graph: graph.clone(), baseline, selector: None }
    }
}

impl Strategy for Adaptive {
    fn ask(&mut self, answers: &Answers, limit: usize) -> Vec<Pair> {
        let Self { settings, baseline, selector, .. } = self;
        let selector = selector.get_or_insert_with(|| Selector::new(baseline, settings, answers));
        selector.ask(baseline, answers, limit)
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

    fn conclusion(&self, answers: &Answers) -> Conclusion {
        let Self { settings, baseline, .. } = self;
        let (linkage, labels) = (baseline.linkage(), &baseline.labels(answers));
        let (mut clusters, mut model) =
            (Cow::Borrowed(baseline.clusters()), MergeModel::prior(linkage));
        if !labels.is_empty() {
            model = Trainer::default().fit(baseline, labels, answers);
            let everyone = Vec::from_iter(linkage.graph().records());
            baseline.recluster(clusters.to_mut(), &everyone, &model, labels);
        }
        let view = View { linkage, labels, clusters: &clusters };
        let appraiser = Appraiser::new(settings, labels, answers);
        let clustering = clusters.clustering();
        Conclusion {
            estimated_wrong_pairs: Some(expected_wrong_pairs(view, &model, &appraiser)),
            cut: Some(baseline.cut()),
            suppressed_links: duplicate_free::suppressed_links(view),
            field_use: FieldUse::of(&self.graph, linkage, &model, &clustering),
            ..clustering.into()
        }
    }
}

fn expected_wrong_pairs(view: View<'_>, model: &MergeModel, appraiser: &Appraiser) -> f64 {
    let risk = |finder: &mut DoubtFinder, head: Record| {
        let mut risk = 0.0;
        finder.own_doubts(view, head, |doubt| {
            let mistake = appraiser.chance_of_mistake(&doubt, model.log_odds_of(&doubt.features));
            risk += f64::from(mistake * doubt.stake);
        });
        risk
    };
    let risks = view
        .clusters
        .heads()
        .into_par_iter()
        .map_init(|| DoubtFinder::new(!model.has_learned()), risk);
    // Summed in order, so that the rounding does not depend on the threads.
    risks.collect::<Vec<f64>>().iter().sum()
}
