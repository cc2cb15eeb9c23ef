use samecluster_solver::Stop;

use super::{
    adjacency::Adjacency, clusters::Clusters, labels::Labels, link::Link, linkage::Linkage,
    model::MergeModel, prefetch::Prefetcher,
};
use crate::Record;

/// Less work than this is not worth ending.
const BATCHES_PER_POLL: usize = 128;

/// All that decides a merge.
#[derive(Clone, Copy)]
pub struct Criteria<'a> {
    pub linkage: &'a Linkage,
    /// The linkage's own, or a shard's.
    pub adjacency: &'a Adjacency,
    pub model: &'a MergeModel,
    pub labels: &'a Labels,
    /// Either ends the search for merges early.
    pub stop: Stop<'a>,
    pub most_work: usize,
}

impl<'a> Criteria<'a> {
    /// The log-odds of merging the clusters at two heads, if they favour it.
    pub fn approve(&self, clusters: &Clusters, heads: [Record; 2], link: Link) -> Option<f32> {
        let Self { linkage, model, labels, .. } = self;
        if labels.hubs().void(heads, link.max()) {
            return None;
        }
        let [a, b] = heads.map(|head| clusters.side(head));
        match model.has_learned() {
            true => model.approve(&linkage.features(link, a, b), a.group.size() * b.group.size()),
            false => Some(linkage.prior_log_odds(link, a, b)).filter(|&log_odds| log_odds >= 0.0),
        }
    }

    /// For a loop over [batches](super::prefetch::BATCH), which polls only now and then.
    pub fn is_stopped_at(&self, batch: usize) -> bool {
        (batch + 1).is_multiple_of(BATCHES_PER_POLL) && (self.stop)()
    }

    pub fn prefetcher(self, clusters: &'a Clusters) -> Prefetcher<'a> {
        let Self { linkage, adjacency, model, .. } = self;
        Prefetcher { linkage, adjacency, clusters, least_score: model.least_score() }
    }
}
