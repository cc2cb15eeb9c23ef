use super::{Kind, Relation, Role};
use crate::{alignment::Alignment, column::Column, text};

const HEADINGS: &str = "last lastname lname surname family familyname nachname apellido apellidos cognome sobrenome \
    achternaam etternavn";

/// A family name. It may change with a marriage, so another one is no conflict.
pub struct Surname;

impl Kind for Surname {
    fn name(&self) -> &'static str {
        "surname"
    }

    fn role(&self) -> Role {
        Role::Name
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        column.is_headed(HEADINGS) && !column.mostly(text::has_digit)
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        Alignment::of(a, b, false).relation().min(Relation::Different)
    }
}

#[test]
fn examples() {
    use Relation::*;
    super::check(
        "surname",
        &[("last_name", &["Berg", "Lund"])],
        &[
            ("O'Neil", "ONeil", Some(Equal)),
            ("Berg", "Berg-Lund", Some(Variant)),
            ("Юрченко", "Yurchenko", Some(Variant)),
            ("Drumford", "Drumfod", Some(Typo)),
            ("Berg", "Lund", Some(Different)),
        ],
    );
}
