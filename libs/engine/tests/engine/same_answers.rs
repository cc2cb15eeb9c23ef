//! `adaptive`'s result depends on the set of standing answers, and on nothing that led to it.

use std::sync::Arc;

use proptest::{prelude::*, sample::Index};
use samecluster_engine::{
    Clustering, Constraints, Graph, Inquiry, Knowledge, Reliability, Settings, Verdict,
};

use crate::{cases::*, records::Table, support::*};

#[derive(Clone, Debug)]
enum Event {
    Ask(usize),
    Answer(Index),
    Revise(Index, Verdict),
    Undo(Index),
}

fn events(count: usize) -> impl Strategy<Value = Vec<Event>> {
    let verdicts = prop::sample::select(&[Verdict::Same, Verdict::Different, Verdict::Unsure]);
    let event = prop_oneof![
        3 => (1..6usize).prop_map(Event::Ask),
        8 => any::<Index>().prop_map(Event::Answer),
        1 => (any::<Index>(), verdicts).prop_map(|(which, verdict)| Event::Revise(which, verdict)),
        1 => any::<Index>().prop_map(Event::Undo),
    ];
    prop::collection::vec(event, count / 2..count)
}

/// Plays `events`, and then compares with a rerun that knows nothing of the oracle and gets the
/// standing answers in another order.
fn check(
    case: &(Arc<Graph>, Clustering),
    events: &[Event],
    kind: (u64, bool, bool, bool),
) -> Result<Inquiry, TestCaseError> {
    check_with(case, Knowledge::default(), events, kind)
}

fn check_with(
    (graph, truth): &(Arc<Graph>, Clustering),
    mut knowledge: Knowledge,
    events: &[Event],
    (seed, keep_busy, fallible, rule): (u64, bool, bool, bool),
) -> Result<Inquiry, TestCaseError> {
    let sources =
        graph.records().map(|record| (rule && record % 3 < 2).then_some(record as usize % 3));
    knowledge.constraints = Arc::new(Constraints::default().with_duplicate_free(sources));
    let mut settings = Settings::default();
    settings.keep_busy = keep_busy;
    settings.reliability = if fallible { Reliability::Fallible } else { Reliability::Exact };
    let mut live = Inquiry::with_knowledge(graph.clone(), settings, knowledge.clone()).unwrap();
    let (mut open, mut answered) = (Vec::new(), Vec::new());
    for event in events {
        match event {
            Event::Ask(limit) => open.extend(live.next_questions(*limit)),
            Event::Answer(which) if !open.is_empty() => {
                let pair = open.swap_remove(which.index(open.len()));
                live.answer(pair, erring(truth, seed)(pair));
                answered.push(pair);
            }
            Event::Revise(which, verdict) if !answered.is_empty() => {
                live.answer(*which.get(&answered), *verdict);
            }
            Event::Undo(which) if !answered.is_empty() => {
                open.push(answered.swap_remove(which.index(answered.len())));
                live.retract(open[open.len() - 1]);
            }
            _ => {}
        }
    }
    let mut standing: Vec<_> = live.answers().standing().collect();
    prop_assert_eq!(standing.len(), answered.len());
    standing.sort_by(|a, b| draw(!seed, a.0).total_cmp(&draw(!seed, b.0)));
    knowledge.answers = standing.into_iter().collect();
    let rerun = Inquiry::with_knowledge(graph.clone(), Settings::default(), knowledge).unwrap();
    prop_assert_eq!(live.clustering(), rerun.clustering());
    Ok(live)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn on_small_graphs(case in cases(), events in events(100), kind: (u64, bool, bool, bool)) {
        check(&case, &events, kind)?;
    }

    #[test]
    fn undoing_every_answer_restores_the_first_result(
        case in cases(), events in events(100), seed: u64, keep_busy: bool, fallible: bool,
    ) {
        let mut live = check(&case, &events, (seed, keep_busy, fallible, false))?;
        for (pair, _) in live.answers().clone().iter() {
            live.retract(pair);
        }
        prop_assert_eq!(live.clustering(), start(&case.0, Constraints::default(), |_| {}).clustering());
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    /// These have enough answers for the model to learn from.
    #[test]
    fn on_probabilities(events in events(500), kind: (u64, bool, bool, bool)) {
        check(&people(600, kind.0), &events, kind)?;
    }

    #[test]
    fn with_fields(events in events(300), kind: (u64, bool, bool, bool), has_pairs: bool) {
        let (mut table, mut knowledge) = (Table::people(400, kind.0), Knowledge::default());
        table.pairs.retain(|&(a, ..)| has_pairs && a % 7 != 0);
        knowledge.fields = Some(table.index(None));
        check_with(&(table.dataset().graph, table.truth), knowledge, &events, kind)?;
    }

    #[test]
    fn on_similarities(events in events(500), kind: (u64, bool, bool, bool)) {
        check(&similarities(150, 0.6, 0.8, 0.17), &events, kind)?;
    }

    #[test]
    fn on_nearest_neighbours(events in events(300), kind: (u64, bool, bool, bool)) {
        check(&nearest_neighbours(15, kind.0), &events, kind)?;
    }
}

#[test]
fn the_number_of_threads_changes_neither_questions_nor_result() {
    let ((graph, truth), table) = (people(5000, 3), Table::people(9000, 3));
    let with = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let mut settings = settings(Default::default());
        settings.budget = Some(150);
        pool.install(|| (run(&graph, settings, 64, oracle_of(&truth)), table.run(30).clustering))
    };
    assert!(with(1) == with(3));
}
