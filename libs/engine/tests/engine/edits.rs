//! Splits and merges.

use proptest::prelude::*;
use samecluster_engine::{
    Authority, Clustering, Constraints, Edits, Inquiry, Pair, Placement, Record, Verdict, chance,
};

use crate::{cases::*, support::*};

fn members(clustering: &Clustering, record: Record) -> Vec<Record> {
    let records = 0..clustering.labels().len() as Record;
    records.filter(|&other| clustering.cluster_of(other) == clustering.cluster_of(record)).collect()
}

fn split(together: &[Record], apart: &[Record]) -> Placement {
    Placement { together: together.to_vec(), apart: apart.to_vec() }
}

fn edits_of(placements: &[Placement]) -> Edits {
    let mut edits = Edits::default();
    placements.iter().for_each(|placement| edits.push([placement.clone()]));
    edits
}

fn edited(inquiry: &mut Inquiry, placements: &[Placement]) -> Clustering {
    inquiry.set_edits(edits_of(placements));
    inquiry.clustering()
}

/// What the edits say of each pair, if some clustering can have it all.
fn demands(placements: &[Placement], records: u32) -> Option<Vec<(Pair, bool)>> {
    let edits = edits_of(placements);
    let all =
        Vec::from_iter(all_pairs(records).filter_map(|pair| Some((pair, edits.verdict(pair)?))));
    let mut joined = samecluster_engine::UnionFind::new(records as usize);
    all.iter().filter(|it| it.1).for_each(|(pair, _)| _ = joined.union(pair.low(), pair.high()));
    let joined = joined.into_clustering();
    all.iter().all(|&(pair, together)| joined.joins(pair) == together).then_some(all)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn an_edit_moves_no_other_record_and_holds_through_answers_and_undos((graph, truth) in cases(), seed: u64) {
        let records = graph.record_count() as u32;
        let mut inquiry = start(&graph, Constraints::default(), |s| s.min_gain = 0.0);
        let mut standing = Vec::new();
        for step in 0..12 {
            let draw = |salt: u64| chance::bits(seed, [step, salt]);
            let pick = |salt: u64| (draw(salt) % u64::from(records)) as Record;
            let before = inquiry.clustering();
            let (ours, theirs) = (members(&before, pick(0)), members(&before, pick(1)));
            match draw(2) % 5 {
                0 => inquiry.next_questions(1).into_iter().for_each(|pair| _ = inquiry.answer(pair, oracle_of(&truth)(pair))),
                1 if !standing.is_empty() => _ = standing.remove(draw(3) as usize % standing.len()),
                kind => {
                    let (part, rest): (Vec<_>, Vec<_>) = ours.iter().partition(|&&r| draw(4 + u64::from(r)) % 3 == 0);
                    let placement = match kind {
                        2 if ours != theirs => split(&[ours, theirs].concat(), &[]),
                        _ if !part.is_empty() && !rest.is_empty() => split(&part, &rest),
                        _ => continue,
                    };
                    let mut labels = before.labels().to_vec();
                    placement.together.iter().for_each(|&record| labels[record as usize] = records);
                    standing.push(placement);
                    prop_assert_eq!(edited(&mut inquiry, &standing), Clustering::from_labels(labels));
                }
            }
            let after = edited(&mut inquiry, &standing);
            for (pair, together) in demands(&standing, records).unwrap_or_default() {
                prop_assert_eq!(after.joins(pair), together, "{:?} by {:?}", pair, standing);
            }
        }
    }
}

fn trio_and_pair() -> Inquiry {
    let pairs = [(0, 1, 0.99), (0, 2, 0.98), (1, 2, 0.99), (3, 4, 0.99)];
    start(&graph_of(5, pairs), Constraints::default(), |s| s.min_gain = 0.0)
}

#[test]
fn two_records_are_taken_out_in_turn_and_either_edit_is_undone_alone() {
    let (mut inquiry, first, second) = (trio_and_pair(), split(&[1], &[0, 2]), split(&[0], &[2]));
    assert_eq!(edited(&mut inquiry, &[first, second.clone()]).labels(), [0, 1, 2, 3, 3]);
    assert!(!edited(&mut inquiry, &[second]).joins(Pair::new(0, 2)));
    assert_eq!(edited(&mut inquiry, &[split(&[0, 2, 3, 4], &[])]).labels(), [0; 5]);
}

#[test]
fn a_record_that_an_edit_does_not_name_goes_with_its_best_match_or_its_answer() {
    let pairs = [(0, 1, 0.9), (0, 2, 0.99), (1, 2, 0.9)];
    let mut inquiry = start(&graph_of(3, pairs), Constraints::default(), |_| {});
    assert_eq!(edited(&mut inquiry, &[split(&[0], &[1])]).labels(), [0, 1, 0]);
    inquiry.volunteer(Pair::new(1, 2), Some(Verdict::Same), Authority::Trusted);
    assert_eq!(inquiry.clustering().labels(), [0, 1, 1]);
}

#[test]
fn a_question_that_an_edit_settles_is_refunded_and_comes_back_when_it_is_undone() {
    let mut inquiry = trio_and_pair();
    let open = inquiry.next_questions(1)[0];
    let edits = edits_of(&[split(&[open.low()], &[open.high()])]);
    assert_eq!(inquiry.set_edits(edits), [open]);
    assert_eq!((inquiry.questions_asked(), inquiry.open_questions()), (0, 0));
    assert!(!inquiry.next_questions(10).contains(&open));

    let mut inquiry = trio_and_pair();
    inquiry.set_edits(edits_of(&[split(&[0, 1, 2, 3, 4], &[])]));
    assert_eq!(inquiry.next_questions(1), []);
    inquiry.set_edits(Edits::default());
    assert_eq!(inquiry.next_questions(1), [open]);
}

#[test]
fn a_later_edit_is_known_to_override_an_earlier_one() {
    let edits = edits_of(&[split(&[1], &[0, 2]), split(&[0], &[2]), split(&[1, 2], &[])]);
    assert_eq!([0, 1, 2].map(|at| edits.is_overridden(at)), [true, false, false]);
    assert!(edits.latest_overrides());
    assert!(!edits_of(&[split(&[1], &[0, 2]), split(&[0], &[2])]).latest_overrides());
}

#[test]
fn a_constraint_never_yields() {
    let dataset = dataset_of(4, [(0, 1, 0.9), (2, 3, 0.9)]);
    let constraints =
        Constraints::new(&dataset.ids, vec![Pair::new(0, 1)], vec![Pair::new(1, 2)]).unwrap();
    let mut inquiry = start(&dataset.graph, constraints, |_| {});
    let clustering = edited(&mut inquiry, &[split(&[0], &[1]), split(&[0, 1, 2, 3], &[])]);
    assert!(clustering.joins(Pair::new(0, 1)) && !clustering.joins(Pair::new(1, 2)));
}
