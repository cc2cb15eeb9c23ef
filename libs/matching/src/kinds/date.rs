//! The day of an event, in any of the common formats.

use super::{Habits, Kind, Relation, Role, TEXT};
use crate::{column::Column, text, words};

const MONTHS: &str = "jan feb mar apr may jun jul aug sep oct nov dec";
const SEPARATORS: [char; 8] = ['-', '/', '.', ',', ' ', '年', '月', '日'];

/// The zeros of spreadsheets and databases.
const FILLERS: [[u32; 3]; 4] = [[1900, 1, 1], [1899, 12, 30], [1899, 12, 31], [1753, 1, 1]];

/// Years of two digits from this one up are in the 1900s, as in spreadsheets.
const FIRST_SHORT_YEAR: u32 = 30;

pub const DATE: Kind = Kind {
    name: "date",
    role: Role::Detail,
    is_in: |column, _| column.mostly(|value| parse(value, Habits::default()).is_some()),
    read: |value, habits| {
        let date @ [year, month, day] = parse(value, habits)?;
        let is_filler = month == 0 || year <= 1 || year == 9999 || FILLERS.contains(&date);
        Some(if is_filler { String::new() } else { format!("{year:04}{month:02}{day:02}") })
    },
    relate: |a, b| {
        let is_swapped = a[..4] == b[..4] && a[4..6] == b[6..] && a[6..] == b[4..6];
        // A year of two digits may have been put in the wrong century.
        if is_swapped || a[2..] == b[2..] { Relation::Typo } else { words::by_edits(a, b) }
    },
    magnitude: Some(|spelling| spelling.parse().ok()),
    ..TEXT
};

/// Whether more of its dates can only be read with the month first than with the day first.
pub fn is_month_first(column: &Column<'_>) -> bool {
    let lead = |value: &str| {
        let mut numbers = value.split(SEPARATORS).map(str::parse::<u32>);
        match (numbers.next(), numbers.next()) {
            (Some(Ok(1..=12)), Some(Ok(13..=31))) => 1,
            (Some(Ok(13..=31)), Some(Ok(1..=12))) => -1,
            _ => 0,
        }
    };
    column.sample().map(lead).sum::<i32>() > 0
}

/// The year, month and day. A mistyped date is still worth comparing, so a month of 13 is kept, which a
/// calendar library would refuse.
fn parse(value: &str, habits: Habits) -> Option<[u32; 3]> {
    let value = Some(value).filter(|value| value.len() <= 40).map(text::normalised)?;
    if let (8, Ok(digits)) = (value.len(), value.parse::<u32>()) {
        let date = [digits / 10_000, digits / 100 % 100, digits % 100];
        return Some(date).filter(|date| (1000..2200).contains(&date[0]) && date[1] <= 12);
    }
    let mut parts = value.split(SEPARATORS).filter(|part| !part.is_empty());
    let [first, second, third] = [parts.next()?, parts.next()?, parts.next()?];
    let third = third.split_once('T').map_or(third, |(day, _)| day);
    if parts.next().is_some_and(|time| !time.contains(':')) {
        return None;
    }
    let small = |part| Some(text::without_ordinal(part)).filter(|it| it.len() <= 2)?.parse().ok();
    let year = |part: &str| match (part.len(), part.parse().ok()?) {
        (4, year) => Some(year),
        (2, year) => Some(year + if year < FIRST_SHORT_YEAR { 2000 } else { 1900 }),
        _ => None,
    };
    let named = |part: &str| {
        let start = part.get(..3)?.to_ascii_lowercase();
        (1..).zip(MONTHS.split(' ')).find(|(_, name)| start == *name).map(|(month, _)| month)
    };
    let (year, month, day) = match (named(first), named(second)) {
        (_, month) if first.len() == 4 && year(first).is_some() => {
            (year(first)?, month.or(small(second))?, small(third)?)
        }
        (Some(month), _) => (year(third)?, month, small(second)?),
        (None, Some(month)) => (year(third)?, month, small(first)?),
        _ if habits.is_month_first => (year(third)?, small(first)?, small(second)?),
        _ => (year(third)?, small(second)?, small(first)?),
    };
    Some(if month > 12 && day <= 12 { [year, day, month] } else { [year, month, day] })
}

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "date",
        &[("seen", &["2021-06-24", "24/6/2020", "June 24, 2019"])],
        &[
            ("1971-06-24", "19710624", Some(Equal)),
            ("1971-06-24", "24.6.1971", Some(Equal)),
            ("1971-06-24", "6/24/1971", Some(Equal)),
            ("1971-06-24", "24th June 1971", Some(Equal)),
            ("1971-06-24", "Jun 24, 1971", Some(Equal)),
            ("1971-06-24", "24-Jun-71", Some(Equal)),
            ("1971-06-24", "1971-06-24T10:00:00Z", Some(Equal)),
            ("1971-06-24", "1971年6月24日", Some(Equal)),
            ("1971-06-04", "1971-04-06", Some(Typo)),
            ("1971-06-24", "1984-06-24", Some(Different)),
            ("1971-06-24", "1900-01-01", None),
            ("1971-06-24", "312-555-0142", None),
        ],
    );
}
