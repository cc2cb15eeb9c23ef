//! A date that never changes.

use super::{Habits, Kind, Owner, Role, date::DATE};
use crate::column::Column;

pub const BIRTH_DATE: Kind = Kind {
    name: "birth-date",
    role: Role::Name,
    owner: Owner::Person,
    headings: "dob born birth birthdate birthday geburtsdatum geboren naissance nacimiento nascimento nascita \
        geboortedatum",
    is_in: |column, is_headed| {
        (DATE.is_in)(column, false) && (is_headed || is_from_long_ago(column))
    },
    relate: |a, b| (DATE.relate)(a, b).strictly(),
    // The days of sixty years.
    one_in: Some(365.0 * 60.0),
    ..DATE
};

/// Dates that mostly lie in the last century are not those of orders or visits.
fn is_from_long_ago(column: &Column<'_>) -> bool {
    let dates = column.sample().filter_map(|value| (DATE.read)(value, Habits::default()));
    dates
        .filter(|date| !date.is_empty())
        .map(|date| if date.starts_with('1') { 1 } else { -1 })
        .sum::<i32>()
        > 0
}

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "birth-date",
        &[("DateOfBirth", &["2015-06-24", "2019-01-02"]), ("ngay", &["24/06/1971", "03/01/1963"])],
        &[
            ("1971-06-24", "24/06/1971", Some(Equal)),
            ("1971-06-24", "1971-06-25", Some(Typo)),
            ("1971-06-24", "1994-06-24", Some(Conflict)),
        ],
    );
}
