use std::collections::HashSet;

use proptest::{prelude::*, sample::Index};
use samecluster_engine::{Ending, Inquiry, Pair, StrategyName, Verdict};

use crate::support::*;

proptest! {
    #![proptest_config(seeded(400))]

    /// The oracle answers out of order, twice, unasked and against itself.
    #[test]
    fn no_oracle_can_make_a_run_exceed_its_budget(
        graph in graphs(12),
        strategy in prop::sample::select(StrategyName::ALL),
        budget in 0..20u64,
        events in prop::collection::vec((0..4usize, any::<Index>(), 0..3usize, any::<bool>()), 0..80),
    ) {
        let mut settings = settings(strategy);
        settings.budget = Some(budget);
        let mut inquiry = Inquiry::new(graph.clone(), settings).unwrap();
        let any_pair: Vec<Pair> = all_pairs(graph.record_count() as u32).collect();
        let mut sent = Vec::new();
        for (limit, which, verdict, was_asked) in events {
            sent.extend(inquiry.next_questions(limit));
            let pair = *which.get(if was_asked && !sent.is_empty() { &sent } else { &any_pair });
            inquiry.answer(pair, [Verdict::Same, Verdict::Different, Verdict::Unsure][verdict]);
            prop_assert_eq!(inquiry.clustering().labels().len(), graph.record_count());
        }
        prop_assert!(sent.len() as u64 <= budget);
        prop_assert_eq!(sent.len() as u64, inquiry.questions_asked());
        prop_assert_eq!(sent.iter().collect::<HashSet<_>>().len(), sent.len());
    }
}

#[test]
fn a_budget_that_just_suffices_ends_as_complete() {
    for (budget, ending) in [(1, Ending::BudgetSpent), (2, Ending::Complete)] {
        let mut settings = settings(StrategyName::QueryPivot);
        settings.budget = Some(budget);
        let mut inquiry = Inquiry::new(graph_of(3, [(0, 1, 0.9), (1, 2, 0.9)]), settings).unwrap();
        inquiry.run(4, |_| Verdict::Same);
        assert_eq!(inquiry.ending(), Some(ending));
    }
}
