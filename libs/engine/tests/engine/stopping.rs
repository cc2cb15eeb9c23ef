//! `adaptive` when it is stopped while it looks for questions.

use std::sync::{
    Arc,
    atomic::{AtomicIsize, Ordering},
};

use samecluster_engine::{
    Answers, Clustering, Escalation, Graph, Inquiry, Knowledge, Pair, Reliability, Settings, Tier,
    Verdict,
};
use samecluster_synth as synth;

use crate::{cases::*, support::*};

/// More clusters than are read between two polls.
const RECORDS: u32 = 30_000;

/// The stop fires once the returned count of polls has run out.
fn stoppable(graph: &Arc<Graph>, answers: Answers) -> (Inquiry, Arc<AtomicIsize>) {
    let (mut settings, mut knowledge) = (Settings::default(), Knowledge::default());
    (settings.allows_partial, settings.reliability) = (true, Reliability::Fallible);
    (settings.budget, settings.escalation) = (Some(200), Some(Escalation::default()));
    // A stop would drop a lower cut.
    settings.threshold_is_given = true;
    knowledge.answers = answers;
    let polls = Arc::new(AtomicIsize::new(isize::MAX));
    let left = polls.clone();
    let stop = Arc::new(move || left.fetch_sub(1, Ordering::Relaxed) <= 0);
    (Inquiry::stoppable(graph.clone(), settings, knowledge, stop).unwrap(), polls)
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
    polls.store(0, Ordering::Relaxed);
    assert_eq!(inquiry.next_questions(8), []);
    inquiry.volunteer(&[(Pair::new(0, 1), Some(Verdict::Same))]);
    assert!(inquiry.clustering().joins(Pair::new(0, 1)));
}

#[test]
fn a_stop_ends_either_oracles_search_and_leaves_the_result_whole() {
    let (graph, answers) = answered();
    let whole = stoppable(&graph, answers.clone()).0.clustering();
    for tier in [Tier::First, Tier::Second] {
        let asks_despite = |allowed: isize| {
            let (mut inquiry, polls) = stoppable(&graph, answers.clone());
            inquiry.turn_to(tier);
            polls.store(allowed, Ordering::Relaxed);
            let asks = !inquiry.next_questions(8).is_empty();
            assert_eq!(asks, polls.load(Ordering::Relaxed) >= 0, "{tier:?}, {allowed}");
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
