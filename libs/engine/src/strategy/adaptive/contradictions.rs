//! Which binding answers give way where they contradict each other or a constraint.
//!
//! This is correlation clustering on the answers alone: greedy contraction, and then local search.

use foldhash::{HashMap, HashSet};

use super::resolution::Setup;
use crate::{
    Authority, Graph, Pair, Record, UnionFind, Verdict,
    cluster::{Affinity, Clusterer, Group, LinkOdds, Links, Problem},
};

/// An answer outweighs so many of the next lower authority.
const RANK: f64 = 1000.0;

/// Among equal answers, the prior's log-odds decide. They add at most this share of a weight, which must be
/// under a third, or one answer could outweigh two.
const TIE_BREAK: f64 = 0.3;

/// A graph whose values are the answers' signed weights.
struct Weights(Graph);

impl Affinity for Weights {
    fn graph(&self) -> &Graph {
        &self.0
    }

    fn of_link(&self, _: [Record; 2], weight: f64) -> LinkOdds {
        LinkOdds { log_odds: weight as f32, prior: weight as f32, is_copy: false }
    }

    fn of_groups(&self, links: Links, _: [Group; 2]) -> f32 {
        links.sum
    }

    fn precedence(&self, links: Links, _: [Group; 2]) -> f32 {
        links.sum
    }
}

/// The binding SAMEs that would join what a rule on fields keeps apart. The higher authority goes first.
pub fn remove_against_rules(setup: &Setup, answers: &mut Vec<(Pair, Verdict, Authority)>) {
    if setup.constraints.apart.is_empty() {
        return;
    }
    let mut sames = Vec::from_iter(
        answers.iter().filter(|it| it.1 == Verdict::Same && it.2 != Authority::Fallible),
    );
    sames.sort_by_key(|it| std::cmp::Reverse(it.2));
    let mut closures = setup.constraints.closures(setup.candidates.graph.record_count());
    let refused =
        HashSet::from_iter(sames.into_iter().map(|it| it.0).filter(|&pair| !closures.join(pair)));
    answers.retain(|it| it.1 != Verdict::Same || !refused.contains(&it.0));
}

pub fn remove(setup: &Setup, answers: &mut Vec<(Pair, Verdict, Authority)>) {
    let binding = |&(pair, verdict, authority): &(Pair, Verdict, Authority)| {
        Some((pair, verdict.is_same().filter(|_| authority != Authority::Fallible)?))
    };
    let claims = || answers.iter().filter_map(binding).chain(setup.constraints.links());
    if claims().all(|(_, same)| same) {
        return;
    }
    let graph = &setup.candidates.graph;
    let mut closures = UnionFind::new(graph.record_count());
    claims()
        .filter(|&(_, same)| same)
        .for_each(|(pair, _)| _ = closures.union(pair.low(), pair.high()));
    let closures = closures.into_clustering();
    let broken = claims().filter(|&(pair, same)| !same && closures.joins(pair));
    let broken = HashSet::from_iter(broken.map(|(pair, _)| closures.cluster_of(pair.low())));
    if broken.is_empty() {
        return;
    }

    let is_disputed =
        |pair: Pair| closures.joins(pair) && broken.contains(&closures.cluster_of(pair.low()));
    let weigh = |answer: &(Pair, Verdict, Authority)| {
        let (pair, same) = binding(answer).filter(|&(pair, _)| is_disputed(pair))?;
        let prior =
            graph.score(pair).map_or(f32::NEG_INFINITY, |value| setup.candidates.link(value).prior);
        let (sign, rank) = (if same { 1.0 } else { -1.0 }, answer.2.max(Authority::Trusted) as i32);
        Some((pair, RANK.powi(rank) * (sign + TIE_BREAK * f64::from(prior / 4.0).tanh())))
    };
    let weights = Weights(graph.with_pairs(Vec::from_iter(answers.iter().filter_map(weigh))));
    let records = Vec::from_iter(
        graph.records().filter(|&record| broken.contains(&closures.cluster_of(record))),
    );
    let (statements, constraints) = (&setup.rules(), &Default::default());
    let mut clusterer = Clusterer::new(&weights.0, constraints);
    clusterer.settle(Problem::new(&weights, statements, constraints), records.clone());

    let mut labels = Vec::from_iter(graph.records().map(|record| clusterer.forest.root(record)));
    let movable =
        Vec::from_iter(records.into_iter().filter(|&record| statements.about(record).is_empty()));
    while movable.iter().filter(|&&record| move_to_best(&weights.0, &mut labels, record)).count()
        > 0
    {}
    let joins = |pair: Pair| labels[pair.low() as usize] == labels[pair.high() as usize];
    answers.retain(|answer| {
        binding(answer).is_none_or(|(pair, same)| !is_disputed(pair) || joins(pair) == same)
    });
}

/// Returns whether another cluster suits the record better.
fn move_to_best(weights: &Graph, labels: &mut [Record], record: Record) -> bool {
    let mut pulls = HashMap::<Record, f64>::default();
    for (other, weight) in weights.neighbours(record) {
        *pulls.entry(labels[other as usize]).or_default() += weight;
    }
    let own = pulls.get(&labels[record as usize]).copied().unwrap_or_default();
    let better = pulls.into_iter().filter(|&(_, pull)| pull > own + 1.0);
    let best = better.max_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
    best.inspect(|&(label, _)| labels[record as usize] = label).is_some()
}
