//! Audits, held against the truth.

use std::{collections::HashSet, sync::Arc};

use proptest::prelude::*;
use samecluster_engine::{
    Answers, AuditPlan, Clustering, Comparison, Figures, Findings, Graph, Inquiry, Interval,
    Measures, Pair, Reliability, Settings, Subject, Verdict, Winner, components,
};

use crate::{cases::*, support::*};

struct Case {
    graph: Arc<Graph>,
    plan: Arc<AuditPlan>,
}

impl Case {
    fn new(graph: &Arc<Graph>, clustering: &Clustering, other: Option<&Clustering>) -> Self {
        let subject = Subject { clustering: clustering.clone(), other: other.cloned() };
        let plan = AuditPlan::new(graph, None, Arc::new(subject), &Settings::default());
        Self { graph: graph.clone(), plan: Arc::new(plan) }
    }

    fn start(&self, answers: Answers, change: impl FnOnce(&mut Settings)) -> Inquiry {
        let mut settings = Settings::default();
        change(&mut settings);
        Inquiry::audit(self.graph.clone(), settings, self.plan.clone(), answers).unwrap()
    }

    fn run(&self, seed: u64, budget: Option<u64>, oracle: impl Fn(Pair) -> Verdict) -> Findings {
        let mut inquiry = self.start(Answers::default(), |s| (s.seed, s.budget) = (seed, budget));
        inquiry.run(64, oracle);
        findings(&inquiry)
    }
}

fn findings(inquiry: &Inquiry) -> Findings {
    inquiry.conclusion().findings.unwrap()
}

fn measures(figures: Figures) -> Measures {
    let Figures::Measures(measures) = figures else { panic!("{figures:?}") };
    measures
}

fn comparison(figures: Figures) -> Comparison {
    let Figures::Comparison(Some(comparison)) = figures else { panic!("{figures:?}") };
    comparison
}

fn exactly(figure: f64) -> Interval {
    Interval { estimate: figure, low: figure, high: figure }
}

/// Precision, and recall among the pairs in sight, by looking at every pair.
fn true_figures(graph: &Graph, clustering: &Clustering, truth: &Clustering) -> [f64; 2] {
    let clusters =
        |pair: Pair| [pair.low(), pair.high()].map(|record| clustering.cluster_of(record));
    let links: HashSet<_> =
        graph.pairs().map(|(pair, _)| clusters(pair)).flat_map(|[a, b]| [[a, b], [b, a]]).collect();
    let (mut right, mut wrong) = (0.0, [0.0; 2]);
    for pair in all_pairs(graph.record_count() as u32) {
        match (clustering.joins(pair), truth.joins(pair)) {
            (true, true) => right += 1.0,
            (true, false) => wrong[0] += 1.0,
            (false, true) if links.contains(&clusters(pair)) => wrong[1] += 1.0,
            _ => {}
        }
    }
    wrong.map(|wrong| if wrong == 0.0 { 1.0 } else { right / (right + wrong) })
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn asking_about_everything_gives_the_exact_figures((graph, truth) in cases(), threshold in 0.5..1.0) {
        let (ours, other) = (rerun(&graph, Default::default(), Answers::default()), components(&graph, threshold));
        for clustering in [&ours, &other] {
            let found = measures(Case::new(&graph, clustering, None).run(1, None, oracle_of(&truth)).figures);
            prop_assert_eq!([found.precision, found.recall], true_figures(&graph, clustering, &truth).map(|f| Some(exactly(f))));
        }
        let found = comparison(Case::new(&graph, &ours, Some(&other)).run(1, None, oracle_of(&truth)).figures);
        prop_assert_eq!(found.advantage, exactly(wrong_pairs(&other, &truth) as f64 - wrong_pairs(&ours, &truth) as f64));
    }
}

#[test]
fn intervals_hold_the_true_figures_and_are_narrow() {
    let (people, similar) = (people(2000, 3), nearest_neighbours(30, 3));
    for ((graph, truth), widest) in [(people, 0.12), (similar, 0.4)] {
        let ours = rerun(&graph, Default::default(), Answers::default());
        // At 0 nearly all records form one cluster, whose pairs are too many to list.
        for clustering in [ours, components(&graph, 0.5), components(&graph, 0.0)] {
            let (case, expected) =
                (Case::new(&graph, &clustering, None), true_figures(&graph, &clustering, &truth));
            let audits = Vec::from_iter(
                (0..20).map(|seed| measures(case.run(seed, Some(300), oracle_of(&truth)).figures)),
            );
            for (at, figure) in expected.into_iter().enumerate() {
                let intervals = Vec::from_iter(
                    audits.iter().map(|found| [found.precision, found.recall][at].unwrap()),
                );
                let held = intervals.iter().filter(|interval| interval.holds(figure)).count();
                let width =
                    intervals.iter().map(|interval| interval.high - interval.low).sum::<f64>()
                        / 20.0;
                assert!(held >= 18 && width < widest, "{figure}: {held} held, {width} wide");
            }
        }
    }
}

#[test]
fn the_intervals_of_a_flawless_clustering_reach_one() {
    let (graph, truth) = people(10_000, 3);
    let found =
        measures(Case::new(&graph, &truth, None).run(0, Some(100), oracle_of(&truth)).figures);
    for interval in [found.precision, found.recall, found.f1].map(Option::unwrap) {
        assert!(interval.high == 1.0 && (0.5..0.999).contains(&interval.low), "{interval:?}");
    }
}

#[test]
fn the_better_side_is_named_whichever_is_audited() {
    let (graph, truth) = people(2000, 4);
    let (good, bad) = (components(&graph, 0.9), components(&graph, 0.02));
    assert!(2 * wrong_pairs(&good, &truth) < wrong_pairs(&bad, &truth));
    for (ours, other, better) in [
        (&good, &bad, Some(Winner::Audited)),
        (&bad, &good, Some(Winner::Other)),
        (&good, &good, None),
    ] {
        let case = Case::new(&graph, ours, Some(other));
        for seed in 0..5 {
            assert_eq!(
                comparison(case.run(seed, Some(100), oracle_of(&truth)).figures).better(),
                better
            );
        }
    }
}

#[test]
fn one_stray_pair_on_the_other_side_does_not_keep_it_from_deciding() {
    let (graph, truth) = people(2000, 4);
    let mut labels = components(&graph, 0.02).labels().to_vec();
    let sizes = truth.sizes();
    let stray = graph.records().find(|&r| sizes[truth.cluster_of(r) as usize] == 2).unwrap();
    labels[stray as usize] = 2000;
    let case = Case::new(&graph, &truth, Some(&Clustering::from_labels(labels)));
    let of_others = |pair: Pair| match [pair.low(), pair.high()].contains(&stray) {
        true => Verdict::Unsure,
        false => oracle_of(&truth)(pair),
    };
    let found = case.run(0, Some(50), of_others);
    assert_eq!(
        (found.sampled[0].unsure, comparison(found.figures).better()),
        (1, Some(Winner::Audited))
    );
}

#[test]
fn a_stated_error_rate_is_allowed_for() {
    let (graph, truth) = people(2000, 5);
    let case = Case::new(&graph, &truth, None);
    let mut inquiry = case.start(Answers::default(), |s| {
        (s.budget, s.reliability) = (Some(1000), Reliability::ErrorRate(0.1))
    });
    inquiry.run(64, |pair| Verdict::from_same(truth.joins(pair) != (draw(1, pair) < 0.1)));
    let found = findings(&inquiry);
    let [allowed, as_answered] = [found.figures, found.as_answered.unwrap()]
        .map(|figures| measures(figures).precision.unwrap());
    assert!(allowed.estimate > 0.96 && as_answered.high < 0.96, "{allowed:?} {as_answered:?}");
}

#[test]
fn unsure_answers_are_left_out_and_alone_give_no_figure() {
    let (graph, truth) = people(2000, 6);
    let clustering = components(&graph, 0.5);
    let case = Case::new(&graph, &clustering, None);
    assert_eq!(measures(case.run(0, Some(40), |_| Verdict::Unsure).figures), Measures::default());
    assert_eq!(measures(case.run(0, Some(0), oracle_of(&truth)).figures), Measures::default());

    let found = case.run(0, Some(400), |pair| {
        if draw(1, pair) < 0.3 { Verdict::Unsure } else { oracle_of(&truth)(pair) }
    });
    let precision = measures(found.figures).precision.unwrap();
    let [all_same, all_different] =
        found.if_unsure_were.unwrap().map(|figures| measures(figures).precision.unwrap().estimate);
    assert!(precision.holds(true_figures(&graph, &clustering, &truth)[0]));
    assert!(all_different < precision.low && precision.estimate < all_same);
}

#[test]
fn findings_follow_from_the_standing_answers_alone() {
    let (graph, truth) = people(2000, 7);
    let case = Case::new(&graph, &components(&graph, 0.5), None);
    let mut live = case.start(Answers::default(), |s| (s.budget, s.keep_busy) = (Some(60), true));
    let asked = live.next_questions(60);
    // The first few stay open, and one answer is taken back and then corrected.
    for &pair in asked[5..].iter().rev() {
        live.answer(pair, oracle_of(&truth)(pair));
    }
    let before = findings(&live);
    live.retract(asked[9]);
    assert_ne!(findings(&live), before);
    live.answer(asked[9], oracle_of(&truth)(asked[9]).opposite());
    live.answer(asked[9], oracle_of(&truth)(asked[9]));
    assert_eq!(findings(&live), before);

    let mut resumed = case.start(live.answers().clone(), |s| s.budget = Some(100));
    resumed.adopt(&asked);
    assert_eq!(findings(&resumed), before);
    let later = resumed.next_questions(100);
    assert!(!later.is_empty() && later.iter().all(|pair| !asked.contains(pair)));
}

#[test]
fn earlier_answers_that_were_picked_do_not_sway_it() {
    let (graph, truth) = people(2000, 8);
    let clustering = components(&graph, 0.5);
    let mistakes = graph.pairs().filter(|&(pair, _)| clustering.joins(pair) != truth.joins(pair));
    let picked: Answers = mistakes.map(|(pair, _)| (pair, oracle_of(&truth)(pair))).collect();
    assert!(picked.len() > 100);
    let mut inquiry = Case::new(&graph, &clustering, None).start(picked, |s| s.budget = Some(300));
    inquiry.run(64, oracle_of(&truth));
    let (found, [precision, recall]) =
        (measures(findings(&inquiry).figures), true_figures(&graph, &clustering, &truth));
    assert!(found.precision.unwrap().holds(precision) && found.recall.unwrap().holds(recall));
}
