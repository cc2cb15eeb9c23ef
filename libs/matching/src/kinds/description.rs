//! Several sentences. Nobody words those alike twice, and their numbers are of many things.

use super::{Kind, Relation, Role, TEXT};
use crate::alignment::MOST_WORDS;

pub const DESCRIPTION: Kind = Kind {
    name: "description",
    role: Role::Detail,
    is_in: |column, _| !column.mostly(|value| value.split_whitespace().count() <= MOST_WORDS),
    relate: |a, b| {
        if a.contains(b) || b.contains(a) { Relation::Variant } else { Relation::Different }
    },
    ..TEXT
};

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "description",
        &[("about", &[&"A firm in 12 High Street. ".repeat(6)])],
        &[
            ("Holds 2 cups.", "Holds 2 cups. Steel.", Some(Variant)),
            ("2 cups", "3 mugs", Some(Different)),
        ],
    );
}
