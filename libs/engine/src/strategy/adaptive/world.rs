use std::sync::Arc;

use rayon::prelude::*;

use super::{
    evidence::Evidence,
    features::{self, Features, Link, Profile},
    model::Model,
    partition::Partition,
};
use crate::{Constraints, Graph, Pair, Record, Settings, Verdict};

/// All that the strategy believes: the evidence, what scores mean, and the clusters that follow.
#[derive(Clone)]
pub struct World {
    pub graph: Arc<Graph>,
    pub constraints: Arc<Constraints>,
    pub evidence: Evidence,
    pub model: Model,
    pub clusters: Partition,
    /// For each cluster, by its head.
    pub profiles: Vec<Profile>,
    /// Clusters that are bound to merge because they share a core. Between regroupings, the same
    /// sets as `clusters`.
    pub blocs: Partition,
    /// The duplicate-free sources in each bloc, by its head.
    pub sources: Vec<u32>,
    own_profiles: Arc<[Profile]>,
}

impl World {
    /// Every record alone, until it is regrouped.
    pub fn new(graph: &Arc<Graph>, settings: &Settings, constraints: &Arc<Constraints>) -> Self {
        let records = graph.record_count();
        let profiles: Vec<_> =
            graph.records().into_par_iter().map(|r| Profile::of(r, graph)).collect();
        Self {
            graph: graph.clone(),
            constraints: constraints.clone(),
            evidence: Evidence::new(records, constraints, settings.reliability),
            model: Model::new(features::prior(settings.threshold as f32)),
            clusters: Partition::singletons(records),
            own_profiles: profiles.as_slice().into(),
            profiles,
            blocs: Partition::singletons(records),
            sources: graph.records().map(|record| constraints.source_bit(record)).collect(),
        }
    }

    /// Takes an answer. Returns false if it contradicts others, so that cores must be redrawn.
    pub fn hear(&mut self, pair: Pair, verdict: Verdict, expectation: f32) -> bool {
        for record in [pair.low(), pair.high()] {
            let profile = &mut self.profiles[self.clusters.head(record) as usize];
            *profile = profile.with_refusals(usize::from(verdict == Verdict::Different));
        }
        self.evidence.hear(pair, verdict, expectation)
    }

    pub fn profile_of(&self, record: Record) -> Profile {
        let refusals =
            self.evidence.about(record).iter().filter(|s| s.verdict == Verdict::Different);
        self.own_profiles[record as usize].with_refusals(refusals.count())
    }

    pub fn features_between(&self, a: Record, b: Record, link: Link) -> Features {
        let (ours, theirs) = (self.profiles[a as usize], self.profiles[b as usize]);
        features::features(link, ours, theirs, self.share_a_source(a, b))
    }

    /// Whether joining the two records' blocs would break the duplicate-free rule.
    pub fn share_a_source(&self, a: Record, b: Record) -> bool {
        self.constraints.has_sources() && {
            let (a, b) = (self.blocs.head(a), self.blocs.head(b));
            a != b && self.sources[a as usize] & self.sources[b as usize] != 0
        }
    }

    /// Whether regrouping everything is quick enough to do between two questions.
    pub fn is_small(&self) -> bool {
        self.graph.record_count() + 2 * self.graph.pair_count() <= 600_000
    }

    pub fn heads(&self) -> impl Iterator<Item = Record> {
        self.graph.records().filter(|&record| self.clusters.is_head(record))
    }

    /// The work of reading a cluster: its records and their pairs.
    pub fn volume(&self, head: Record) -> usize {
        self.clusters.branch(head).map(|member| 1 + self.graph.degree(member)).sum()
    }
}
