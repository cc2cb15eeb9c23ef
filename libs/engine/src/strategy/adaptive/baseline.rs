//! The clustering before any answer. It is the fixed frame in which answers are read.

use std::sync::{Arc, OnceLock};

use super::{
    agglomeration::{Agglomeration, Criteria},
    clusters::Clusters,
    cut::{self, Cut, CutReason},
    dendrogram::Dendrogram,
    evidence::Evidence,
    features::Features,
    labels::Labels,
    linkage::Linkage,
    model::MergeModel,
    sampling::SamplingOrder,
    scale::ScoreSummary,
    shards::Shards,
};
use crate::{Answers, Constraints, FieldIndex, Graph, Pair, Record, Settings};

/// Merges that the scores give these log-odds are tried first when the fields are added, which
/// saves a search among them.
const SURE: f32 = 5.5;

pub struct Baseline {
    cut: Cut,
    linkage: Linkage,
    clusters: Clusters,
    dendrogram: Dendrogram,
    /// A run that has no answers and asks nothing does without it.
    sampling_order: OnceLock<SamplingOrder>,
}

impl Baseline {
    /// Of the constraints it takes only the duplicate-free rule.
    pub fn new(
        graph: &Arc<Graph>,
        settings: &Settings,
        constraints: &Arc<Constraints>,
        fields: Option<&Arc<FieldIndex>>,
    ) -> Self {
        let nearest =
            fields.filter(|_| graph.pair_count() == 0).map(|f| Arc::new(f.nearest_pairs(graph)));
        let (cut, linkage, mut draft, mut shards) =
            first_draft(nearest.as_ref().unwrap_or(graph), settings);
        let mut linkage = linkage.with_sizes(&draft.sizes());
        if let Some(fields) = fields {
            draft = shards.draft(&linkage, constraints, &draft);
            let (evidence, candidates) =
                Evidence::new(linkage.adjacency(), fields, &draft.partition());
            linkage = linkage.with_evidence(evidence, candidates);
            (draft, shards) = (draft.cut_at(SURE), Shards::new(&linkage));
        }
        let (clusters, dendrogram) = shards.cluster(&linkage, constraints, &draft);
        Self { cut, linkage, clusters, dendrogram, sampling_order: OnceLock::new() }
    }

    pub fn sampling_order(&self) -> &SamplingOrder {
        self.sampling_order.get_or_init(|| SamplingOrder::new(&self.linkage, &self.clusters))
    }

    pub fn cut(&self) -> Cut {
        self.cut
    }

    pub fn linkage(&self) -> &Linkage {
        &self.linkage
    }

    pub fn clusters(&self) -> &Clusters {
        &self.clusters
    }

    pub fn labels(&self, answers: &Answers) -> Labels {
        let (records, constraints) =
            (self.linkage.graph().record_count(), self.clusters.constraints());
        Labels::new(records, constraints, answers.iter(), &|pair| self.prior_log_odds(pair))
    }

    /// Clusters anew the clusters of `records`, along with the baseline's clusters that overlap
    /// them. Returns the records that may have become heads, or ceased to be.
    pub fn recluster(
        &self,
        clusters: &mut Clusters,
        records: &[Record],
        model: &MergeModel,
        labels: &Labels,
    ) -> Vec<Record> {
        let linkage = &self.linkage;
        let members = clusters.members_of(records.iter().copied());
        let members = clusters.dissolve(linkage, &self.clusters.members_of(members));
        let merges = Agglomeration::new(
            Criteria { linkage, adjacency: linkage.adjacency(), model, labels },
            clusters,
        )
        .run(&members, &self.dendrogram);
        members
            .into_iter()
            .chain(merges.into_iter().flat_map(|(added, kept, _)| [added, kept]))
            .collect()
    }

    /// The heads of the two groups that hold a pair's records just before they are merged, or in
    /// the end if they never are.
    pub fn heads_behind(&self, pair: Pair) -> Pair {
        let head = |record| self.clusters.partition().head(record);
        match self.dendrogram.joining(pair.low(), pair.high()) {
            Some((branch, step)) => Pair::new(branch, step.into),
            None => Pair::new(head(pair.low()), head(pair.high())),
        }
    }

    /// Of the merge between two such heads, unless that is not the scores' to decide.
    pub fn features(&self, heads: Pair) -> Option<Features> {
        let (clusters, graph) = (&self.clusters, self.linkage.graph());
        if let Some((branch, _)) = self.dendrogram.joining(heads.low(), heads.high()) {
            return Some(clusters.merge_of(branch).features);
        }
        let (a, b) = (heads.low(), heads.high());
        let (a, b) = if clusters.is_smaller(graph, a, b) { (a, b) } else { (b, a) };
        let link = self.linkage.adjacency().link(clusters.partition(), a, b);
        (link.exists() && clusters.sources(a) & clusters.sources(b) == 0)
            .then(|| self.linkage.features(link, clusters.side(a), clusters.side(b)))
    }

    /// What the scores alone say of a pair's groups.
    pub fn prior_log_odds(&self, pair: Pair) -> f32 {
        self.features(self.heads_behind(pair))
            .map_or(f32::NEG_INFINITY, |features| features.prior_log_odds())
    }
}

/// A clustering by the scores that shows the cut, if one is needed, and the usual sizes of clusters.
fn first_draft(graph: &Arc<Graph>, settings: &Settings) -> (Cut, Linkage, Dendrogram, Shards) {
    let (scores, given) = (ScoreSummary::of(graph), settings.given_threshold());
    let needs_cut = given.is_none() && scores.are_similarities() && !scores.part_at_one_half;
    let cuts = if needs_cut { cut::candidates(&scores) } else { vec![settings.threshold] };
    let lowest = Linkage::new(graph, &scores, cuts[0]);
    let shards = Shards::new(&lowest);
    let draft =
        shards.draft(&lowest, &Constraints::default(), &Dendrogram::empty(graph.record_count()));
    if !needs_cut {
        let reason = given.map_or(CutReason::Default, |_| CutReason::Given);
        return (Cut { score: settings.threshold, reason }, lowest, draft, shards);
    }
    let score = cut::most_distinct(&lowest, &draft, &cuts);
    let reason = CutReason::Structure { extreme_share: scores.extreme_share };
    let draft = draft.cut_at(lowest.scale().log_odds(score));
    let linkage = lowest.with_cut(&scores, score);
    let shards = Shards::new(&linkage);
    (Cut { score, reason }, linkage, draft, shards)
}
