//! What `adaptive` says of its own result.

use samecluster_engine::{Constraints, Pair, Verdict};

use crate::{cases::*, support::*};

#[test]
fn the_estimate_gains_a_basis_with_answers_and_is_then_near_the_truth() {
    for seed in 1..4 {
        let (graph, truth) = people(5000, seed);
        let mut inquiry = start(&graph, Constraints::default(), |s| s.budget = Some(100));
        assert!(!inquiry.conclusion().estimate_has_basis);
        inquiry.run(64, oracle_of(&truth));
        let result = inquiry.conclusion();
        let ratio =
            result.estimated_wrong_pairs.unwrap() / wrong_pairs(&result.clustering, &truth) as f64;
        assert!(result.estimate_has_basis && (0.25..4.0).contains(&ratio), "{ratio}");
    }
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
        [(0, 1, 0.999), (1, 2, 0.999), (0, 2, 0.999), (2, 3, 0.6), (4, 5, 0.999), (6, 7, 0.45)];
    let mut inquiry =
        start(&graph_of(8, pairs), Constraints::default(), |s| s.rates_records = true);
    let before = inquiry.conclusion().ratings.unwrap();
    let doubtful = Vec::from_iter((0..8).filter(|&record| before.confidence[record] < 0.9));
    assert_eq!(doubtful, [3, 6, 7], "{before:?}");
    assert!(before.doubt[0] > 0.1 && before.doubt[1..].iter().all(|&doubt| doubt < 0.02));

    let is_same = |pair: Pair| Verdict::from_same(pair.high() < 6);
    inquiry.run(1, is_same);
    let after = inquiry.conclusion().ratings.unwrap();
    assert!(after.confidence.iter().all(|&confidence| confidence > 0.9), "{after:?}");
}

#[test]
fn a_shortlist_is_rated_as_among_all() {
    let (graph, _) = people(1000, 3);
    let conclusion = |rated_clusters| {
        let rate = |settings: &mut samecluster_engine::Settings| {
            (settings.rates_records, settings.rated_clusters) = (true, rated_clusters);
        };
        start(&graph, Constraints::default(), rate).conclusion()
    };
    let (whole, few) = (conclusion(None), conclusion(Some(6)).ratings.unwrap());
    let all = whole.ratings.unwrap();
    assert_eq!(few.doubt, all.doubt);
    let mut doubts = all.doubt.clone();
    doubts.sort_by(|a, b| b.total_cmp(a));
    assert!(doubts[5] > doubts[6]);
    for (record, &cluster) in whole.clustering.labels().iter().enumerate() {
        let is_listed = all.doubt[cluster as usize] >= doubts[5];
        assert_eq!(few.confidence[record], if is_listed { all.confidence[record] } else { 1.0 });
    }
}
