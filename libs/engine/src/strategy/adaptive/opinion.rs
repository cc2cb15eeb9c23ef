//! What `adaptive` makes of any two records before it has asked anything. An audit draws its sample by it.

use std::sync::Arc;

use samecluster_solver::Stop;

use super::{
    baseline::Baseline,
    clusters::View,
    cut::{Cut, CutReason},
    doubt::DoubtFinder,
    labels::Labels,
    model::DoubtModel,
    regression::sigmoid,
};
use crate::{Clustering, FieldIndex, Graph, Pair, Record, Settings};

pub struct Opinion {
    baseline: Baseline,
    /// Between the heads of neighbouring clusters: the chance that they are one entity.
    unmade: Graph,
    /// For each branch: the chance that its merge is right.
    made: Vec<f32>,
}

impl Opinion {
    /// `None` if it was stopped.
    pub fn new(
        graph: &Arc<Graph>,
        settings: &Settings,
        fields: Option<&Arc<FieldIndex>>,
        stop: Stop<'_>,
    ) -> Option<Self> {
        let cut = settings.given_threshold().map(|score| Cut { score, reason: CutReason::Given });
        let fields = fields.filter(|fields| !fields.facets().is_empty());
        let baseline = Baseline::new(graph, cut, &Arc::default(), fields, stop);
        let (linkage, clusters) = (baseline.linkage(), baseline.clusters());
        let view = View { linkage, clusters, labels: &Labels::none(graph.record_count()) };
        let model = DoubtModel::fit(linkage, std::iter::empty());
        let chances = |finder: &mut DoubtFinder, head: Record| {
            let mut found = Vec::new();
            finder.own_doubts(view, head, |doubt| {
                found.push((
                    doubt.part,
                    doubt.cluster,
                    sigmoid(model.log_odds_with(0.0, &doubt.context())),
                ));
            });
            found
        };
        let (mut unmade, mut made) = (Vec::new(), vec![1.0; graph.record_count()]);
        for heads in clusters.heads().chunks(1 << 13) {
            if stop() {
                return None;
            }
            for (part, cluster, chance) in
                view.prefetcher().map(heads, chances).into_iter().flatten()
            {
                match clusters.partition().is_head(part) {
                    true => unmade.push((Pair::new(part, cluster), chance.into())),
                    false => made[part as usize] = chance,
                }
            }
        }
        (!baseline.is_partial()).then(|| Self { unmade: graph.with_pairs(unmade), made, baseline })
    }

    pub fn clustering(&self) -> Clustering {
        self.baseline.clusters().clustering()
    }

    /// The pairs that are listed or proposed. Some come twice.
    pub fn pairs(&self) -> impl Iterator<Item = Pair> {
        let adjacency = self.baseline.linkage().adjacency();
        let graphs = [&adjacency.listed].into_iter().chain(&adjacency.candidates);
        graphs.flat_map(|graph| graph.pairs().map(|(pair, _)| pair))
    }

    /// The chance that the clusters of two records are one entity.
    pub fn of_clusters(&self, a: Record, b: Record) -> f64 {
        let [a, b] = [a, b].map(|record| self.baseline.clusters().partition().head(record));
        if a == b { 1.0 } else { self.unmade.score(Pair::new(a, b)).unwrap_or_default() }
    }

    /// The chance that two records are one entity: that of their clusters, and of each merge on the way
    /// from the one record to the other.
    pub fn of_pair(&self, pair: Pair) -> f64 {
        let way_up = |record| Vec::from_iter(self.baseline.dendrogram().way_up(record));
        let (mut ours, mut theirs) = (way_up(pair.low()), way_up(pair.high()));
        while !ours.is_empty() && ours.last() == theirs.last() {
            (_, _) = (ours.pop(), theirs.pop());
        }
        let merges =
            ours.iter().chain(&theirs).map(|&branch| f64::from(self.made[branch as usize]));
        self.of_clusters(pair.low(), pair.high()) * merges.product::<f64>()
    }
}
