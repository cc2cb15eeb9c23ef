//! What the duplicate-free rule holds back.

use foldhash::HashSet;
use rayon::prelude::*;

use super::Scene;
use crate::{
    Pair, Record,
    cluster::{Affinity, Subtree},
};

/// The log-odds that a source has a duplicate after all. They are just enough for a question at the
/// default least gain.
const RULE_IS_WRONG: f32 = -3.5;

/// A listed pair that reaches the threshold, between two clusters that the duplicate-free rule and
/// no answer keeps apart.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SuppressedLink {
    pub pair: Pair,
    /// Whether the scores would be served as well if this pair took the place of those that won.
    pub is_tie: bool,
}

impl Scene<'_> {
    /// Ascending.
    pub fn suppressed_links(self) -> Vec<SuppressedLink> {
        let Self { problem, forest } = self;
        let candidates = &problem.affinity.candidates;
        if !problem.constraints.has_sources() {
            return Vec::new();
        }
        let denials = candidates.listed.records().flat_map(|record| {
            let denied =
                problem.statements.about(record).iter().filter(|(_, said)| said.is_denied());
            denied.map(move |&(other, _)| [record, other].map(|end| forest.root(end)))
        });
        let (denied, scale) = (HashSet::from_iter(denials), candidates.prior.scale);
        let suppressed = |(ends, _): ([Record; 2], f64)| {
            let roots @ [a, b] = ends.map(|end| forest.root(end));
            let is_ruled_out = a != b && forest.group(a).sources & forest.group(b).sources != 0;
            (is_ruled_out && !denied.contains(&roots)).then(|| SuppressedLink {
                pair: Pair::new(ends[0], ends[1]),
                is_tie: self.gain_by_swapping(ends).abs() < 1e-5,
            })
        };
        let reaching = candidates.listed.batches_from(scale.threshold).flatten_iter();
        reaching.filter_map(suppressed).collect()
    }

    /// Of the links between two clusters, the one with the best claim, and its log-odds. They are no
    /// higher than what a swap of partners would win, unless the rule itself is wrong.
    pub(super) fn best_claim(self, [ours, theirs]: [Subtree; 2]) -> Option<([Record; 2], f32)> {
        let Self { problem, forest } = self;
        let claims = forest.members(ours).flat_map(|member| {
            let links = problem.affinity.graph().neighbours(member);
            links.filter(|it| forest.contains(theirs, it.0)).map(move |(other, value)| {
                let ends = [member, other];
                let ceiling = (self.gain_by_swapping(ends) as f32).clamp(RULE_IS_WRONG, 0.0);
                (ends, problem.affinity.of_link(ends, value).log_odds.min(0.0) + ceiling)
            })
        });
        claims.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The log-odds won if each of two records gave up, for the other, its partner from the other's
    /// source, and those partners took each other. A partner that an answer confirmed is not given up.
    fn gain_by_swapping(self, [a, b]: [Record; 2]) -> f64 {
        let Self { problem, forest } = self;
        let partner = |record: Record, rival: Record| {
            let source = problem.constraints.source_bit(rival);
            forest
                .members(forest.cluster(record))
                .find(|&member| problem.constraints.source_bit(member) & source != 0)
        };
        let weight = |a: Record, b: Record| {
            if a == b || problem.statements.join([a, b]) {
                return f64::INFINITY;
            }
            let (pair, scorer) = (Pair::new(a, b), problem.affinity);
            let log_odds =
                scorer.graph().score(pair).map(|value| scorer.of_link([a, b], value).log_odds);
            log_odds.map_or(0.0, |log_odds| f64::from(log_odds.max(0.0)) + scorer.surplus(pair))
        };
        weight(a, b)
            + match (partner(a, b), partner(b, a)) {
                (Some(ours), Some(theirs)) => {
                    weight(ours, theirs) - weight(a, ours) - weight(b, theirs)
                }
                (Some(ours), None) => -weight(a, ours),
                (None, Some(theirs)) => -weight(b, theirs),
                (None, None) => f64::NEG_INFINITY,
            }
    }
}
