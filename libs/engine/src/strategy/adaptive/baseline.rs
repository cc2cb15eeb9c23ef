//! The clustering before any answer. It is the fixed frame in which answers are read.

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicBool, Ordering},
};

use foldhash::HashSet;
use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{
    agglomeration::{Agglomeration, Guide},
    assignment::{Match, assign},
    clusters::{Clusters, View},
    criteria::Criteria,
    cut::Cut,
    dendrogram::Dendrogram,
    draft::Draft,
    evidence::Evidence,
    features::Features,
    labels::Labels,
    latch::Latch,
    linkage::Linkage,
    model::MergeModel,
    pieces::Pieces,
    sampling::SamplingOrder,
    shards::Shards,
    standing::Standing,
    unmade::UnmadeMerges,
};
use crate::{Answers, Constraints, FieldIndex, Graph, Pair, Record};

/// Merges that the scores give these log-odds are tried first when the fields are added, which
/// saves a search among them.
const SURE: f32 = 5.5;

pub struct Baseline {
    cut: Cut,
    linkage: Linkage,
    clusters: Clusters,
    dendrogram: Dendrogram,
    is_partial: AtomicBool,
    /// A run that has no answers and asks nothing does without it.
    sampling_order: OnceLock<SamplingOrder>,
    /// Only with fields.
    unmade: OnceLock<UnmadeMerges>,
}

/// What [`Baseline::recluster`] did.
pub struct Renewal {
    /// The records that may have become heads, or ceased to be.
    pub changed: Vec<Record>,
    /// As the [`Backlog`](super::backlog::Backlog) counts it.
    pub work: usize,
}

impl Baseline {
    /// Without a `cut` it finds one. Of the constraints it takes only the duplicate-free rule.
    pub fn new(
        graph: &Arc<Graph>,
        cut: Option<Cut>,
        constraints: &Arc<Constraints>,
        fields: Option<&Arc<FieldIndex>>,
        signal: Stop<'_>,
    ) -> Self {
        let latch = Latch::new(signal);
        let stop = &|| latch.poll();
        let nearest = fields
            .filter(|_| graph.pair_count() == 0)
            .map(|f| Arc::new(f.nearest_pairs(graph, stop)));
        let Draft { cut, mut linkage, dendrogram: mut draft, mut shards } =
            Draft::new(nearest.as_ref().unwrap_or(graph), cut, stop);
        if let Some(fields) = fields.filter(|_| !stop()) {
            draft = shards.draft(&linkage, constraints, &draft);
            if let Some((evidence, candidates)) =
                Evidence::new(linkage.adjacency(), fields, &draft.partition(), stop)
            {
                linkage = linkage.with_evidence(evidence, candidates);
                (draft, shards) =
                    (draft.cut_at(SURE), Shards::new(&linkage, &Pieces::new(&linkage, stop), stop));
            }
        }
        let (mut clusters, dendrogram) = shards.cluster(&linkage, constraints, draft);
        clusters.freeze();
        let (is_partial, (sampling_order, unmade)) = (latch.has_fired().into(), Default::default());
        Self { cut, linkage, clusters, dendrogram, is_partial, sampling_order, unmade }
    }

    /// Whether the signal cut the grouping short.
    pub fn is_partial(&self) -> bool {
        self.is_partial.load(Ordering::Relaxed)
    }

    pub fn sampling_order(&self) -> &SamplingOrder {
        self.sampling_order.get_or_init(|| SamplingOrder::new(&self.linkage, &self.clusters))
    }

    /// Weighs the merges that it did not make, which a [pass](Self::pass) with fields needs once a model
    /// has learned. Returns false if that was stopped.
    pub fn prepare(&self, stop: Stop<'_>) -> bool {
        let Self { linkage, clusters, unmade, .. } = self;
        if linkage.evidence().is_none() || unmade.get().is_some() {
            return true;
        }
        let labels = &Labels::none(linkage.graph().record_count());
        let found = UnmadeMerges::of(View { linkage, labels, clusters }, stop);
        found.map(|found| unmade.get_or_init(|| found)).is_some()
    }

    /// Makes it partial, when a result is due and it could not be [prepared](Self::prepare).
    pub fn give_up(&self) {
        self.is_partial.store(true, Ordering::Relaxed);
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

    pub fn dendrogram(&self) -> &Dendrogram {
        &self.dendrogram
    }

    pub fn labels(&self, answers: &Answers) -> Labels {
        let (graph, constraints) = (self.linkage.graph(), self.clusters.constraints());
        Labels::new(graph, constraints, answers, &|pair| self.prior_log_odds(pair))
    }

    /// The result of the pass, which lacks merges if it is stopped.
    pub fn pass(&self, model: &MergeModel, labels: &Labels, stop: Stop<'_>) -> Clusters {
        let criteria = self.criteria((model, labels), (self.allowance(), stop));
        let (mut matches, partition) = (self.reassign(criteria), self.clusters.partition());
        let mut fallen = Standing { baseline: self, model, labels }.unsettled();
        let new_matches = matches.par_iter().flatten().filter(|&&ends| !self.has_matched(ends));
        fallen.par_extend(new_matches.flatten_iter());
        let fallen = self.clusters.heads_of(fallen);
        let mut is_fallen = vec![false; partition.labels().len()];
        fallen.iter().for_each(|&head| is_fallen[head as usize] = true);
        if let Some(matches) = &mut matches {
            matches.retain(|&[first, _]| is_fallen[partition.head(first) as usize]);
        }
        let mut standing = match model.has_learned().then(|| self.unmade.get()) {
            // Between its own clusters, the baseline has left no merge that the prior favours.
            None => Vec::new(),
            Some(None) => self.clusters.heads(),
            Some(Some(unmade)) => unmade.favoured(model),
        };
        standing.retain(|&head| !is_fallen[head as usize] && !self.is_partial());
        let (mut clusters, members) = (self.clusters.clone(), self.clusters.members_of(fallen));
        self.regroup(criteria, &mut clusters, members, &standing, matches.as_deref());
        clusters
    }

    /// Under the duplicate-free rule, a new model may assign any record to another partner. `None` if
    /// there is no such rule, or no time.
    fn reassign(&self, criteria: Criteria<'_>) -> Option<Vec<Match>> {
        let constraints = self.clusters.constraints();
        (constraints.has_sources() && !self.is_partial()).then(|| {
            let records = Vec::from_iter(self.linkage.graph().records());
            assign(criteria, &Clusters::singletons(&self.linkage, constraints, &records), &records)
        })?
    }

    /// Whether it merged the two while both were single.
    fn has_matched(&self, [a, b]: Match) -> bool {
        let is_merged = |branch, into| {
            self.dendrogram.step(branch).is_some_and(|step| step.into == into)
                && self.clusters.merge_of(branch).pairs == 1.0
        };
        is_merged(a, b) || is_merged(b, a)
    }

    /// The pass over the clusters of `records` and those that labels tie to them. All others stay
    /// the baseline's, unless they join these.
    pub fn pass_around(&self, records: &[Record], model: &MergeModel, labels: &Labels) -> Clusters {
        let partition = self.clusters.partition();
        let mut heads = self.clusters.heads_of(records.iter().copied());
        let (mut seen, mut visited) = (HashSet::from_iter(heads.iter().copied()), 0);
        let mut components = HashSet::default();
        while let Some(&head) = heads.get(visited) {
            let members =
                partition.branch(head).filter(|&r| components.insert(labels.component(r)));
            let tied = members.flat_map(|member| labels.members(member));
            heads.extend(tied.map(|&other| partition.head(other)).filter(|&h| seen.insert(h)));
            visited += 1;
        }
        let mut clusters = self.clusters.clone();
        self.recluster(&mut clusters, &heads, &[], (model, labels), (self.allowance(), &|| false));
        clusters
    }

    /// A partial baseline was told to stop, so a pass over it searches for no further merges.
    fn allowance(&self) -> usize {
        if self.is_partial() { 0 } else { usize::MAX }
    }

    /// Clusters anew the clusters of `records`, along with the baseline's clusters that overlap them.
    /// The `standing` ones may merge, but are not taken apart.
    pub fn recluster(
        &self,
        clusters: &mut Clusters,
        records: &[Record],
        standing: &[Record],
        learned: (&MergeModel, &Labels),
        limits: (usize, Stop<'_>),
    ) -> Renewal {
        let members = clusters.members_of(records.iter().copied());
        let members = clusters.members_of(self.clusters.members_of(members));
        self.regroup(self.criteria(learned, limits), clusters, members, standing, None)
    }

    fn criteria<'a>(
        &'a self,
        (model, labels): (&'a MergeModel, &'a Labels),
        (most_work, stop): (usize, Stop<'a>),
    ) -> Criteria<'a> {
        let linkage = &self.linkage;
        Criteria { linkage, adjacency: linkage.adjacency(), model, labels, stop, most_work }
    }

    /// `members` are those of whole clusters.
    fn regroup(
        &self,
        criteria: Criteria<'_>,
        clusters: &mut Clusters,
        members: Vec<Record>,
        standing: &[Record],
        matches: Option<&[Match]>,
    ) -> Renewal {
        clusters.dissolve(&self.linkage, &members);
        let guide = Guide { dendrogram: &self.dendrogram, clusters: Some(&self.clusters), matches };
        let (merges, work) = Agglomeration::new(criteria, clusters).run(&members, standing, guide);
        let mut changed = members;
        changed.extend(merges.into_iter().flat_map(|(added, kept, _)| [added, kept]));
        Renewal { changed, work }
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
        let [a, b] = clusters.smaller_first(graph, heads.low(), heads.high());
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
