//! What surrounds a question's records, and which records are asked about.

use std::sync::Arc;

use samecluster_engine::{Constraints, Pair, Record, UnionFind, Verdict, chance};

use crate::{cases::*, support::*};

#[test]
fn the_sides_are_apart_and_only_answers_confirm() {
    let (graph, truth) = people(1500, 5);
    let mut inquiry = start(&graph, Constraints::default(), |s| s.budget = Some(150));
    let (mut confirmed, mut counts) = (UnionFind::new(graph.record_count()), [0, 0]);
    while let [pair] = inquiry.next_questions(1)[..] {
        let (sides, mut seen) = (inquiry.companions(pair, 1000), vec![pair.low(), pair.high()]);
        for (record, side) in [pair.low(), pair.high()].into_iter().zip(sides) {
            assert_eq!(side.total, side.records.len());
            for companion in side.records {
                assert!(!seen.contains(&companion.record));
                seen.push(companion.record);
                assert_eq!(
                    companion.is_confirmed,
                    confirmed.find(record) == confirmed.find(companion.record)
                );
                counts[usize::from(companion.is_confirmed)] += 1;
            }
        }
        assert!(
            inquiry.companions(pair, 2).iter().all(|side| side.records.len() == side.total.min(2))
        );
        if truth.joins(pair) {
            confirmed.union(pair.low(), pair.high());
        }
        inquiry.answer(pair, Verdict::from_same(truth.joins(pair)));
    }
    assert!(counts.iter().all(|&count| count > 0), "{counts:?}");
}

#[test]
fn preferring_legible_records_asks_fewer_thin_pairs_for_as_good_a_result() {
    let fields = |record: Record| if chance::uniform(9, [record.into()]) < 0.25 { 1 } else { 6 };
    let shared = move |pair: Pair| usize::min(fields(pair.low()), fields(pair.high()));
    let [mut usual, mut legible] = [[0, 0]; 2];
    for seed in 1..4 {
        let (graph, truth) = people(3000, seed);
        for (prefers, [thin, wrong]) in [(false, &mut usual), (true, &mut legible)] {
            let mut inquiry = start(&graph, Constraints::default(), |s| s.budget = Some(150));
            if prefers {
                inquiry.prefer_legible(Arc::new(shared));
            }
            let reader =
                |pair| if shared(pair) == 1 { Verdict::Unsure } else { oracle_of(&truth)(pair) };
            inquiry.run(3, reader);
            *thin += inquiry.answers().iter().filter(|&(pair, _)| shared(pair) == 1).count() as u64;
            *wrong += wrong_pairs(&inquiry.clustering(), &truth);
        }
    }
    assert!(4 * legible[0] < 3 * usual[0], "{legible:?} {usual:?}");
    assert!(10 * legible[1] < 11 * usual[1], "{legible:?} {usual:?}");
}
