//! The index and the comparisons, through the crate's interface.

use std::collections::BTreeSet;

use samecluster_matching::{Comparison, Index, Level, Number, Schema, Table, Unused};

struct Rows(Vec<(String, Vec<String>)>);

impl Table for Rows {
    fn record_count(&self) -> usize {
        self.0.len()
    }

    fn id(&self, record: Number) -> &str {
        &self.0[record as usize].0
    }

    fn value(&self, record: Number, column: usize) -> &str {
        &self.0[record as usize].1[column]
    }
}

impl Rows {
    fn of(rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        Self((0..).zip(rows).map(|(at, row)| (format!("row {at}"), row)).collect())
    }

    fn schema(&self) -> Schema {
        let names = Vec::from_iter((0..self.0[0].1.len()).map(|at| format!("field {at}")));
        Schema::infer(
            self,
            &Vec::from_iter(names.iter().map(String::as_str).enumerate()),
            &Default::default(),
        )
    }

    fn values(&self, record: usize) -> Vec<&str> {
        self.0[record].1.iter().map(String::as_str).collect()
    }
}

/// With each one's entity.
fn people(records: u32) -> (Rows, Vec<u32>) {
    let people = samecluster_synth::people(records, 1);
    (Rows::of(people.records.iter().map(|person| person.to_vec())), people.sample.entities)
}

fn levels(index: &Index, pair: [Number; 2]) -> Vec<Level> {
    index.levels(pair.map(|end| index.profile(end)), None)
}

fn neighbours(index: &Index, record: Number) -> Vec<Number> {
    index.neighbours(index.profile(record), Some(record))
}

#[test]
fn the_neighbours_of_a_record_include_one_of_its_entity() {
    let (rows, entities) = people(1000);
    let index = Index::of(&rows.schema(), &rows, drop);
    let entity = |record: Number| entities[record as usize];
    let has_match =
        |&record: &Number| entities.iter().filter(|&&it| it == entity(record)).count() > 1;
    let matched = Vec::from_iter((0..1000).filter(has_match));
    let reached = matched.iter().filter(|&&record| {
        neighbours(&index, record).into_iter().any(|other| entity(other) == entity(record))
    });
    assert!(100 * reached.count() >= 99 * matched.len());
}

#[test]
fn inserts_and_removals_in_any_order_give_the_index_of_the_records_that_remain() {
    let (rows, _) = people(400);
    let kept = Rows(rows.0[..300].to_vec());
    let (whole, mut living) = (
        Index::of(&kept.schema(), &kept, drop),
        Index::of(&kept.schema(), &Rows(Vec::new()), drop),
    );
    let numbers = Vec::from_iter((0..400).rev());
    for at in (0..400).rev() {
        living.put(numbers[at], "earlier", &rows.values(at / 2));
        living.put(numbers[at], &rows.0[at].0, &rows.values(at));
    }
    numbers[300..].iter().chain([&numbers[300]]).for_each(|&number| living.remove(number));

    for record in 0..300 {
        let (expected, renumbered) =
            (neighbours(&whole, record), |at: Number| numbers[at as usize]);
        assert_eq!(
            BTreeSet::from_iter(neighbours(&living, renumbered(record))),
            BTreeSet::from_iter(expected.iter().copied().map(renumbered)),
        );
        for other in expected {
            assert_eq!(
                levels(&living, [record, other].map(renumbered)),
                levels(&whole, [record, other])
            );
        }
    }
}

#[test]
fn a_query_finds_a_misspelt_record_until_that_is_removed() {
    let (rows, _) = people(300);
    let mut index = Index::of(&rows.schema(), &rows, drop);
    let misspelt = format!("{}x", rows.value(17, 1));
    let mut values = rows.values(17);
    values[1] = &misspelt;
    let finds =
        |index: &Index| index.neighbours(&index.probe(|column| values[column]), None).contains(&17);
    assert!(finds(&index));
    index.remove(17);
    assert!(!finds(&index));
}

#[test]
fn spellings_of_one_number_or_date_are_equal() {
    let rows = [["$1,299.00", "1971-06-24"], ["1299", "June 24, 1971"], ["15", "2001-01-02"]];
    let rows = Rows::of(rows.map(|row| row.map(String::from).to_vec()));
    let index = Index::of(&rows.schema(), &rows, drop);
    for field in 0..2 {
        let at = Comparison::all(index.schema.fields.iter().map(|it| it.kind))
            .iter()
            .position(|&it| it == Comparison::Spelling(field))
            .unwrap();
        assert_eq!(levels(&index, [0, 1])[at], Level::FULL);
        assert_ne!(levels(&index, [0, 2])[at], Level::FULL);
    }
}

#[test]
fn a_wide_table_keeps_its_most_informative_fields() {
    let row = |at: usize| {
        (0..200).map(|column| format!("v {}", at % if column < 180 { 2 } else { 50 })).collect()
    };
    let schema = Rows::of((0..100).map(row)).schema();
    assert_eq!(schema.fields.len() + schema.unused.len(), 200);
    assert!(schema.fields.len() < 40 && schema.unused.iter().all(|it| it.1 == Unused::Surplus));
    assert!((180..200).all(|column| schema.fields.iter().any(|field| field.column == column)));
}
