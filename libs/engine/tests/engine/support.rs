use std::sync::Arc;

use proptest::{prelude::*, test_runner::RngSeed};
use samecluster_engine::{
    Clustering, Dataset, DatasetBuilder, Graph, Inquiry, Pair, Record, Settings, StrategyName,
    Verdict, disagreements,
};

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2019),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

pub fn graph_of(records: u32, pairs: impl IntoIterator<Item = (u32, u32, f64)>) -> Arc<Graph> {
    dataset_of(records, pairs).graph
}

pub fn dataset_of(records: u32, pairs: impl IntoIterator<Item = (u32, u32, f64)>) -> Dataset {
    let mut builder = DatasetBuilder::default();
    for record in 0..records {
        builder.add_record(&record.to_string()).unwrap();
    }
    for (left, right, score) in pairs {
        builder.add_pair(&left.to_string(), &right.to_string(), score).unwrap();
    }
    builder.build()
}

pub fn all_pairs(records: u32) -> impl Iterator<Item = Pair> {
    (0..records).flat_map(move |low| (low + 1..records).map(move |high| Pair::new(low, high)))
}

/// Graphs from nearly empty to complete.
pub fn graphs(most_records: u32) -> impl Strategy<Value = Arc<Graph>> {
    (2..=most_records, 0.1..1.0f64).prop_flat_map(|(records, density)| {
        let score = prop::option::weighted(density, 0.2..=1.0f64);
        prop::collection::vec(score, all_pairs(records).count()).prop_map(move |scores| {
            let listed = all_pairs(records).zip(scores);
            graph_of(records, listed.filter_map(|(p, score)| Some((p.low(), p.high(), score?))))
        })
    })
}

pub fn settings(strategy: StrategyName) -> Settings {
    let mut settings = Settings::default();
    settings.strategy = strategy;
    settings
}

pub fn oracle_of(truth: &Clustering) -> impl Fn(Pair) -> Verdict {
    |pair| Verdict::from_same(truth.joins(pair))
}

/// Runs to the end, and returns the result with the questions in the order they were asked.
pub fn run(
    graph: &Arc<Graph>,
    settings: Settings,
    round_size: usize,
    oracle: impl Fn(Pair) -> Verdict,
) -> (Clustering, Vec<Pair>) {
    let mut inquiry = Inquiry::new(graph.clone(), settings).unwrap();
    let mut questions = Vec::new();
    inquiry.run(round_size, |pair| {
        questions.push(pair);
        oracle(pair)
    });
    assert_eq!(inquiry.questions_asked(), questions.len() as u64);
    (inquiry.clustering(), questions)
}

/// The least cost and every clustering that has it, by trying all partitions.
pub fn optima(graph: &Graph) -> (u64, Vec<Clustering>) {
    let mut partitions: Vec<Vec<Record>> = vec![Vec::new()];
    for _ in graph.records() {
        partitions = partitions
            .iter()
            .flat_map(|labels| {
                let fresh = labels.iter().max().map_or(0, |largest| largest + 1);
                (0..=fresh).map(move |label| [labels.as_slice(), &[label]].concat())
            })
            .collect();
    }
    let mut all: Vec<_> = partitions.into_iter().map(Clustering::from_labels).collect();
    let least = all.iter().map(|c| disagreements(graph, 0.5, c)).min().unwrap();
    all.retain(|clustering| disagreements(graph, 0.5, clustering) == least);
    (least, all)
}
