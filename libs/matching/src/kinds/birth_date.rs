use super::{Habits, Kind, Relation, Role, date::Date};
use crate::column::Column;

const HEADINGS: &str = "dob born birth birthdate birthday geburtsdatum geboren naissance nacimiento nascimento \
    nascita geboortedatum";

/// Dates that mostly lie before this year are not those of orders or visits.
const BEFORE_DATABASES: u32 = 2000;

/// A date that never changes.
pub struct BirthDate;

impl Kind for BirthDate {
    fn name(&self) -> &'static str {
        "birth-date"
    }

    fn role(&self) -> Role {
        Role::Name
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        let year = |value| Date.read(value, Habits::default())?.get(..4)?.parse::<u32>().ok();
        let is_from_long_ago = || {
            let mut years = Vec::from_iter(column.sample().filter_map(year));
            years.sort_unstable();
            years.get(years.len() / 2).is_some_and(|&median| median < BEFORE_DATABASES)
        };
        Date.is_in(column) && (column.is_headed(HEADINGS) || is_from_long_ago())
    }

    fn read(&self, value: &str, habits: Habits) -> Option<String> {
        Date.read(value, habits)
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        match Date.relate(a, b) {
            Relation::Different => Relation::Conflict,
            close => close,
        }
    }

    fn magnitude(&self) -> Option<fn(&str) -> Option<f64>> {
        Date.magnitude()
    }

    fn surprise(&self) -> Option<f32> {
        Some((365.0_f32 * 60.0).ln())
    }
}

#[test]
fn examples() {
    use Relation::*;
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
