//! A stop costs the default strategy's result nothing.

use std::sync::Arc;

use samecluster_engine::{Clustering, Inquiry, Knowledge, Settings};
use samecluster_synth as synth;

use crate::support::*;

const RECORDS: u32 = 5000;

#[test]
fn the_default_strategy_gives_its_whole_result_even_if_it_is_stopped_from_the_start() {
    let sample = synth::typical_graph(RECORDS, 5);
    let (graph, truth) =
        (graph_of(RECORDS, sample.pairs), Clustering::from_labels(sample.entities));
    let (mut settings, mut knowledge) = (Settings::default(), Knowledge::default());
    (settings.budget, settings.rates_records) = (Some(50), true);
    let mut whole = Inquiry::new(graph.clone(), settings.clone()).unwrap();
    whole.run(16, oracle_of(&truth));
    knowledge.answers = whole.answers().clone();

    let stopped = Inquiry::stoppable(graph, settings, knowledge, Arc::new(|| true)).unwrap();
    let result = stopped.conclusion();
    assert!(result.clustering == whole.clustering() && result.ratings.is_some());
    assert!(result.clustering.cluster_count() < RECORDS as usize);
}
