//! Answers lower a cut that is far too high.

use samecluster_engine::{Answers, Constraints, CutReason, Inquiry, Knowledge, Settings, Verdict};

use crate::{cases::*, support::*};

fn ask(adjust: impl Fn(&mut Settings)) -> (Inquiry, [u64; 2]) {
    let (graph, truth) = nearest_neighbours(30, 1);
    let mut inquiry = start(&graph, Constraints::default(), |settings| {
        settings.budget = Some(80);
        adjust(settings);
    });
    let before = wrong_pairs(&inquiry.clustering(), &truth);
    inquiry.run(8, oracle_of(&truth));
    let after = wrong_pairs(&inquiry.clustering(), &truth);
    (inquiry, [before, after])
}

#[test]
fn a_few_answers_find_entities_that_the_first_cut_left_in_scraps() {
    let (inquiry, [before, after]) = ask(|_| {});
    let cut = inquiry.conclusion().cut.unwrap();
    assert!(matches!(cut.reason, CutReason::Answers { first } if first > cut.score), "{cut:?}");
    assert!(3 * after < before, "{before} to {after}");
}

#[test]
fn undoing_the_answers_restores_the_first_cut() {
    let (mut inquiry, _) = ask(|_| {});
    let CutReason::Answers { first } = inquiry.conclusion().cut.unwrap().reason else { panic!() };
    for (pair, _) in inquiry.answers().clone().iter() {
        inquiry.retract(pair);
    }
    assert_eq!(inquiry.conclusion().cut.unwrap().score, first);
}

#[test]
fn a_given_threshold_stays() {
    let cut = ask(|settings| settings.threshold = 0.9).0.conclusion().cut.unwrap();
    assert_eq!((cut.score, cut.reason), (0.9, CutReason::Given));
}

#[test]
fn matches_that_a_user_picked_do_not_lower_it() {
    let (graph, truth) = nearest_neighbours(30, 1);
    let matches = graph.pairs().filter(|&(pair, _)| truth.joins(pair)).step_by(20);
    let answers: Answers = matches.map(|(pair, _)| (pair, Verdict::Same)).collect();
    let mut knowledge = Knowledge::default();
    knowledge.answers = answers;
    let inquiry = Inquiry::with_knowledge(graph, Settings::default(), knowledge).unwrap();
    assert!(matches!(inquiry.conclusion().cut.unwrap().reason, CutReason::Structure { .. }));
}
