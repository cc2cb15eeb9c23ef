use super::{Kind, Relation, Role};
use crate::{alignment::Alignment, column::Column};

const HEADINGS: &str = "place town city village suburb locality county state province region country stadt ort ville \
    ciudad citta cidade";

/// A town, a region or a country.
pub struct Place;

impl Kind for Place {
    fn name(&self) -> &'static str {
        "place"
    }

    fn role(&self) -> Role {
        Role::Place
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        column.is_headed(HEADINGS)
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        Alignment::of(a, b, false).relation().min(Relation::Different)
    }
}

#[test]
fn examples() {
    use Relation::*;
    super::check(
        "place",
        &[("Home Town", &["Moss", "Oslo"])],
        &[
            ("Hà Nội", "ha noi", Some(Equal)),
            ("New York", "New York City", Some(Variant)),
            ("Bristol", "Bristl", Some(Typo)),
            ("Moss", "Oslo", Some(Different)),
        ],
    );
}
