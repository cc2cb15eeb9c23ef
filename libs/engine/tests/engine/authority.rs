//! Which authority an answer gets, and which of several on one pair stands.

use samecluster_engine::{
    Answer, Answers,
    Authority::{self, *},
    Escalation, Inquiry, Pair, Reliability, Settings, Tier,
    Verdict::{self, *},
};

use crate::support::*;

fn standing(said: &[(Option<Verdict>, Authority)]) -> Option<(Verdict, Authority)> {
    let (mut answers, pair) = (Answers::default(), Pair::new(0, 1));
    said.iter().for_each(|&(verdict, authority)| answers.record(pair, verdict, authority));
    answers.standing().next().map(|(_, verdict, authority)| (verdict, authority))
}

#[test]
fn the_later_answer_stands_but_only_an_edit_overrules_a_second_oracle() {
    for earlier in Authority::ALL {
        for later in Authority::ALL {
            let holds = earlier == Escalated && later < Escalated;
            assert_eq!(
                standing(&[(Some(Same), earlier), (Some(Different), later)]),
                Some(if holds { (Same, earlier) } else { (Different, later) })
            );
        }
    }
}

#[test]
fn an_answer_keeps_its_authority_beneath_a_second_oracles_unsure_or_retraction() {
    for first in [Fallible, Label, Trusted] {
        for last in [Some(Unsure), None] {
            let said = [(Some(Same), first), (Some(Different), Escalated), (last, Escalated)];
            assert_eq!(standing(&said), Some((Same, first)));
        }
    }
    assert_eq!(standing(&[(Some(Same), Trusted), (None, Label)]), None);
}

#[test]
fn an_oracles_answers_get_its_authority() {
    let pair = Pair::new(0, 1);
    for (reliability, asks_people, has_second, tier, authority) in [
        (Reliability::Exact, false, false, Tier::First, Trusted),
        (Reliability::ErrorRate(0.0), false, false, Tier::First, Trusted),
        (Reliability::ErrorRate(0.1), false, false, Tier::First, Fallible),
        (Reliability::Fallible, false, false, Tier::First, Fallible),
        (Reliability::Fallible, true, false, Tier::First, Trusted),
        (Reliability::Exact, true, true, Tier::First, Fallible),
        (Reliability::Fallible, false, true, Tier::Second, Escalated),
    ] {
        let mut settings = Settings::default();
        (settings.reliability, settings.asks_people) = (reliability, asks_people);
        settings.escalation = has_second.then(Escalation::default);
        let mut inquiry = Inquiry::new(graph_of(2, [(0, 1, 0.5)]), settings).unwrap();
        inquiry.turn_to(tier);
        inquiry.adopt(&[pair]);
        inquiry.answer(pair, Same);
        assert_eq!(inquiry.answers().answer(pair), Some(Answer { verdict: Same, authority }));
    }
}
