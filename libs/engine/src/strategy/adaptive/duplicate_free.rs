//! What the duplicate-free rule holds back.

use foldhash::HashSet;
use rayon::prelude::*;

use super::clusters::View;
use crate::{Pair, Record, Verdict};

/// A pair whose score reaches the cut, between two clusters that the duplicate-free rule and no
/// answer keeps apart.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SuppressedLink {
    pub pair: Pair,
    /// Whether the scores would be served as well if this pair took the place of those that won.
    pub is_tie: bool,
}

/// Ascending.
pub fn suppressed_links(
    view @ View { linkage, labels, clusters }: View<'_>,
) -> Vec<SuppressedLink> {
    if !clusters.constraints().has_sources() {
        return Vec::new();
    }
    let (graph, scale) = (linkage.graph(), linkage.scale());
    let heads = |ends: [Record; 2]| ends.map(|record| clusters.partition().head(record));
    let denials = |record| {
        let denied = labels.of(record).iter().filter(|label| label.verdict == Verdict::Different);
        denied.map(move |label| heads([record, label.other]))
    };
    let settled = HashSet::from_iter(graph.records().flat_map(denials));
    // Most scores are lower, and need no logarithm.
    let floor = scale.score(-1.0);
    let strong = |record| {
        let pairs = graph.later_neighbours(record);
        let pairs = pairs.filter(|&(_, score)| score >= floor && scale.log_odds(score) >= 0.0);
        pairs.map(move |(other, score)| ([record, other], score))
    };
    let link = |(ends, score): ([Record; 2], f64)| {
        let heads @ [a, b] = heads(ends);
        let is_ruled_out = a != b && clusters.sources(a) & clusters.sources(b) != 0;
        (is_ruled_out && !settled.contains(&heads)).then(|| SuppressedLink {
            pair: Pair::new(ends[0], ends[1]),
            is_tie: gain_by_swapping(view, ends, score).abs() < 1e-9,
        })
    };
    graph.records().into_par_iter().flat_map_iter(strong).filter_map(link).collect()
}

/// The greatest [`gain_by_swapping`] of a pair between the clusters at two heads.
pub fn best_swap(
    view @ View { linkage, clusters, .. }: View<'_>,
    [smaller, larger]: [Record; 2],
) -> f32 {
    let partition = clusters.partition();
    let gains = partition.branch(smaller).flat_map(|member| {
        let pairs = linkage.graph().neighbours(member);
        pairs
            .filter(|&(other, _)| partition.head(other) == larger)
            .map(move |(other, score)| gain_by_swapping(view, [member, other], score))
    });
    gains.fold(f64::NEG_INFINITY, f64::max) as f32
}

/// The log-odds won if each of two records gave up, for the other, its partner from the other's
/// source, and those partners took each other. A partner that an answer confirmed is not given up.
fn gain_by_swapping(
    View { linkage, labels, clusters }: View<'_>,
    [a, b]: [Record; 2],
    score: f64,
) -> f64 {
    let (partition, constraints) = (clusters.partition(), clusters.constraints());
    let partner = |record: Record, rival: Record| {
        let source = constraints.duplicate_free_source(rival)?;
        let mut mates = partition.branch(partition.head(record));
        mates.find(|&mate| constraints.duplicate_free_source(mate) == Some(source))
    };
    let weight = |a: Record, b: Record| match labels.component(a) == labels.component(b) {
        true => f64::INFINITY,
        false => (linkage.graph().score(Pair::new(a, b)))
            .map_or(0.0, |score| linkage.scale().unbounded_log_odds(score).max(0.0)),
    };
    let gained = linkage.scale().unbounded_log_odds(score);
    match (partner(a, b), partner(b, a)) {
        (Some(ours), Some(theirs)) => {
            gained + weight(ours, theirs) - weight(a, ours) - weight(b, theirs)
        }
        (Some(ours), None) => gained - weight(a, ours),
        (None, Some(theirs)) => gained - weight(b, theirs),
        (None, None) => f64::NEG_INFINITY,
    }
}
