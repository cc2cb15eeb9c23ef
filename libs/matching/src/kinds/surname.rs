//! A family name. It may change with a marriage, so another one is no conflict.

use super::{Kind, Owner, Relation, TEXT};
use crate::{alignment, text};

pub const SURNAME: Kind = Kind {
    name: "surname",
    owner: Owner::Household,
    headings: "last lastname lname surname family familyname nachname apellido apellidos cognome sobrenome \
        achternaam etternavn",
    is_in: |column, is_headed| is_headed && !column.mostly(text::has_digit),
    relate: |a, b| alignment::relation(a, b, false).min(Relation::Different),
    ..TEXT
};

#[test]
fn examples() {
    use super::Relation::*;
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
