//! What `adaptive` makes of the records' fields.

use samecluster_engine::{Pair, UnionFind, Unused, chance};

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
    let table = Table::from(samecluster_synth::people_with(
        samecluster_synth::Hardships { variety: true, ..Default::default() },
        2000,
        2,
    ));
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
    assert_eq!(table.run(3).clustering, table.truth);
    assert_eq!(table.run(3).field_use.unwrap().unlisted_merges, 4);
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
fn useless_fields_do_little_harm_and_identifiers_are_left_out() {
    let table = Table::people(1500, 3);
    let draw = |record: usize, salt: u64| chance::bits(salt, [record as u64]);
    let mut cluttered = table.clone();
    for (record, row) in cluttered.rows.iter_mut().enumerate() {
        let essay = (0..300).map(|word| format!("w{} ", draw(record, word) % 900)).collect();
        let colour = ["red", "green", "blue"][draw(record, 1) as usize % 3].to_owned();
        // The order of these gives the truth away.
        let serial = (table.truth.labels()[record] as usize * 1500 + record).to_string();
        row.splice(
            ..0,
            ["the same".to_owned(), (7 + record).to_string(), serial, colour, essay, String::new()],
        );
    }
    for budget in [0, 60] {
        let [with, without] = [&cluttered, &table].map(|table| wrong_after(table, budget));
        assert!(2 * with < 3 * (without + 20), "{with} against {without} after {budget} questions");
    }
    let reasons =
        Vec::from_iter(cluttered.index(None).schema().unused.iter().map(|&(_, reason)| reason));
    assert_eq!(reasons, [Unused::Constant, Unused::Identifier, Unused::Constant]);
}

#[test]
fn a_weak_field_does_not_overrule_a_good_matcher() {
    let mut tables = [4, 5, 6].map(|seed| Table::people(3000, seed));
    tables.iter_mut().flat_map(|it| &mut it.rows).for_each(|row| *row = vec![row[4].clone()]);
    for budget in [0, 100] {
        let [with, without] = [tables.clone(), tables.each_ref().map(Table::without_fields)]
            .map(|tables| tables.iter().map(|table| wrong_after(table, budget)).sum::<u64>());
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
    let evidence = used.evidence(Pair::new(partner, blank));
    assert!(evidence.iter().all(|evidence| evidence.level.is_none()), "{evidence:?}");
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
    let weight = |name| used.weights.iter().find(|(aspect, _)| aspect.name == name).unwrap().1;
    let [town, phone] = ["field 0", "field 1"].map(weight);
    assert!(phone > town, "{phone} against {town}");
}

#[test]
fn a_common_value_proposes_a_bounded_number_of_pairs() {
    let rows: Vec<_> =
        (0..6000).map(|r| [format!("brand{}", r % 40), format!("item {}", r / 2)]).collect();
    let used = Table::of(&rows, &Vec::from_iter(0..6000)).run(0).field_use.unwrap();
    assert!((3000..16 * 6000).contains(&used.unlisted_pairs().count()));
}
