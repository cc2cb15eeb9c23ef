//! What `adaptive` says of its own result.

use samecluster_engine::{Constraints, Guess, Pair, Verdict};

use crate::{cases::*, support::*};

#[test]
fn the_estimate_is_mostly_near_the_truth() {
    let ratio = |seed| {
        let (graph, truth) = people(5000, seed);
        let mut inquiry = start(&graph, Constraints::default(), |s| s.budget = Some(100));
        inquiry.run(64, oracle_of(&truth));
        let result = inquiry.conclusion();
        result.estimated_wrong_pairs.unwrap() / wrong_pairs(&result.clustering, &truth) as f64
    };
    let ratios = [1, 2, 3, 4, 5].map(ratio);
    assert!(ratios.iter().filter(|ratio| (0.33..3.0).contains(*ratio)).count() >= 3, "{ratios:?}");
}

#[test]
fn the_latest_answers_that_changed_the_result_are_counted() {
    let (graph, truth) = people(2000, 1);
    let mut inquiry = start(&graph, Constraints::default(), |_| {});
    assert_eq!(inquiry.conclusion().latest_answers, None);
    let mut changes = Vec::new();
    for answers in 1..=30 {
        let (pair, before) = (inquiry.next_questions(1)[0], inquiry.clustering());
        inquiry.answer(pair, oracle_of(&truth)(pair));
        changes.push(before.joins(pair) != truth.joins(pair));
        let latest = inquiry.conclusion().latest_answers.unwrap();
        let expected = changes.iter().rev().take(20).filter(|&&has_changed| has_changed).count();
        // From ten answers on, the clusters that choose the questions are not fitted after each.
        let lag = if answers < 10 { 0 } else { 1 };
        assert!(
            latest.count == answers.min(20) && latest.changed.abs_diff(expected) <= lag,
            "{answers}"
        );
    }
    assert!(changes.iter().filter(|&&has_changed| has_changed).count() > 5);
}

#[test]
fn confidence_is_low_where_a_link_is_close_until_an_answer_settles_it() {
    let pairs =
        [(0, 1, 0.999), (1, 2, 0.999), (0, 2, 0.999), (2, 3, 0.85), (4, 5, 0.999), (6, 7, 0.45)];
    let mut inquiry =
        start(&graph_of(8, pairs), Constraints::default(), |s| s.rates_records = true);
    let before = inquiry.conclusion().ratings.unwrap();
    let doubtful = Vec::from_iter((0..8).filter(|&record| before.confidence[record] < 0.9));
    assert_eq!(doubtful, [3, 6, 7], "{before:?}");
    assert!(
        before.doubt[0] > 0.1 && before.doubt[1..].iter().all(|&doubt| doubt < 0.02),
        "{before:?}"
    );

    let is_same = |pair: Pair| Verdict::from_same(pair.high() < 6);
    inquiry.run(1, is_same);
    let after = inquiry.conclusion().ratings.unwrap();
    assert!(after.confidence.iter().all(|&confidence| confidence > 0.9), "{after:?}");
}

#[test]
fn a_result_is_a_guess_until_enough_answers_agree_with_the_model() {
    let (graph, truth) = people(3000, 1);
    let guess_after = |budget, oracle: &dyn Fn(Pair) -> Verdict| {
        let mut inquiry = start(&graph, Constraints::default(), |s| s.budget = Some(budget));
        inquiry.run(64, oracle);
        let result = inquiry.conclusion();
        assert_eq!(result.estimated_wrong_pairs.is_none(), result.guess.is_some());
        result.guess
    };
    let guesses = [0, 5, 200].map(|budget| guess_after(budget, &oracle_of(&truth)));
    assert_eq!(guesses, [Some(Guess::NoAnswers), Some(Guess::FewAnswers), None]);
    let coin = |pair| Verdict::from_same(draw(1, pair) < 0.5);
    assert_eq!(guess_after(200, &coin), Some(Guess::Contradicted));
}
