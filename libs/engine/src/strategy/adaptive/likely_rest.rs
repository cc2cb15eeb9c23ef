//! The matches that are likely, but were not clear enough to be made.

use foldhash::HashSet;
use rayon::prelude::*;

use crate::{Clustering, Edits, Pair, Record, ask::Scene, cluster::Affinity, model::sigmoid};

/// A link is worth a look from this chance up.
const LEAST_CHANCE: f32 = 0.25;

/// The best link between two clusters that nothing keeps apart.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LikelyMatch {
    pub pair: Pair,
    pub chance: f32,
}

/// The likeliest first. `clustering` is the scene's, after the `edits`.
pub fn of(
    Scene { problem, forest }: Scene<'_>,
    edits: &Edits,
    clustering: &Clustering,
) -> Vec<LikelyMatch> {
    let (graph, rules) = (problem.affinity.graph(), &problem.constraints.apart);
    let of_record = |record: Record| {
        graph.neighbours(record).filter_map(move |(other, value)| {
            let pair = Some(Pair::new(record, other))
                .filter(|&it| record < other && !clustering.joins(it))?;
            let chance = sigmoid(problem.affinity.of_link([record, other], value).log_odds);
            (chance >= LEAST_CHANCE).then_some(LikelyMatch { pair, chance })
        })
    };
    let mut likely: Vec<_> = graph.records().into_par_iter().flat_map_iter(of_record).collect();
    likely.sort_by(|a, b| b.chance.total_cmp(&a.chance));
    let mut seen = HashSet::default();
    likely.retain(|&LikelyMatch { pair, .. }| {
        let ends = [pair.low(), pair.high()];
        let ([a, b], [ours, theirs]) =
            (ends.map(|end| clustering.cluster_of(end)), ends.map(|end| forest.cluster(end)));
        let is_denied = || {
            let mut said = forest.members(ours).flat_map(|member| problem.statements.about(member));
            said.any(|&(other, said)| said.is_denied() && forest.contains(theirs, other))
        };
        seen.insert([a.min(b), a.max(b)])
            && edits.verdict(pair).is_none()
            && forest.group(ours.root).sources & forest.group(theirs.root).sources == 0
            && !is_denied()
            && rules.between(forest.members(ours), forest.members(theirs)).is_none()
    });
    likely
}
