//! Where `adaptive` cuts the scores before any answer.

use samecluster_engine::{Constraints, CutReason, Pair, components};

use crate::{cases::*, support::*};

#[test]
fn similarities_are_cut_between_their_humps_wherever_those_lie() {
    for (strangers, matches, width) in [(0.7, 0.9, 0.09), (0.2, 0.42, 0.1), (0.95, 0.99, 0.008)] {
        let (graph, truth) = similarities(100, strangers, matches, width);
        let conclusion = start(&graph, Constraints::default(), |_| {}).conclusion();
        let cut = conclusion.cut.unwrap();
        assert!(matches!(cut.reason, CutReason::Structure { .. }));
        assert!(strangers < cut.score && cut.score < matches, "{cut:?}");
        assert!(wrong_pairs(&conclusion.clustering, &truth) <= 6, "{cut:?}");
    }
}

#[test]
fn a_list_of_nothing_but_matches_is_not_cut() {
    let graph = graph_of(600, (0..300).map(|i| (2 * i, 2 * i + 1, 0.6 + f64::from(i) / 1000.0)));
    assert_eq!(start(&graph, Constraints::default(), |_| {}).clustering().cluster_count(), 300);
}

#[test]
fn a_given_threshold_is_respected_even_if_it_is_one_half() {
    let score = |pair: u32| 0.3 + f64::from(pair) / 500.0;
    let graph = graph_of(600, (0..300).map(|pair| (2 * pair, 2 * pair + 1, score(pair))));
    for (threshold, is_given) in [(0.5, true), (0.4, false), (0.85, true), (0.0, true), (1.0, true)]
    {
        let inquiry = start(&graph, Constraints::default(), |settings| {
            (settings.threshold, settings.threshold_is_given) = (threshold, is_given);
        });
        assert_eq!(inquiry.conclusion().cut.map(|cut| cut.reason), Some(CutReason::Given));
        assert_eq!(inquiry.clustering(), components(&graph, threshold));
    }
}

#[test]
fn a_clique_that_just_reaches_the_threshold_stays_whole_among_smaller_clusters() {
    for threshold in [0.5, 0.9999, 1.0] {
        let clique = all_pairs(30).map(|pair| (pair.low(), pair.high(), threshold));
        let graph = graph_of(430, clique.chain((15..215).map(|i| (2 * i, 2 * i + 1, 1.0))));
        let inquiry = start(&graph, Constraints::default(), |settings| {
            (settings.threshold, settings.threshold_is_given) = (threshold, true);
        });
        assert_eq!(inquiry.clustering().sizes()[0], 30, "at {threshold}");
    }
}

#[test]
fn probabilities_keep_one_half_and_do_as_well_as_thresholding() {
    for seed in 0..5 {
        let (graph, truth) = people(2000, seed);
        let conclusion = start(&graph, Constraints::default(), |_| {}).conclusion();
        let cut = conclusion.cut.unwrap();
        assert_eq!((cut.score, cut.reason), (0.5, CutReason::Default));
        let [ours, theirs] =
            [conclusion.clustering, components(&graph, 0.5)].map(|c| wrong_pairs(&c, &truth));
        assert!(100 * ours <= 105 * theirs, "{ours} against {theirs}");
    }
}

#[test]
fn noisy_scores_that_part_at_one_half_are_cut_there() {
    let conclude = |entities| {
        let pairs = samecluster_synth::complete_graph(150, entities, 0.05, 1).pairs;
        start(&graph_of(150, pairs), Constraints::default(), |_| {}).conclusion()
    };
    let cut = conclude(12).cut.unwrap();
    assert_eq!((cut.score, cut.reason), (0.5, CutReason::Default));
    assert_eq!(conclude(1).clustering.cluster_count(), 1);
}

#[test]
fn one_likely_pair_does_not_outweigh_many_unlikely_ones() {
    let score = |pair: Pair| match (pair.low(), pair.high()) {
        (0, 9) => 0.8,
        (low, high) => {
            if low / 5 == high / 5 {
                0.99
            } else {
                0.1
            }
        }
    };
    let graph = graph_of(10, all_pairs(10).map(|pair| (pair.low(), pair.high(), score(pair))));
    assert_eq!(start(&graph, Constraints::default(), |_| {}).clustering().sizes(), [5, 5]);
}
