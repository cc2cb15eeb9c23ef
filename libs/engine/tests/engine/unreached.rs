//! What the strategies that count disagreements make of the components that a stop keeps them from.

use std::sync::Arc;

use samecluster_engine::{
    Graph, Inquiry, Knowledge, Pair,
    StrategyName::{self, Bocker, Exact, LocalSearch, LpRounding},
    Verdict, disagreements,
};

use crate::{countdown::Countdown, support::*};

/// Cliques of five, each with one `+` pair to the next in its row of `row` cliques. The optimum cuts just those.
fn rows_of_cliques(cliques: u32, row: u32) -> (Arc<Graph>, u64) {
    let within = |clique| all_pairs(5).map(move |p| (5 * clique + p.low(), 5 * clique + p.high()));
    let bridges =
        Vec::from_iter((1..cliques).filter(|at| at % row > 0).map(|at| (5 * at - 1, 5 * at)));
    let least = bridges.len() as u64;
    let pairs = (0..cliques).flat_map(within).chain(bridges);
    (graph_of(5 * cliques, pairs.map(|(a, b)| (a, b, 0.9))), least)
}

fn start(graph: &Arc<Graph>, strategy: StrategyName, polls: &Countdown) -> Inquiry {
    Inquiry::stoppable(graph.clone(), settings(strategy), Knowledge::default(), polls.signal())
        .unwrap()
}

#[test]
fn a_large_graph_is_left_to_pivots_and_a_small_one_still_gets_a_local_optimum() {
    for (cliques, is_large) in [(12_000, true), (60, false)] {
        let (graph, least) = rows_of_cliques(cliques, 3);
        for strategy in [LocalSearch, Exact, LpRounding, Bocker] {
            let found = start(&graph, strategy, &Countdown::new(0)).conclusion();
            let cost = disagreements(&graph, 0.5, &found.clustering);
            assert!(found.lower_bound.unwrap_or(0) <= least, "{strategy:?}");
            let expected = if is_large { 2 * least..4 * least } else { least..3 * least / 2 };
            assert!(expected.contains(&cost), "{strategy:?}: {cost} against {least}");
        }
    }
}

#[test]
fn the_search_of_one_huge_component_can_be_left_at_any_step() {
    let (graph, least) = rows_of_cliques(12_000, u32::MAX);
    let cost = |polls| {
        let clustering = start(&graph, LocalSearch, &Countdown::new(polls)).clustering();
        disagreements(&graph, 0.5, &clustering)
    };
    let (by_pivots, costs) = (cost(0), Vec::from_iter((10..150).step_by(10).map(cost)));
    let (early, late) = costs.split_at(costs.partition_point(|&cost| cost == by_pivots));
    assert!(early.len() >= 7 && !late.is_empty(), "{costs:?}");
    assert!(late.iter().all(|&cost| cost < 3 * least / 2) && by_pivots > 2 * least);
}

#[test]
fn bocker_keeps_to_its_answers_when_it_is_stopped() {
    let ((graph, _), polls) = (rows_of_cliques(60, 3), Countdown::new(isize::MAX));
    let mut inquiry = start(&graph, Bocker, &polls);
    // In a component that is not begun, these cut the last record off its clique.
    let mut denied = Vec::from_iter((295..299).map(|mate| Pair::new(mate, 299)));
    denied
        .iter()
        .for_each(|&pair| inquiry.volunteer(pair, Some(Verdict::Different), inquiry.authority()));
    for pair in inquiry.next_questions(4) {
        inquiry.answer(pair, Verdict::Different);
        denied.push(pair);
    }
    assert_eq!(denied.len(), 8);
    polls.set(0);
    let clustering = inquiry.clustering();
    assert!(denied.iter().all(|&pair| !clustering.joins(pair)));
    assert!(clustering.joins(Pair::new(295, 298)));
}
