use std::collections::HashMap;

use proptest::prelude::*;
use samecluster_engine::{
    Clustering, Graph, Inquiry, Pair, Receipt,
    StrategyName::{Bocker, QueryPivot, RandomQueryPivot},
    Verdict, chance, disagreements,
};

use crate::support::*;

/// Both algorithms as the paper states them: dense, sequential, one triangle after another.
fn by_definition(
    graph: &Graph,
    sampling: Option<(f64, u64)>,
    budget: usize,
    oracle: impl Fn(Pair) -> Verdict,
) -> (Clustering, Vec<Pair>) {
    let plus = |a, b| graph.score(Pair::new(a, b)).is_some_and(|score| score >= 0.5);
    let rank = |&r: &u32| sampling.map_or(r.into(), |(_, seed)| chance::bits(seed, [r.into()]));
    let mut labels: Vec<u32> = graph.records().collect();
    let mut remaining = labels.clone();
    let mut questions = Vec::new();
    while let Some(pivot) = remaining.iter().copied().min_by_key(rank) {
        remaining.retain(|&record| record != pivot);
        let mut mistakes = HashMap::new();
        let mut query = |mistakes: &mut HashMap<u32, bool>, v: u32| {
            *mistakes.entry(v).or_insert_with(|| {
                questions.len() < budget && {
                    questions.push(Pair::new(pivot, v));
                    oracle(Pair::new(pivot, v)).is_same() == Some(!plus(pivot, v))
                }
            })
        };
        for (index, &v) in remaining.iter().enumerate() {
            for &w in &remaining[index + 1..] {
                let signs = [plus(pivot, v), plus(pivot, w), plus(v, w)];
                if signs.iter().filter(|&&sign| sign).count() != 2 {
                    continue;
                }
                if let Some((probability, seed)) = sampling {
                    let (v2, w2) = if signs[0] { (v, w) } else { (w, v) };
                    if chance::uniform(seed, [pivot, v, w].map(u64::from)) < probability
                        && (!query(&mut mistakes, v2) || plus(pivot, w2))
                    {
                        query(&mut mistakes, w2);
                    }
                } else if [v, w].iter().all(|r| mistakes.get(r) != Some(&true))
                    && !query(&mut mistakes, v)
                {
                    query(&mut mistakes, w);
                }
            }
        }
        remaining.retain(|&v| {
            let joins = plus(pivot, v) != (mistakes.get(&v) == Some(&true));
            if joins {
                labels[v as usize] = pivot;
            }
            !joins
        });
    }
    (Clustering::from_labels(labels), questions)
}

fn erratic(seed: u64) -> impl Fn(Pair) -> Verdict + Copy {
    move |pair| {
        let draw = chance::bits(seed, [pair.low().into(), pair.high().into()]);
        [Verdict::Same, Verdict::Different, Verdict::Different, Verdict::Unsure][draw as usize % 4]
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn one_at_a_time_equals_the_definition_under_any_budget(
        graph in graphs(18), seed: u64, sampled: bool, budget in 0..80usize,
    ) {
        let mut settings = settings(if sampled { RandomQueryPivot } else { QueryPivot });
        (settings.seed, settings.budget) = (seed, Some(budget as u64));
        let expected = by_definition(&graph, sampled.then_some((0.25, seed)), budget, erratic(seed));
        prop_assert_eq!(run(&graph, settings, 1, erratic(seed)), expected);
    }

    #[test]
    fn many_in_flight_changes_only_the_order(graph in graphs(18), seed: u64, sampled: bool) {
        let mut settings = settings(if sampled { RandomQueryPivot } else { QueryPivot });
        (settings.seed, settings.threshold) = (seed, 0.85);
        let (one, mut asked_alone) = run(&graph, settings.clone(), 1, erratic(seed));
        let (many, mut asked_together) = run(&graph, settings, 64, erratic(seed));
        asked_alone.sort();
        asked_together.sort();
        prop_assert_eq!((one, asked_alone), (many, asked_together));
    }

    #[test]
    fn bocker_reaches_the_least_cost_with_any_optimal_oracle(graph in graphs(8)) {
        let (least, optima) = optima(&graph);
        for optimum in optima.iter().take(4) {
            let (found, _) = run(&graph, settings(Bocker), 8, oracle_of(optimum));
            prop_assert_eq!(disagreements(&graph, 0.5, &found), least);
        }
    }

    #[test]
    fn query_pivot_finds_the_oracles_optimum_within_twice_its_cost(graph in graphs(8)) {
        let (least, optima) = optima(&graph);
        for optimum in &optima {
            let (found, questions) = run(&graph, settings(QueryPivot), 8, oracle_of(optimum));
            prop_assert_eq!(&found, optimum);
            prop_assert!(questions.len() as u64 <= 2 * least);
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn random_query_pivot_keeps_its_bounds_on_average(
        graph in graphs(8), probability in prop::sample::select(vec![0.1, 0.25, 0.5, 1.0]),
    ) {
        const RUNS: u64 = 400;
        let (least, optima) = optima(&graph);
        let (mut cost, mut asked) = (0, 0);
        for seed in 0..RUNS {
            let mut settings = settings(RandomQueryPivot);
            (settings.seed, settings.query_probability) = (seed, probability);
            let (found, questions) = run(&graph, settings, 8, oracle_of(&optima[0]));
            cost += disagreements(&graph, 0.5, &found);
            asked += questions.len();
        }
        let optimal_total = (RUNS * least) as f64;
        prop_assert!(cost as f64 <= f64::max(2.0, 3.0 / (1.0 + 2.0 * probability)) * optimal_total);
        prop_assert!(asked as f64 <= f64::max(4.0 * probability, 1.0) * optimal_total);
    }
}

#[test]
fn independent_components_ask_at_the_same_time() {
    let paths = (0..50).flat_map(|i| [(3 * i, 3 * i + 1, 0.9), (3 * i + 1, 3 * i + 2, 0.9)]);
    let mut inquiry = Inquiry::new(graph_of(150, paths), settings(QueryPivot)).unwrap();
    assert_eq!(inquiry.next_questions(100).len(), 50);
}

#[test]
fn a_long_chain_and_a_hub_need_no_recursion_and_no_triangle_list() {
    const RECORDS: u32 = 60_000;
    let chain = graph_of(RECORDS, (1..RECORDS).map(|i| (i - 1, i, 0.9)));
    let in_twos = Clustering::from_labels((0..RECORDS).map(|i| i / 2).collect());
    assert_eq!(run(&chain, settings(QueryPivot), 64, oracle_of(&in_twos)).0, in_twos);

    for hub in [0, RECORDS - 1] {
        let star = graph_of(RECORDS, (0..RECORDS).map(|leaf| (hub, leaf, 0.9)));
        let (together, _) = run(&star, settings(QueryPivot), 64, |_| Verdict::Same);
        assert_eq!(together.cluster_count(), 1);
        let (apart, _) = run(&star, settings(QueryPivot), 64, |_| Verdict::Different);
        assert_eq!(apart.cluster_count(), RECORDS as usize - 1);
    }
}

#[test]
fn a_revised_answer_undoes_what_followed_from_it() {
    let path = graph_of(3, [(0, 1, 0.9), (1, 2, 0.9)]);
    let mut inquiry = Inquiry::new(path, settings(QueryPivot)).unwrap();
    inquiry.run(1, |_| Verdict::Same);
    assert_eq!(inquiry.clustering().labels(), [0, 0, 0]);

    assert_eq!(inquiry.answer(Pair::new(0, 1), Verdict::Different), Receipt::Revised);
    inquiry.run(1, |pair| panic!("{pair:?} was paid for already"));
    assert_eq!(inquiry.clustering().labels(), [0, 1, 1]);
}
