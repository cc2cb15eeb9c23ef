//! `adaptive` when it is stopped while it looks for questions.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use samecluster_engine::{
    Answers, Clustering, Conclusion, Escalation, Graph, Inquiry, Knowledge, Pair, Reliability,
    Settings, Tier, Verdict,
};
use samecluster_synth as synth;

use crate::{cases::*, countdown::Countdown, records::Table, support::*};

/// More clusters than are read between two polls.
const RECORDS: u32 = 30_000;

/// The stop fires once the returned count of polls has run out.
fn stoppable(graph: &Arc<Graph>, answers: Answers) -> (Inquiry, Countdown) {
    let (mut settings, mut knowledge) = (Settings::default(), Knowledge::default());
    (settings.allows_partial, settings.reliability) = (true, Reliability::Fallible);
    (settings.budget, settings.escalation) = (Some(200), Some(Escalation::default()));
    // A stop would drop a lower cut.
    settings.threshold_is_given = true;
    knowledge.answers = answers;
    let polls = Countdown::new(isize::MAX);
    (Inquiry::stoppable(graph.clone(), settings, knowledge, polls.signal()).unwrap(), polls)
}

/// The first oracle's answers, and enough of the second's to have them reread.
fn answered() -> (Arc<Graph>, Answers) {
    let sample = synth::typical_graph(RECORDS, 5);
    let (graph, truth) =
        (graph_of(RECORDS, sample.pairs), Clustering::from_labels(sample.entities));
    let (mut inquiry, _) = stoppable(&graph, Answers::default());
    inquiry.run(64, erring(&truth, 1));
    inquiry.turn_to(Tier::Second);
    while inquiry.questions_asked() < 12 {
        for pair in inquiry.next_questions(64) {
            inquiry.answer(pair, oracle_of(&truth)(pair));
        }
    }
    (graph, inquiry.into_answers())
}

#[test]
fn a_result_that_was_kept_for_a_stop_yields_to_new_answers() {
    let graph = graph_of(4, [(0, 1, 0.9), (2, 3, 0.9)]);
    let answers = [(Pair::new(0, 1), Verdict::Different)];
    let (mut inquiry, polls) = stoppable(&graph, answers.into_iter().collect());
    polls.set(0);
    assert_eq!(inquiry.next_questions(8), []);
    inquiry.volunteer(&[edited(Pair::new(0, 1), Verdict::Same)]);
    assert!(inquiry.clustering().joins(Pair::new(0, 1)));
}

#[test]
fn an_interruption_ends_the_search_before_any_stop() {
    let (graph, answers) = answered();
    let whole = stoppable(&graph, answers.clone()).0.clustering();
    for tier in [Tier::First, Tier::Second] {
        let (mut inquiry, _) = stoppable(&graph, answers.clone());
        inquiry.turn_to(tier);
        inquiry.interrupt_on(Arc::new(|| true));
        assert_eq!(inquiry.next_questions(8), [], "{tier:?}");
        let conclusion = inquiry.conclusion();
        assert!(!conclusion.is_partial && conclusion.clustering == whole, "{tier:?}");
    }
}

#[test]
fn a_stop_while_fields_are_weighed_costs_only_what_answers_would_teach() {
    let table = Table::people(RECORDS, 2);
    let (graph, mut settings, mut knowledge) =
        (table.dataset().graph, Settings::default(), Knowledge::default());
    (settings.budget, settings.allows_partial) = (Some(60), true);
    knowledge.fields = Some(table.index());
    let start = |knowledge: &Knowledge, stops: bool| {
        let is_stopped = Arc::new(AtomicBool::new(false));
        let flag = is_stopped.clone();
        let stop = Arc::new(move || flag.load(Ordering::Relaxed));
        let inquiry = Inquiry::stoppable(graph.clone(), settings.clone(), knowledge.clone(), stop);
        is_stopped.store(stops, Ordering::Relaxed);
        inquiry.unwrap()
    };
    let mut live = start(&knowledge, false);
    let unaided = live.clustering();
    live.run(64, oracle_of(&table.truth));

    let mut fresh = start(&knowledge, true);
    assert_eq!(fresh.next_questions(8), []);
    let result = fresh.conclusion();
    assert!(!result.is_partial && result.clustering == unaided);

    knowledge.answers = live.into_answers();
    let mut resumed = start(&knowledge, true);
    assert_eq!(resumed.next_questions(8), []);
    let Conclusion { is_partial, clustering, .. } = resumed.conclusion();
    assert!(is_partial);
    let holds = |(pair, verdict)| Verdict::from_same(clustering.joins(pair)) == verdict;
    assert!(knowledge.answers.iter().all(holds));
    assert!(wrong_pairs(&clustering, &table.truth) < wrong_pairs(&unaided, &table.truth));
}

#[test]
fn a_stop_ends_either_oracles_search_and_leaves_the_result_whole() {
    let (graph, answers) = answered();
    let whole = stoppable(&graph, answers.clone()).0.clustering();
    for tier in [Tier::First, Tier::Second] {
        let asks_despite = |allowed: isize| {
            let (mut inquiry, polls) = stoppable(&graph, answers.clone());
            inquiry.turn_to(tier);
            polls.set(allowed);
            let asks = !inquiry.next_questions(8).is_empty();
            assert_eq!(asks, !polls.has_fired(), "{tier:?}, {allowed}");
            let conclusion = inquiry.conclusion();
            assert!(
                !conclusion.is_partial && conclusion.clustering == whole,
                "{tier:?}, {allowed}"
            );
            asks
        };
        assert_eq!([0, 1, 2, 4, isize::MAX].map(asks_despite), [false, false, false, false, true]);
    }
}
