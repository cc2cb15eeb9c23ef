//! Small random inputs for `adaptive`, and oracles for them.

use std::sync::Arc;

use proptest::prelude::*;
use samecluster_engine::{
    Answers, Clustering, Constraints, Graph, Inquiry, Knowledge, Pair, Settings, Verdict, chance,
};

use crate::support::*;

/// A graph with a truth that owes nothing to its scores.
pub fn cases() -> impl Strategy<Value = (Arc<Graph>, Clustering)> {
    (graphs(22), 1..8u32).prop_flat_map(|(graph, entities)| {
        let labels = prop::collection::vec(0..entities, graph.record_count());
        (Just(graph), labels.prop_map(Clustering::from_labels))
    })
}

/// Generated people, with the probabilities of their matcher.
pub fn people(records: u32, seed: u64) -> (Arc<Graph>, Clustering) {
    let sample = samecluster_synth::people(records, seed).sample;
    (graph_of(records, sample.pairs), Clustering::from_labels(sample.entities))
}

/// Entities of three, each record listed with its mates and with ten strangers. Their scores are
/// similarities, in a hump around `strangers` and one around `matches`.
pub fn similarities(
    entities: u32,
    strangers: f64,
    matches: f64,
    width: f64,
) -> (Arc<Graph>, Clustering) {
    let records = 3 * entities;
    let others = |a: u32| {
        let strangers =
            (0..5).map(move |k| (chance::bits(k, [a.into()]) % u64::from(records)) as u32);
        strangers.chain(a / 3 * 3..a).filter(move |&b| b != a).map(move |b| (a, b))
    };
    let score = |(a, b): (u32, u32)| {
        let hump = draw(1, Pair::new(a, b)) + draw(2, Pair::new(a, b)) - 1.0;
        (a, b, width * hump + if a / 3 == b / 3 { matches } else { strangers })
    };
    let graph = graph_of(records, (0..records).flat_map(others).map(score));
    (graph, Clustering::from_labels((0..records).map(|record| record / 3).collect()))
}

pub fn draw(seed: u64, pair: Pair) -> f64 {
    chance::uniform(seed, [pair.low().into(), pair.high().into()])
}

pub fn erring(truth: &Clustering, seed: u64) -> impl Fn(Pair) -> Verdict {
    move |pair| match draw(seed, pair) {
        ..0.25 => oracle_of(truth)(pair).opposite(),
        ..0.3 => Verdict::Unsure,
        _ => oracle_of(truth)(pair),
    }
}

pub fn start(
    graph: &Arc<Graph>,
    constraints: Constraints,
    change: impl FnOnce(&mut Settings),
) -> Inquiry {
    let (mut settings, mut knowledge) = (Settings::default(), Knowledge::default());
    change(&mut settings);
    knowledge.constraints = Arc::new(constraints);
    Inquiry::with_knowledge(graph.clone(), settings, knowledge).unwrap()
}

/// What a run with default settings makes of these answers, asking nothing.
pub fn rerun(graph: &Arc<Graph>, constraints: Constraints, answers: Answers) -> Clustering {
    let mut knowledge = Knowledge::default();
    (knowledge.answers, knowledge.constraints) = (answers, Arc::new(constraints));
    Inquiry::with_knowledge(graph.clone(), Settings::default(), knowledge).unwrap().clustering()
}

pub fn wrong_pairs(result: &Clustering, truth: &Clustering) -> u64 {
    let within = |sizes: &mut dyn Iterator<Item = u64>| sizes.map(|n| n * (n - 1) / 2).sum::<u64>();
    let mut both: Vec<_> = result.labels().iter().zip(truth.labels()).collect();
    both.sort_unstable();
    let shared = within(&mut both.chunk_by(|a, b| a == b).map(|run| run.len() as u64));
    within(&mut result.sizes().into_iter().chain(truth.sizes())) - 2 * shared
}

/// As from a nearest-neighbour search among entities of 40: each record is listed with a few others
/// of its own, and its best scores are with near copies.
pub fn nearest_neighbours(entities: u32, seed: u64) -> (Arc<Graph>, Clustering) {
    let records = 40 * entities;
    let truth = Clustering::from_labels((0..records).map(|record| record / 40).collect());
    let listed = all_pairs(records).filter_map(|pair| {
        let (is_copy, luck) = (pair.low() / 2 == pair.high() / 2, draw(seed, pair));
        let score = match truth.joins(pair) {
            true if is_copy && pair.low() % 8 == 0 => 0.97,
            true if draw(!seed, pair) < 0.15 => 0.3 + 0.6 * luck * luck,
            false if draw(!seed, pair) < 2.5 / f64::from(records) => 0.1 + 0.45 * luck,
            _ => return None,
        };
        Some((pair.low(), pair.high(), score))
    });
    (graph_of(records, listed), truth)
}
