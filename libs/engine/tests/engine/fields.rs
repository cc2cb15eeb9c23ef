//! What `adaptive` makes of the records' fields.

use samecluster_engine::{Facet, FieldKind, Pair, UnionFind, Unused, chance};

use crate::{cases::*, records::*};

fn wrong_after(table: &Table, budget: u64) -> u64 {
    wrong_pairs(&table.run(budget).clustering, &table.truth)
}

#[test]
fn fields_find_the_matches_that_blocking_lost() {
    let mut table = Table::people(2000, 1);
    table.pairs.retain(|&(a, b, _)| a % 5 != 0 && b % 5 != 0);
    let result = table.run(100);
    let [with, without] = [&table, &table.without_fields()].map(|table| wrong_after(table, 100));
    assert!(5 * with < without, "{with} against {without}");
    let mut by_listed = UnionFind::new(2000);
    for &(a, b, _) in &table.pairs {
        if result.clustering.joins(Pair::new(a, b)) {
            by_listed.union(a, b);
        }
    }
    let unlisted = by_listed.into_clustering().cluster_count() - result.clustering.cluster_count();
    assert!(unlisted > 200);
    assert_eq!(result.field_use.unwrap().unlisted_merges, unlisted as u64);
}

#[test]
fn accents_scripts_swaps_and_a_huge_value_are_seen_through() {
    let table = Table::from(samecluster_synth::varied_people(2000, 2));
    assert!(table.rows.iter().flatten().any(|value| value.len() >= 1_000_000));
    for (budget, percent) in [(0, 105), (100, 50)] {
        let [with, without] = [&table, &table.without_fields()].map(|t| wrong_after(t, budget));
        assert!(
            100 * with < percent * without,
            "{with} against {without} after {budget} questions"
        );
    }
}

#[test]
fn records_alone_are_clustered() {
    let rows = [
        ["José", "Núñez", "Málaga", "1980-03-04"],
        ["JOSE", "Nun\u{303}ez", "Malaga", "4 March 1980"],
        ["Anna", "Schmidt", "Köln", "1975-11-30"],
        ["Schmidt", "Anna", "Koln", "30.11.1975"],
        ["Иван", "Петров", "Москва", "1990-01-15"],
        ["Ivan", "Petrov", "Moskva", "1990-01-15"],
        ["伟", "张", "北京", "1985-07-07"],
        ["伟", "张", "北京", ""],
        ["Mary", "Jones", "Leeds", "1966-02-02"],
        ["Tom", "Jones", "Leeds", "1999-09-19"],
    ];
    let table = Table::of(&rows, &[0, 0, 1, 1, 2, 2, 3, 3, 4, 5]);
    assert_eq!(table.run(0).clustering, table.truth);
    assert_eq!(table.run(0).field_use.unwrap().unlisted_merges, 4);
}

#[test]
fn tables_with_next_to_nothing_in_them_are_no_trouble() {
    for rows in
        [&[][..], &[["a", "b"]], &[["a", ""], ["", "b"]], &[["a", "b"], ["a", "c"], ["!", "🙂"]]]
    {
        let table = Table::of(rows, &[0, 1, 2][..rows.len()]);
        assert_eq!(table.run(10).clustering, table.truth, "{rows:?}");
    }
}

#[test]
fn useless_fields_change_nothing() {
    let table = Table::people(1500, 3);
    let draw = |record: usize, salt: u64| chance::bits(salt, [record as u64]);
    let mut cluttered = table.clone();
    for (record, row) in cluttered.rows.iter_mut().enumerate() {
        let essay = (0..300).map(|word| format!("w{} ", draw(record, word) % 900)).collect();
        let colour = ["red", "green", "blue"][draw(record, 1) as usize % 3].to_owned();
        // This one would even give the truth away.
        let serial = (table.truth.labels()[record] as usize * 1500 + record).to_string();
        row.splice(..0, ["the same".to_owned(), serial, colour, essay, String::new()]);
    }
    assert_eq!(cluttered.run(60).clustering, table.run(60).clustering);
    let reasons: Vec<_> = cluttered.index().unused().iter().map(|(_, reason)| *reason).collect();
    use Unused::*;
    assert_eq!(reasons, [Constant, Identifier, Unrelated, Unrelated, Constant]);
}

#[test]
fn a_weak_field_does_not_overrule_a_good_matcher() {
    let mut table = Table::people(3000, 4);
    table.rows.iter_mut().for_each(|row| *row = vec![row[4].clone()]);
    for budget in [0, 100] {
        let [with, without] = [&table, &table.without_fields()].map(|t| wrong_after(t, budget));
        assert!(4 * with <= 5 * without, "{with} against {without} after {budget} questions");
    }
}

#[test]
fn a_record_without_values_stays_where_the_scores_put_it() {
    let mut table = Table::people(1000, 5);
    let [blank, partner] = [1000, 0];
    table.rows.push(vec![String::new(); 6]);
    table.pairs.push((partner, blank, 0.9));
    let result = table.run(0);
    assert!(result.clustering.joins(Pair::new(partner, blank)));
    let used = result.field_use.unwrap();
    assert!(
        used.evidence(&[partner], &[blank])
            .iter()
            .all(|e| e.similarity.is_none() && e.log_odds == 0.0)
    );
}

/// Each town has two households, whose members the matcher scores alike.
#[test]
fn answers_teach_that_a_phone_number_decides_and_a_town_does_not() {
    let draw = |salt: u64, subject: u32| chance::bits(salt, [subject.into()]);
    let row = |r: u32| {
        [format!("t{:x}", draw(1, r / 4) >> 32), format!("{:09}", draw(2, r / 2) % 1_000_000_000)]
    };
    let rows: Vec<_> = (0..1200).map(row).collect();
    let mut table = Table::of(&rows, &Vec::from_iter((0..1200).map(|record| record / 2)));
    let neighbours = (0..1200).flat_map(|b| (b / 4 * 4..b).map(move |a| (a, b)));
    table.pairs = neighbours
        .map(|(a, b)| (a, b, 0.992 + 0.007 * crate::cases::draw(3, Pair::new(a, b))))
        .collect();

    assert!(wrong_after(&table, 0) > 1000);
    let result = table.run(60);
    assert!(wrong_pairs(&result.clustering, &table.truth) < 100);
    let used = result.field_use.unwrap();
    let [town, phone] = [0, 1].map(|field| {
        let [same, other] = [1, 4].map(|record| used.evidence(&[0], &[record])[field].log_odds);
        same - other
    });
    assert!(phone > town, "{phone} against {town}");
}

#[test]
fn a_common_value_proposes_a_bounded_number_of_pairs() {
    let rows: Vec<_> =
        (0..6000).map(|r| [format!("brand{}", r % 40), format!("item {}", r / 2)]).collect();
    let used = Table::of(&rows, &Vec::from_iter(0..6000)).run(0).field_use.unwrap();
    assert!((3000..16 * 6000).contains(&used.unlisted_pairs().count()));
}

#[test]
fn numbers_are_alike_by_nearness_and_codes_across_spellings() {
    let row = |r: u32| {
        [
            format!("{}.5", r / 2 * 7),
            format!("Camera {}{}", ["XR-", "xr"][r as usize % 2], 100 + r / 2),
        ]
    };
    let table =
        Table::of(&Vec::from_iter((0..400).map(row)), &Vec::from_iter((0..400).map(|r| r / 2)));
    let used = table.run(0).field_use.unwrap();
    let similarity = |other, is_wanted: fn(&Facet) -> bool| {
        used.evidence(&[0], &[other])
            .iter()
            .find(|e| is_wanted(e.facet))
            .unwrap()
            .similarity
            .unwrap()
    };
    let price = |other| {
        similarity(other, |facet| matches!(facet, Facet::Field { kind: FieldKind::Number, .. }))
    };
    assert!(price(1) > price(4) && price(4) > price(40) && price(40) > price(399));
    assert_eq!([1, 2].map(|other| similarity(other, |facet| *facet == Facet::Codes)), [1.0, 0.0]);
}
