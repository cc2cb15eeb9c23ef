//! Correct answers, however one-sided or few, leave `adaptive`'s result no worse.

use std::sync::Arc;

use samecluster_engine::{
    Answers, Authority, Clustering, Constraints, Graph, Pair, Reliability, Verdict,
};

use crate::{cases::*, support::*};

fn inputs() -> [(Arc<Graph>, Clustering); 3] {
    [people(3000, 7), similarities(700, 0.55, 0.78, 0.2), nearest_neighbours(30, 2)]
}

/// By the measure of the benchmark, in which a few pairs decide nothing.
fn is_harmless(before: u64, after: u64) -> bool {
    10 * (after + 20) <= 13 * (before + 20)
}

/// Lists that users bring, each with its name.
fn one_sided(graph: &Graph, truth: &Clustering) -> Vec<(&'static str, Vec<Pair>)> {
    let mut pairs: Vec<_> = graph.pairs().collect();
    pairs.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (matches, mut others): (Vec<Pair>, Vec<Pair>) =
        pairs.into_iter().map(|(pair, _)| pair).partition(|&pair| truth.joins(pair));
    others.reverse();
    let spread = |pairs: &[Pair]| pairs.iter().copied().step_by(pairs.len() / 50).collect();
    vec![
        ("some matches", spread(&matches)),
        ("some non-matches", spread(&others)),
        ("the weakest matches", matches[..50].into()),
        ("the strongest non-matches", others[..50].into()),
        ("the hardest of both", [&matches[..50], &others[..50]].concat()),
        ("all matches", matches),
        ("all non-matches", others),
    ]
}

#[test]
fn labels_that_were_picked_for_their_outcome_do_no_harm() {
    for (graph, truth) in inputs() {
        // Alone, and on top of a run's own answers, from which the model does learn.
        for budget in [0, 60] {
            let mut own = start(&graph, Constraints::default(), |s| s.budget = Some(budget));
            own.run(8, oracle_of(&truth));
            let before = wrong_pairs(&own.clustering(), &truth);
            for (name, pairs) in one_sided(&graph, &truth) {
                let brought =
                    pairs.into_iter().map(|pair| (pair, oracle_of(&truth)(pair), Authority::Label));
                let answers: Answers = brought.chain(own.answers().standing()).collect();
                let after = wrong_pairs(&rerun(&graph, Constraints::default(), answers), &truth);
                assert!(is_harmless(before, after), "{name} after {budget}: {before} to {after}");
            }
        }
    }
}

#[test]
fn a_reviewer_may_stop_after_any_answer() {
    for (graph, truth) in inputs() {
        let mut inquiry = start(&graph, Constraints::default(), |settings| {
            (settings.keep_busy, settings.reliability) = (true, Reliability::Fallible);
        });
        let (before, mut open) = (wrong_pairs(&inquiry.clustering(), &truth), Vec::new());
        for answers in 1..=32 {
            open.extend(inquiry.next_questions(3 - open.len()));
            let pair = open.remove(0);
            inquiry.answer(pair, oracle_of(&truth)(pair));
            let after = wrong_pairs(&inquiry.clustering(), &truth);
            // The first answers move the threshold far, and one of them may be unlucky.
            let is_harmless =
                if answers < 8 { after < 2 * before } else { is_harmless(before, after) };
            assert!(is_harmless, "{before} to {after} after {answers} answers");
        }
    }
}

#[test]
fn a_doubt_between_two_large_groups_is_asked_early_even_at_long_odds() {
    let cliques = all_pairs(400).filter(|pair| pair.low() / 200 == pair.high() / 200);
    let cliques = cliques.map(|pair| (pair.low(), pair.high(), 0.9999));
    let toss_ups = (200..1200).map(|pair| (2 * pair, 2 * pair + 1, 0.5));
    let graph = graph_of(2400, cliques.chain(toss_ups).chain([(0, 399, 0.01)]));
    let mut inquiry = start(&graph, Constraints::default(), |settings| settings.budget = Some(32));
    assert!(!inquiry.clustering().joins(Pair::new(0, 399)));
    inquiry.run(1, |pair| Verdict::from_same(pair.high() < 400));
    assert_eq!(inquiry.clustering().sizes()[0], 400);
}
