use std::sync::Arc;

use proptest::prelude::*;
use samecluster_engine::{
    Clustering, Constraints, DatasetBuilder, Ids, Inquiry, Knowledge, Pair, Reliability, Settings,
    StrategyName, UnionFind, Verdict,
};

use crate::{cases::*, support::*};

fn ids_of(records: usize) -> Arc<Ids> {
    let mut builder = DatasetBuilder::default();
    (0..records).for_each(|record| builder.add_record(&record.to_string()).unwrap());
    builder.build().ids
}

/// The records that SAME answers connect.
fn confirmed(inquiry: &Inquiry, records: usize) -> Clustering {
    let mut joined = UnionFind::new(records);
    for (pair, _) in inquiry.answers().iter().filter(|&(_, verdict)| verdict == Verdict::Same) {
        joined.union(pair.low(), pair.high());
    }
    joined.into_clustering()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn constraints_hold_whatever_the_oracle_says(
        (graph, wish) in cases(), seed: u64, fallible: bool, budget in 0..60u64,
    ) {
        let chosen = all_pairs(graph.record_count() as u32).filter(|&pair| draw(!seed, pair) < 0.08);
        let (must, cannot): (Vec<_>, Vec<_>) = chosen.partition(|&pair| wish.joins(pair));
        let constraints = Constraints::new(&ids_of(graph.record_count()), must, cannot).unwrap();
        let mut inquiry = start(&graph, constraints.clone(), |settings| {
            settings.budget = Some(budget);
            settings.reliability = if fallible { Reliability::Fallible } else { Reliability::Exact };
        });
        inquiry.run(5, |pair| Verdict::from_same(draw(seed, pair) < 0.5));
        let result = inquiry.clustering();
        for (pair, together) in constraints.links() {
            prop_assert_eq!(result.joins(pair), together);
            prop_assert_eq!(inquiry.answers().get(pair), None);
        }
    }

    #[test]
    fn exact_answers_all_hold_and_none_was_settled_already(
        (graph, truth) in cases(), budget in 0..80u64, keep_busy: bool,
    ) {
        let mut inquiry = start(&graph, Constraints::default(), |settings| {
            (settings.budget, settings.keep_busy) = (Some(budget), keep_busy);
        });
        while inquiry.ending().is_none() {
            let round = inquiry.next_questions(6);
            for &pair in &round {
                let cores = confirmed(&inquiry, graph.record_count());
                let ends = |p: Pair| {
                    let (a, b) = (cores.cluster_of(p.low()), cores.cluster_of(p.high()));
                    (a.min(b), a.max(b))
                };
                prop_assert!(!cores.joins(pair));
                prop_assert!(inquiry.answers().iter().all(|(known, _)| ends(known) != ends(pair)));
            }
            round.into_iter().for_each(|pair| _ = inquiry.answer(pair, oracle_of(&truth)(pair)));
            prop_assert_eq!(inquiry.answers().overruled_by(&inquiry.clustering()), []);
        }
    }

    #[test]
    fn verifying_everything_gets_every_listed_pair_right((graph, truth) in cases(), rule: bool) {
        let sources = graph.records().map(|record| rule.then_some(record as usize % 2));
        let constraints = Constraints::default().with_duplicate_free(sources);
        let mut inquiry = start(&graph, constraints, |settings| settings.min_gain = 0.0);
        inquiry.run(8, oracle_of(&truth));
        let result = inquiry.clustering();
        for (pair, _) in graph.pairs() {
            prop_assert_eq!(result.joins(pair), truth.joins(pair));
        }
    }

    #[test]
    fn only_other_answers_overrule_a_persons((graph, truth) in cases(), seed: u64) {
        let mut inquiry = start(&graph, Constraints::default(), |settings| {
            (settings.reliability, settings.asks_people) = (Reliability::Fallible, true);
        });
        inquiry.run(4, erring(&truth, seed));
        let connected = confirmed(&inquiry, graph.record_count());
        let answers = inquiry.answers();
        for (pair, _) in answers.overruled_by(&inquiry.clustering()) {
            let in_conflict = |(other, verdict): (Pair, Verdict)| {
                verdict == Verdict::Different
                    && connected.joins(other)
                    && connected.cluster_of(other.low()) == connected.cluster_of(pair.low())
            };
            prop_assert!(connected.joins(pair) && answers.iter().any(in_conflict));
        }
    }

    #[test]
    fn neither_the_order_of_answers_nor_a_look_at_the_result_changes_it(
        (graph, truth) in cases(), seed: u64,
    ) {
        let fallible = |settings: &mut Settings| settings.reliability = Reliability::ErrorRate(0.2);
        let mut plain = start(&graph, Constraints::default(), fallible);
        plain.run(8, erring(&truth, seed));
        let mut disturbed = start(&graph, Constraints::default(), fallible);
        while disturbed.ending().is_none() {
            for pair in disturbed.next_questions(8).into_iter().rev() {
                disturbed.answer(pair, erring(&truth, seed)(pair));
                disturbed.conclusion();
            }
        }
        prop_assert_eq!(plain.clustering(), disturbed.clustering());
    }

    #[test]
    fn no_strategy_pays_for_an_earlier_answer(
        (graph, truth) in cases(), strategy in prop::sample::select(StrategyName::ALL), seed: u64,
    ) {
        let known = all_pairs(graph.record_count() as u32).filter(|&pair| draw(seed, pair) < 0.5);
        let mut knowledge = Knowledge::default();
        knowledge.answers = known.map(|pair| (pair, oracle_of(&truth)(pair))).collect();
        let mut inquiry = Inquiry::with_knowledge(graph, settings(strategy), knowledge.clone()).unwrap();
        inquiry.run(8, |pair| {
            assert_eq!(knowledge.answers.get(pair), None);
            oracle_of(&truth)(pair)
        });
        prop_assert_eq!(inquiry.questions_asked() as usize, inquiry.answers().len() - knowledge.answers.len());
    }
}

#[test]
fn a_contradiction_is_refused_with_its_chain() {
    let must_link = [(0, 1), (1, 2), (2, 3), (1, 4), (0, 5)].map(|(a, b)| Pair::new(a, b));
    let error = Constraints::new(&ids_of(6), must_link.into(), vec![Pair::new(3, 0)]).unwrap_err();
    assert_eq!(
        error.to_string(),
        r#""0" and "3" cannot be linked, but must-links join them: 0 = 1 = 2 = 3"#
    );
}

#[test]
fn the_duplicate_free_rule_holds_until_an_answer_overrides_it() {
    let graph = graph_of(3, [(0, 2, 0.99), (1, 2, 0.9)]);
    let rule = Constraints::default().with_duplicate_free([Some(0), Some(0), None]);
    let mut inquiry = start(&graph, rule, |settings| settings.min_gain = 0.0);
    assert_eq!(inquiry.clustering().labels(), [0, 1, 0]);
    inquiry.run(1, |_| Verdict::Same);
    assert_eq!(inquiry.clustering().labels(), [0, 0, 0]);
}

#[test]
fn what_answers_teach_assigns_other_partners_where_nobody_was_asked() {
    // In each path of four, the outer links just outweigh the middle one, which is the match.
    let paths = || (0..4000).step_by(4);
    let links = |a: u32| [(a, a + 1, 0.726), (a + 1, a + 2, 0.95), (a + 2, a + 3, 0.726)];
    let graph = graph_of(4000, paths().flat_map(links));
    let rule = Constraints::default().with_duplicate_free((0..4000).map(|r| Some(r % 2)));
    let mut inquiry = start(&graph, rule, |settings| {
        (settings.budget, settings.threshold_is_given) = (Some(60), true);
    });
    let joined = |result: &Clustering, a| links(a).map(|(a, b, _)| result.joins(Pair::new(a, b)));
    let unaided = inquiry.clustering();
    assert!(paths().all(|a| joined(&unaided, a) == [true, false, true]));

    inquiry.run(8, |pair| Verdict::from_same(graph.score(pair) == Some(0.95)));
    let (result, answers) = (inquiry.clustering(), inquiry.answers());
    for a in paths().filter(|a| answers.iter().all(|(pair, _)| pair.low() / 4 != a / 4)) {
        assert_eq!(joined(&result, a), [false, true, false], "{a}");
    }
}

#[test]
fn answers_teach_what_the_scores_mean() {
    // A matcher whose 0.7 means "no" and whose 0.9 means "yes".
    let graph = graph_of(800, (0..400).map(|i| (2 * i, 2 * i + 1, [0.7, 0.9][i as usize % 2])));
    let is_match = |pair| graph.score(pair) == Some(0.9);
    let mut inquiry = start(&graph, Constraints::default(), |settings| settings.budget = Some(40));
    assert_eq!(inquiry.clustering().cluster_count(), 400);
    inquiry.run(8, |pair| Verdict::from_same(is_match(pair)));
    let result = inquiry.clustering();
    assert!(graph.pairs().all(|(pair, _)| result.joins(pair) == is_match(pair)));
}

#[test]
fn a_wrong_answer_about_a_large_cluster_is_checked_and_overruled() {
    let graph = graph_of(20, all_pairs(20).map(|pair| (pair.low(), pair.high(), 0.8)));
    let mut inquiry =
        start(&graph, Constraints::default(), |s| s.reliability = Reliability::Fallible);
    let first = inquiry.next_questions(1)[0];
    inquiry.answer(first, Verdict::Different);
    inquiry.run(1, |_| Verdict::Same);
    let result = inquiry.clustering();
    assert_eq!(result.cluster_count(), 1);
    assert_eq!(inquiry.answers().overruled_by(&result), [(first, Verdict::Different)]);
}

#[test]
fn an_oracle_that_is_often_unsure_is_not_asked_at_long_odds() {
    // Couples, each a near miss of the next, for an oracle that takes a seventh of those for matches.
    let couples = (0..600).map(|i| (2 * i, 2 * i + 1, 0.999));
    let near_misses = (0..599).map(|i| (2 * i + 1, 2 * i + 2, 0.02 + 0.001 * f64::from(i % 100)));
    let graph = graph_of(1200, couples.chain(near_misses));
    let truth = Clustering::from_labels((0..1200).map(|record| record / 2).collect());
    let mut inquiry =
        start(&graph, Constraints::default(), |s| s.reliability = Reliability::Fallible);
    inquiry.run(8, |pair| match graph.score(pair) {
        Some(_) => Verdict::from_same(truth.joins(pair) || draw(1, pair) < 0.14),
        None => Verdict::Unsure,
    });
    let wrong = wrong_pairs(&inquiry.clustering(), &truth);
    assert!(wrong < 60, "{wrong} wrong pairs, where asking about all would leave about 340");
}
