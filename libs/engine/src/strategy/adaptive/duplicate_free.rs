//! What the duplicate-free rule holds back.

use rayon::prelude::*;

use super::clusters::View;
use crate::{Pair, Record};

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
pub fn suppressed_links(view: View<'_>) -> Vec<SuppressedLink> {
    let ruled =
        view.clusters.heads().into_par_iter().filter(|&head| view.clusters.sources(head) != 0);
    let mut links: Vec<_> = ruled.flat_map_iter(|head| links_from(view, head)).collect();
    links.sort_unstable_by_key(|link| link.pair);
    links
}

/// Those of the cluster at `head` to clusters with higher heads.
fn links_from(
    view @ View { linkage, labels, clusters }: View<'_>,
    head: Record,
) -> Vec<SuppressedLink> {
    let partition = clusters.partition();
    let stated = partition.branch(head).flat_map(|member| labels.of(member));
    let denied = stated.filter(|label| label.verdict.is_same() == Some(false));
    let settled = clusters.heads_of(denied.map(|label| label.other));
    let mut links = Vec::new();
    for member in partition.branch(head) {
        for (other, score) in linkage.graph().neighbours(member) {
            let theirs = partition.head(other);
            if theirs > head
                && clusters.sources(head) & clusters.sources(theirs) != 0
                && linkage.scale().log_odds(score) >= 0.0
                && settled.binary_search(&theirs).is_err()
            {
                let gain = gain_by_swapping(view, [member, other], score);
                links.push(SuppressedLink {
                    pair: Pair::new(member, other),
                    is_tie: gain.abs() < 1e-9,
                });
            }
        }
    }
    links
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
