use super::{Kind, Relation, Role};
use crate::{alignment::MOST_WORDS, column::Column};

/// Several sentences. Nobody words those alike twice, and their numbers are of many things.
pub struct Description;

impl Kind for Description {
    fn name(&self) -> &'static str {
        "description"
    }

    fn role(&self) -> Role {
        Role::Detail
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        !column.mostly(|value| value.split_whitespace().count() <= MOST_WORDS)
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        if a.contains(b) || b.contains(a) { Relation::Variant } else { Relation::Different }
    }
}

#[test]
fn examples() {
    use Relation::*;
    super::check(
        "description",
        &[("about", &[&"A firm in 12 High Street. ".repeat(6)])],
        &[
            ("Holds 2 cups.", "Holds 2 cups. Steel.", Some(Variant)),
            ("2 cups", "3 mugs", Some(Different)),
        ],
    );
}
