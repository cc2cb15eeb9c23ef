//! A person's names in one field.

use super::{
    Kind, Relation,
    given_name::{GIVEN_NAME, is_common},
    suffix::generation,
    text::worded,
};
use crate::{text, words};

const TITLES: &str = "mr mrs ms miss mx dr prof sir dame rev";

pub const FULL_NAME: Kind = Kind {
    name: "full-name",
    headings: "fullname person patient passenger",
    is_in: |column, is_headed| {
        column.mostly(|it| !text::has_digit(it) && (2..=5).contains(&it.split_whitespace().count()))
            && (is_headed || column.often(|it| words::spelling(it).split(' ').any(is_common)))
    },
    // In alphabetical order, so that it does not matter whether the surname comes first.
    read: |value, _| {
        let spelling = words::spelling(value);
        let words = spelling.split(' ').filter(|word| !text::is_listed(TITLES, word));
        let mut words = Vec::from_iter(words.map(|word| generation(word).unwrap_or(word)));
        words.sort_unstable();
        worded(words.join(" "))
    },
    relate: |a, b| match [a, b].map(|name| name.split(' ').find_map(generation)) {
        [Some(ours), Some(theirs)] if ours != theirs => Relation::Conflict,
        // It cannot be told whether the given name differs or the surname.
        _ => (GIVEN_NAME.relate)(a, b),
    },
    ..GIVEN_NAME
};

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "full-name",
        &[("who", &["Henry Fairton", "Whitmore, Colin"]), ("full_name", &["Rusona Fulur"])],
        &[
            ("Underdale, Maureen", "Mrs Maureen Underdale", Some(Equal)),
            ("H Fairton", "Henry Fairton", Some(Variant)),
            ("Bill Lund", "William T. Lund", Some(Variant)),
            ("زينب محمود الحلبي", "Zainab Mahmoud Halabi", Some(Variant)),
            ("Кириленко Ольга", "Kyrylenko Olha", Some(Variant)),
            ("Leo Ingwick Jr", "Leo Ingwick Sr.", Some(Conflict)),
            ("Zoe Langridge", "Graham Langridge", Some(Conflict)),
        ],
    );
}
