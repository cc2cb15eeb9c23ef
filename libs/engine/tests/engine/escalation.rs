//! A second, more trusted oracle.

use std::sync::Arc;

use proptest::prelude::*;
use samecluster_engine::{
    Answers, Authority, Constraints, Escalation, Graph, Inquiry, Pair, Reliability, Tier, Verdict,
};

use crate::{cases::*, support::*};

fn with_two(graph: &Arc<Graph>, [first, second]: [u64; 2], keep_busy: bool) -> Inquiry {
    let mut escalation = Escalation::default();
    (escalation.budget, escalation.keep_busy) = (Some(second), keep_busy);
    start(graph, Constraints::default(), |settings| {
        (settings.budget, settings.reliability) = (Some(first), Reliability::Fallible);
        settings.escalation = Some(escalation);
    })
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_second_holds_within_its_budget_and_the_order_of_answers_is_of_no_account(
        (graph, truth) in cases(),
        seed: u64,
    ) {
        let budgets = [seed % 60, (seed >> 8) % 25];
        let (mut inquiry, mut heard) = (with_two(&graph, budgets, seed % 2 == 0), Vec::new());
        for (tier, budget) in [Tier::First, Tier::Second].into_iter().zip(budgets) {
            inquiry.turn_to(tier);
            let before = heard.len();
            inquiry.run(5, |pair| {
                let verdict = match tier {
                    Tier::Second if draw(!seed, pair) < 0.1 => Verdict::Unsure,
                    Tier::Second => oracle_of(&truth)(pair),
                    Tier::First => erring(&truth, seed)(pair),
                };
                heard.push((tier, pair, verdict));
                verdict
            });
            prop_assert!(inquiry.ending().is_some() && inquiry.questions_asked() <= budget);
            prop_assert_eq!(inquiry.questions_asked(), (heard.len() - before) as u64);
        }
        let (result, mut reversed) = (inquiry.clustering(), Answers::default());
        for &(tier, pair, verdict) in heard.iter().rev() {
            reversed.record(pair, Some(verdict), inquiry.settings().authority_of(tier));
            prop_assert!(tier == Tier::First || verdict.is_same() != Some(!result.joins(pair)));
        }
        prop_assert_eq!(&rerun(&graph, Constraints::default(), reversed), &result);
    }
}

#[test]
fn one_trusted_answer_outweighs_many_of_the_first() {
    let graph = graph_of(6, all_pairs(6).map(|pair| (pair.low(), pair.high(), 0.9)));
    let (mut answers, disputed) = (Answers::default(), Pair::new(0, 1));
    answers.insert(disputed, Verdict::Different, Authority::Escalated);
    all_pairs(6).for_each(|pair| answers.insert(pair, Verdict::Same, Authority::Fallible));
    let joins =
        |answers: &Answers| rerun(&graph, Constraints::default(), answers.clone()).joins(disputed);
    assert!(!joins(&answers));
    for no_verdict in [Some(Verdict::Unsure), None] {
        answers.record(disputed, no_verdict, Authority::Escalated);
        assert!(joins(&answers) && answers.is_provisional(disputed));
    }
}

#[test]
fn the_second_is_shown_the_mistakes_far_more_often_than_chance_would() {
    let (mut wrong_answers, mut wrong) = ([0; 2], [0; 2]);
    for seed in 0..3 {
        let (graph, truth) = people(1500, seed);
        let first = |pair| match draw(seed, pair) < 0.1 {
            true => oracle_of(&truth)(pair).opposite(),
            false => oracle_of(&truth)(pair),
        };
        let mut inquiry = with_two(&graph, [400, 40], false);
        inquiry.run(64, first);
        wrong[0] += wrong_pairs(&inquiry.clustering(), &truth);
        inquiry.turn_to(Tier::Second);
        inquiry.run(64, oracle_of(&truth));
        wrong[1] += wrong_pairs(&inquiry.clustering(), &truth);
        let record = inquiry.conclusion().first_oracle.unwrap();
        assert!(record.sampled >= 3 && record.sampled < record.checked, "{record:?}");
        wrong_answers = [wrong_answers[0] + record.wrong, wrong_answers[1] + record.checked];
    }
    assert!(5 * wrong_answers[0] > wrong_answers[1], "{wrong_answers:?}");
    assert!(6 * wrong[1] < 5 * wrong[0], "{wrong:?}");
}

#[test]
fn a_result_follows_answers_that_change_in_the_seconds_turn() {
    let (graph, truth) = people(1500, 0);
    let mut inquiry = with_two(&graph, [300, 30], false);
    inquiry.run(64, erring(&truth, 3));
    inquiry.turn_to(Tier::Second);
    inquiry.run(64, oracle_of(&truth));
    let (mut answers, mut result) = (inquiry.answers().clone(), inquiry.clustering());
    for tier in [Tier::Second, Tier::First] {
        for (pair, _) in inquiry.answers().iter().step_by(3) {
            answers.record(
                pair,
                answers.of(tier, pair).map(Verdict::opposite),
                inquiry.settings().authority_of(tier),
            );
        }
        let before = std::mem::replace(&mut result, inquiry.clustering_given(&answers));
        assert!(
            result != before && result == rerun(&graph, Constraints::default(), answers.clone())
        );
    }
}
