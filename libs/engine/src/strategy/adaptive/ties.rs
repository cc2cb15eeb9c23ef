//! How each branch is tied to its whole cluster and to others. A merge that was the best at its time
//! may look poor by these, once all clusters have grown.

use foldhash::HashMap;

use super::{clusters::View, features::saturate, link::Link};
use crate::Record;

pub const TIE_FEATURES: usize = 3;

/// A branch's listed pairs.
#[derive(Clone, Copy, Default)]
pub struct Ties {
    /// With the rest of its cluster.
    inside: Link,
    outside: Link,
}

/// Reused, to keep its allocations.
#[derive(Default)]
pub struct TieFinder {
    /// For each place in the cluster's list.
    ties: Vec<Ties>,
    /// Of the members of one of the head's own branches.
    places: HashMap<Record, usize>,
    /// The places where the branches around a member begin and end, the widest first.
    around: Vec<(usize, usize)>,
}

impl TieFinder {
    /// For the branch at each of a cluster's `members`, which are in their list's order.
    pub fn of(&mut self, view: View<'_>, members: &[Record]) -> &[Ties] {
        let (graph, partition) = (view.linkage.graph(), view.clusters.partition());
        let Self { ties, places, around } = self;
        ties.clear();
        ties.resize(members.len(), Ties::default());
        around.clear();
        for (place, &member) in members.iter().enumerate().skip(1) {
            around.retain(|&(_, end)| end > place);
            let end = place + partition.size(member) as usize;
            if around.is_empty() && end > place + 1 {
                places.clear();
                places.extend(members[place..end].iter().copied().zip(place..));
            }
            around.push((place, end));
            let is_nested = around[0] != (place, place + 1);
            let mut own = Ties::default();
            for (other, score) in graph.neighbours(member) {
                if partition.head(other) != members[0] {
                    own.outside.add(score);
                } else if let Some(there) = is_nested.then(|| places.get(&other)).flatten() {
                    let apart =
                        around.iter().filter(|&&(start, end)| !(start..end).contains(there));
                    apart.for_each(|&(start, _)| ties[start].inside.add(score));
                } else {
                    own.inside.add(score);
                }
            }
            for &(start, _) in &*around {
                ties[start].inside.absorb(own.inside);
                ties[start].outside.absorb(own.outside);
            }
        }
        ties
    }
}

impl Ties {
    /// For a branch with this `stake`, whose merge had this log of the share of pairs that are listed.
    pub fn features(self, view: View<'_>, stake: f32, coverage: f32) -> [f32; TIE_FEATURES] {
        let (Self { inside, outside }, scale) = (self, view.linkage.scale());
        if inside.pairs() == 0 {
            return [0.0; TIE_FEATURES];
        }
        [
            saturate(((1.0 + inside.sum()) / (1.0 + outside.sum())).ln()),
            saturate(scale.log_odds(inside.max()) - scale.log_odds(outside.max())),
            (inside.pairs() as f32 / stake).ln() - coverage,
        ]
    }
}
