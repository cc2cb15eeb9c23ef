use std::collections::BTreeMap;

use proptest::prelude::*;
use samecluster_engine::Pair;

use crate::support::*;

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn rows_in_any_order_give_each_pair_once_with_its_best_score(
        (records, rows) in (2..3000_u32).prop_flat_map(|records| {
            (Just(records), prop::collection::vec((0..records.min(60), 0..records, 0.0..=1.0), 0..2000))
        })
    ) {
        let mut expected = BTreeMap::new();
        for &(a, b, score) in rows.iter().filter(|(a, b, _)| a != b) {
            let best: &mut f64 = expected.entry(Pair::new(a, b)).or_default();
            *best = best.max(score);
        }
        let graph = graph_of(records, rows);
        prop_assert_eq!(Vec::from_iter(graph.pairs()), Vec::from_iter(expected.clone()));
        for record in graph.records() {
            prop_assert!(graph.neighbours(record).is_sorted_by(|a, b| a.0 < b.0));
            prop_assert!(graph.neighbours(record).all(|(other, s)| expected[&Pair::new(record, other)] == s));
        }
        prop_assert_eq!(graph.pair_count(), expected.len());
    }
}
