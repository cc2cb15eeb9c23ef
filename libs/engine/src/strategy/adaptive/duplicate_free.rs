//! What the duplicate-free rule holds back.

use foldhash::HashSet;
use rayon::prelude::*;

use super::{clusters::View, ruled_members::RuledMembers};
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
    let (graph, scale, ruled) = (linkage.graph(), linkage.scale(), RuledMembers::of(clusters));
    let heads = |ends: [Record; 2]| ends.map(|record| clusters.partition().head(record));
    let denials = |record| {
        let denied = labels.of(record).iter().filter(|label| label.verdict == Verdict::Different);
        denied.map(move |label| heads([record, label.other]))
    };
    let settled = HashSet::from_iter(graph.records().flat_map(denials));
    // Most scores are lower, and need no look at the other record.
    let floor = scale.score(-1.0);
    let ruled_out = |mut pairs: Vec<([Record; 2], f64)>| {
        pairs.retain(|&([a, b], _)| ruled.clash(a, b));
        pairs
    };
    let link = |(ends, score): ([Record; 2], f64)| {
        (scale.log_odds(score) >= 0.0 && !settled.contains(&heads(ends))).then(|| SuppressedLink {
            pair: Pair::new(ends[0], ends[1]),
            is_tie: gain_by_swapping(view, ends, score, |record, source| {
                ruled.mate(record, source)
            })
            .abs()
                < 1e-9,
        })
    };
    graph.batches_from(floor).flat_map_iter(ruled_out).filter_map(link).collect()
}

/// The greatest [`gain_by_swapping`] of a pair between the clusters at two heads.
pub fn best_swap(
    view @ View { linkage, clusters, .. }: View<'_>,
    [smaller, larger]: [Record; 2],
) -> f32 {
    let (partition, constraints) = (clusters.partition(), clusters.constraints());
    let mate = move |record, source| {
        let mut mates = partition.branch(partition.head(record));
        mates.find(|&mate| constraints.source_bit(mate) == source)
    };
    let gains = partition.branch(smaller).flat_map(|member| {
        let pairs = linkage.graph().neighbours(member);
        pairs
            .filter(|&(other, _)| partition.head(other) == larger)
            .map(move |(other, score)| gain_by_swapping(view, [member, other], score, mate))
    });
    gains.fold(f64::NEG_INFINITY, f64::max) as f32
}

/// The log-odds won if each of two records gave up, for the other, its partner from the other's
/// source, and those partners took each other. A partner that an answer confirmed is not given up.
/// `mate` finds the first member of a record's cluster that has a source's bit.
fn gain_by_swapping(
    View { linkage, labels, clusters }: View<'_>,
    [a, b]: [Record; 2],
    score: f64,
    mate: impl Fn(Record, u32) -> Option<Record>,
) -> f64 {
    let partner = |record: Record, rival: Record| match clusters.constraints().source_bit(rival) {
        0 => None,
        source => mate(record, source),
    };
    let weight = |a: Record, b: Record| match labels.component(a) == labels.component(b) {
        true => f64::INFINITY,
        false => (linkage.graph().score(Pair::new(a, b)))
            .map_or(0.0, |score| linkage.scale().unbounded_log_odds(score).max(0.0)),
    };
    let gained = || linkage.scale().unbounded_log_odds(score);
    match (partner(a, b), partner(b, a)) {
        (Some(ours), Some(theirs)) => {
            gained() + weight(ours, theirs) - weight(a, ours) - weight(b, theirs)
        }
        (Some(ours), None) => gained() - weight(a, ours),
        (None, Some(theirs)) => gained() - weight(b, theirs),
        (None, None) => f64::NEG_INFINITY,
    }
}
