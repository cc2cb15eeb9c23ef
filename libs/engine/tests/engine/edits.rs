//! Splits and merges, as answers.

use proptest::prelude::*;
use samecluster_engine::{
    Clustering, Constraints, EditObstacle, EditPlan, Inquiry, Pair, Record, Verdict, chance,
    plan_edit,
};

use crate::{cases::*, support::*};

fn members(clustering: &Clustering, record: Record) -> Vec<Record> {
    let records = 0..clustering.labels().len() as Record;
    records.filter(|&other| clustering.cluster_of(other) == clustering.cluster_of(record)).collect()
}

fn apply(
    inquiry: &mut Inquiry,
    groups: &[&[Record]],
) -> Result<Vec<(Pair, Verdict)>, EditObstacle> {
    let EditPlan { answers: plan, clustering, .. } =
        plan_edit(inquiry, &inquiry.clustering(), groups)?;
    inquiry.volunteer(&Vec::from_iter(plan.iter().map(|&(pair, verdict)| edited(pair, verdict))));
    assert_eq!(inquiry.clustering(), clustering);
    Ok(plan)
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn edits_hold_cost_nothing_and_give_the_same_in_a_rerun((graph, truth) in cases(), seed: u64) {
        let mut inquiry = start(&graph, Constraints::default(), |s| s.budget = Some(seed % 12));
        inquiry.run(3, oracle_of(&truth));
        let asked = inquiry.questions_asked();
        for step in 0..4 {
            let pick = |salt: u64| (chance::bits(seed, [step, salt]) % graph.record_count() as u64) as Record;
            let before = inquiry.clustering();
            let (ours, theirs) = (members(&before, pick(0)), members(&before, pick(1)));
            let groups: Vec<Vec<Record>> = if ours == theirs {
                let (part, rest) = ours.iter().partition(|&&r| pick(2 + u64::from(r)) % 2 == 0);
                [part, rest].into_iter().filter(|side: &Vec<_>| !side.is_empty()).collect()
            } else {
                vec![[ours, theirs].concat()]
            };
            let plan = apply(&mut inquiry, &Vec::from_iter(groups.iter().map(Vec::as_slice))).unwrap();

            let after = inquiry.clustering();
            let group_of = |record| groups.iter().position(|group| group.contains(&record));
            let wanted = |pair: Pair| Some(group_of(pair.low())? == group_of(pair.high())?);
            for pair in all_pairs(graph.record_count() as u32) {
                prop_assert!(wanted(pair).is_none_or(|together| after.joins(pair) == together));
            }
            prop_assert!(plan.iter().all(|&(pair, verdict)| wanted(pair).map(Verdict::from_same) == Some(verdict)));
            prop_assert_eq!(rerun(&graph, Constraints::default(), inquiry.answers().clone()), after);
        }
        prop_assert_eq!(inquiry.questions_asked(), asked);
    }
}

#[test]
fn a_split_claims_little_and_can_be_taken_back_while_questions_go_on() {
    let clique = |from: u32| all_pairs(20).map(move |p| (from + p.low(), from + p.high(), 0.99));
    let bridges = (0..20).flat_map(|a| (20..40).map(move |b| (a, b, 0.9)));
    let graph = graph_of(40, clique(0).chain(clique(20)).chain(bridges));
    let mut inquiry = start(&graph, Constraints::default(), |s| s.min_gain = 0.0);
    let (before, open) = (inquiry.clustering(), inquiry.next_questions(1)[0]);
    assert_eq!(before.cluster_count(), 1);

    let rest = Vec::from_iter((0..40).filter(|&record| record != open.low()));
    let plan = apply(&mut inquiry, &[&[open.low()], &rest]).unwrap();
    assert!(plan.iter().all(|&(_, verdict)| verdict == Verdict::Different), "{plan:?}");
    assert_eq!((inquiry.questions_asked(), inquiry.open_questions()), (0, 0), "it is refunded");

    inquiry.volunteer(&Vec::from_iter(plan.iter().map(|&(pair, _)| (pair, None))));
    assert_eq!(inquiry.clustering(), before);
    inquiry.run(4, |pair| Verdict::from_same(pair.low() / 20 == pair.high() / 20));
    assert_eq!(inquiry.clustering().sizes(), [20, 20]);
}

/// One loosely listed cluster of `size` records, and a pair beside it.
fn crowd(size: u32) -> Inquiry {
    let draw = |pair: Pair| chance::bits(1, [pair.low().into(), pair.high().into()]);
    let listed = all_pairs(size).filter(|&pair| draw(pair) % 8 == 0);
    let pairs = listed.map(|p| (p.low(), p.high(), 0.99 + (draw(p) % 997) as f64 / 1e5));
    let graph = graph_of(size + 2, pairs.chain([(size, size + 1, 0.99)]));
    let inquiry = start(&graph, Constraints::default(), |_| {});
    assert_eq!(inquiry.clustering().sizes(), [size.into(), 2]);
    inquiry
}

#[test]
fn a_large_cluster_is_merged_by_one_answer_and_split_without_confirming_its_rest() {
    let (mut inquiry, all) = (crowd(800), Vec::from_iter(0..802));
    assert_eq!(apply(&mut inquiry, &[&all]).unwrap().len(), 1);
    assert_eq!(inquiry.clustering().sizes(), [802]);

    let (few, rest): (Vec<Record>, Vec<Record>) = (0..800).partition(|record| record % 80 == 0);
    let plan = apply(&mut crowd(800), &[&few, &rest]).unwrap();
    let confirmed = plan.iter().filter(|&&(_, verdict)| verdict == Verdict::Same).count();
    assert!(confirmed < 80, "{confirmed}");
}

#[test]
fn a_large_cluster_is_split_across_all_its_merges() {
    let (even, odd): (Vec<Record>, Vec<Record>) = (0..800).partition(|record| record % 2 == 0);
    let mut inquiry = crowd(800);
    apply(&mut inquiry, &[&even, &odd]).unwrap();
    assert_eq!([0, 1].map(|record| members(&inquiry.clustering(), record)), [even, odd]);
}

#[test]
fn a_constraint_in_the_way_is_named() {
    let dataset = dataset_of(4, [(0, 1, 0.9), (2, 3, 0.9)]);
    let (must, cannot) = (Pair::new(0, 1), Pair::new(1, 2));
    let constraints = Constraints::new(&dataset.ids, vec![must], vec![cannot]).unwrap();
    let mut inquiry = start(&dataset.graph, constraints, |_| {});
    assert_eq!(apply(&mut inquiry, &[&[0], &[1]]), Err(EditObstacle::MustLink(must)));
    assert_eq!(apply(&mut inquiry, &[&[0, 1, 2, 3]]), Err(EditObstacle::CannotLink(cannot)));
}
