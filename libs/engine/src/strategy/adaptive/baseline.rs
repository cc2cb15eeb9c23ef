//! The clustering before any answer. It is the fixed frame in which answers are read.

use std::sync::{Arc, OnceLock};

use super::{
    agglomeration::{Agglomeration, Criteria},
    clusters::Clusters,
    cut::{self, Cut, CutReason},
    dendrogram::Dendrogram,
    labels::Labels,
    link::Link,
    linkage::{Features, Linkage},
    model::MergeModel,
    sampling::SamplingOrder,
    scale::ScoreSummary,
};
use crate::{Answers, Constraints, Graph, Pair, Record, Settings};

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
    pub fn new(graph: &Arc<Graph>, settings: &Settings, constraints: &Arc<Constraints>) -> Self {
        let scores = ScoreSummary::of(graph);
        let given = settings.given_threshold();
        let needs_cut = given.is_none() && scores.are_similarities() && !scores.part_at_one_half;
        // A first draft shows the cut, if one is needed, and the usual sizes of clusters.
        let unguided = Dendrogram::empty(graph.record_count());
        let draft = |linkage: &Linkage| cluster(linkage, &Arc::default(), &unguided).1;
        let (cut, linkage, draft) = if needs_cut {
            let cuts = cut::candidates(&scores);
            let lowest = Linkage::new(graph, &scores, cuts[0]);
            let whole = draft(&lowest);
            let score = cut::most_distinct(&lowest, &whole, &cuts);
            let draft = whole.cut_at(lowest.scale().log_odds(score));
            let reason = CutReason::Structure { extreme_share: scores.extreme_share };
            (Cut { score, reason }, lowest.with_cut(&scores, score), draft)
        } else {
            let linkage = Linkage::new(graph, &scores, settings.threshold);
            let (reason, draft) =
                (given.map_or(CutReason::Default, |_| CutReason::Given), draft(&linkage));
            (Cut { score: settings.threshold, reason }, linkage, draft)
        };
        let linkage = linkage.with_sizes(&draft.sizes());
        let (clusters, dendrogram) = cluster(&linkage, constraints, &draft);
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
        let merges = Agglomeration::new(Criteria { linkage, model, labels }, clusters)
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
        let link = Link::between(graph, clusters.partition(), a, b);
        (link.pairs() > 0 && clusters.sources(a) & clusters.sources(b) == 0)
            .then(|| self.linkage.features(link, clusters.group(a), clusters.group(b)))
    }

    /// What the scores alone say of a pair's groups.
    pub fn prior_log_odds(&self, pair: Pair) -> f32 {
        self.features(self.heads_behind(pair)).map_or(f32::NEG_INFINITY, |features| features[0])
    }
}

/// By the scores alone.
fn cluster(
    linkage: &Linkage,
    constraints: &Arc<Constraints>,
    guide: &Dendrogram,
) -> (Clusters, Dendrogram) {
    let records = Vec::from_iter(linkage.graph().records());
    let mut clusters = Clusters::singletons(linkage, constraints);
    let criteria =
        Criteria { linkage, model: &MergeModel::prior(), labels: &Labels::none(records.len()) };
    let merges = Agglomeration::new(criteria, &mut clusters).run(&records, guide);
    (clusters, Dendrogram::new(records.len(), &merges))
}
