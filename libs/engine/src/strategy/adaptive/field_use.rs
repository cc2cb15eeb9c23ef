//! What the fields did for a result, for those who must explain it.

use std::sync::Arc;

use foldhash::HashSet;

use super::{
    clusters::{Clusters, View},
    features::{FacetFeatures, facet_features, weigh},
    model::MergeModel,
};
use crate::{Facet, FieldIndex, Graph, Pair, Record, UnionFind};

#[derive(Clone, Debug)]
pub struct FieldUse {
    /// How many more clusters there would be if only listed pairs could hold one together.
    pub unlisted_merges: u64,
    fields: Arc<FieldIndex>,
    listed: Arc<Graph>,
    proposed: Vec<Arc<Graph>>,
    /// For the typical merge, for one with a listed pair, and for one without.
    facet_weights: [Vec<FacetFeatures>; 3],
    contrasts: Vec<FacetFeatures>,
}

/// What one facet says about two groups of records.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FacetEvidence<'a> {
    pub facet: &'a Facet,
    /// From 0 to 1, and `None` if either group has no value.
    pub similarity: Option<f32>,
    /// About what it adds to the log-odds that the groups are one entity.
    pub log_odds: f32,
}

impl FieldUse {
    pub(super) fn of(
        listed: &Arc<Graph>,
        View { linkage, clusters, .. }: View<'_>,
        model: &MergeModel,
    ) -> Option<Self> {
        let (evidence, adjacency) = (linkage.evidence()?, linkage.adjacency());
        let nearest = (listed.pair_count() == 0).then_some(&adjacency.listed);
        let merges = listed.record_count() - clusters.partition().list_count();
        let unlisted_merges = nearest.map_or_else(|| unlisted_merges(listed, clusters), |_| merges);
        let unlisted = unlisted_merges as f32 / merges.max(1) as f32;
        let shares = [unlisted + (1.0 - unlisted) * evidence.share(), evidence.share(), 1.0];
        Some(Self {
            unlisted_merges: unlisted_merges as u64,
            fields: evidence.fields().clone(),
            listed: listed.clone(),
            proposed: nearest.into_iter().chain(&adjacency.candidates).cloned().collect(),
            facet_weights: shares.map(|share| model.facet_weights(evidence, share)),
            contrasts: evidence.weights().contrasts().to_vec(),
        })
    }

    /// Each facet, with the log-odds by which it typically sets a match above a near miss.
    pub fn weights(&self) -> impl Iterator<Item = (&Facet, f32)> {
        let weights = self.facet_weights[0].iter().zip(&self.contrasts).map(|(w, x)| weigh(w, x));
        self.fields.facets().iter().zip(weights)
    }

    /// The distinct pairs that the fields proposed, each with a score from 0 to 1.
    pub fn unlisted_pairs(&self) -> impl Iterator<Item = (Pair, f64)> {
        self.proposed.iter().enumerate().flat_map(move |(at, graph)| {
            let earlier = move || self.proposed[..at].iter().chain([&self.listed]);
            graph
                .pairs()
                .filter(move |&(pair, _)| earlier().all(|other| other.score(pair).is_none()))
        })
    }

    /// The records that the fields proposed for one, perhaps repeatedly, each with a score from 0 to 1.
    pub fn proposed_partners(&self, record: Record) -> impl Iterator<Item = (Record, f64)> {
        self.proposed.iter().flat_map(move |graph| graph.neighbours(record))
    }

    /// Of a pair that the fields proposed.
    pub fn score(&self, pair: Pair) -> Option<f64> {
        self.proposed.iter().find_map(|graph| graph.score(pair))
    }

    /// # Panics
    /// If a group is empty.
    pub fn evidence(&self, a: &[Record], b: &[Record]) -> Vec<FacetEvidence<'_>> {
        let comparison = self.fields.compare_groups(a, b);
        let theirs: HashSet<Record> = b.iter().copied().collect();
        let is_listed =
            a.iter().flat_map(|&r| self.listed.neighbours(r)).any(|(r, _)| theirs.contains(&r));
        let weights = &self.facet_weights[if is_listed { 1 } else { 2 }];
        let log_odds = weights.iter().zip(facet_features(&comparison)).map(|(w, x)| weigh(w, &x));
        let facets = self.fields.facets().iter().zip(comparison.agreements()).zip(log_odds);
        facets
            .map(|((facet, agreement), log_odds)| FacetEvidence {
                facet,
                similarity: agreement.map(|a| a.cosine),
                log_odds,
            })
            .collect()
    }
}

/// How many more clusters the `listed` pairs alone would leave. Only a cluster with a merge that had none
/// can fall apart.
fn unlisted_merges(listed: &Graph, clusters: &Clusters) -> usize {
    let partition = clusters.partition();
    let is_unlisted = |&record: &Record| {
        !partition.is_head(record)
            && clusters.merge_of(record).features.fields.is_some_and(|merge| merge.is_unlisted())
    };
    let heads = clusters.heads_of(listed.records().filter(is_unlisted));
    let mut members = clusters.members_of(heads.iter().copied());
    members.sort_unstable();
    let pairs = members.iter().flat_map(|&a| listed.later_neighbours(a).map(move |(b, _)| [a, b]));
    let inner = pairs.filter(|&[a, b]| partition.head(a) == partition.head(b));
    let mut joined = UnionFind::new(listed.record_count());
    members.len() - heads.len() - inner.filter(|&[a, b]| joined.union(a, b)).count()
}
