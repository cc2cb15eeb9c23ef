//! Answers teach the model, whichever run asked them, and it applies what they say to other records.

use samecluster_engine::{Constraints, Knowledge, Reliability, Verdict};

use crate::{cases::*, records::Table, support::*};

#[test]
fn a_few_answers_find_entities_that_the_first_threshold_left_in_scraps() {
    let (graph, truth) = nearest_neighbours(30, 1);
    let mut inquiry = start(&graph, Constraints::default(), |settings| settings.budget = Some(80));
    let before = wrong_pairs(&inquiry.clustering(), &truth);
    inquiry.run(8, oracle_of(&truth));
    let after = wrong_pairs(&inquiry.clustering(), &truth);
    assert!(3 * after < before, "{before} to {after}");
}

#[test]
fn answers_teach_as_much_after_the_data_has_grown() {
    for has_pairs in [true, false] {
        let mut today = Table::people(3000, 2);
        today.pairs.retain(|_| has_pairs);
        let yesterday = today.head(2850);
        let (asked, mut knowledge) =
            (yesterday.ask(100, Knowledge::default()), Knowledge::default());
        knowledge.answers = asked.answers().clone();
        let before = wrong_pairs(&asked.clustering(), &yesterday.truth);
        let after = wrong_pairs(&today.ask(0, knowledge).clustering(), &today.truth);
        let unaided = wrong_pairs(&today.run(0).clustering, &today.truth);
        assert!(
            2 * after < 3 * (before + 10) && 2 * after < unaided,
            "{before}, {after}, {unaided}"
        );
    }
}

#[test]
fn denials_end_the_false_merges_in_a_file_without_duplicates() {
    // Couples share all but a member's number, which may as well name the row.
    let row = |r: u32| {
        [
            format!("m{:x}", draw_bits(r)),
            format!("family{}", r / 2),
            format!("{:x} Street", draw_bits(r / 2)),
            format!("{:x}@home", draw_bits(!(r / 2))),
        ]
    };
    let table = Table::of(&Vec::from_iter((0..3000).map(row)), &Vec::from_iter(0..3000));
    assert!(wrong_pairs(&table.run(0).clustering, &table.truth) > 100);
    assert_eq!(table.run(30).clustering, table.truth);
}

fn draw_bits(record: u32) -> u64 {
    samecluster_engine::chance::bits(1, [record.into()])
}

#[test]
fn any_number_of_exact_copies_is_one_cluster() {
    for copies in [2, 201, 600] {
        let mut table = Table::people(300, 1);
        table.pairs.clear();
        table.rows.extend(vec![table.rows[0].clone(); copies]);
        let clustering = table.run(0).clustering;
        assert!(
            (300..300 + copies as u32)
                .all(|copy| clustering.cluster_of(copy) == clustering.cluster_of(0)),
            "{copies}"
        );
    }
}

#[test]
fn more_answers_from_an_erring_oracle_do_not_make_the_result_worse() {
    for seed in 0..3 {
        let (graph, truth) = people(3000, seed);
        let oracle = |pair| Verdict::from_same(truth.joins(pair) != (draw(seed, pair) < 0.1));
        let [none, some, all] = [Some(0), Some(100), None].map(|budget| {
            let mut inquiry = start(&graph, Constraints::default(), |settings| {
                (settings.budget, settings.reliability) = (budget, Reliability::Fallible);
            });
            inquiry.run(64, oracle);
            wrong_pairs(&inquiry.clustering(), &truth)
        });
        assert!(all < some && some < none, "{none}, {some}, {all}");
    }
}
