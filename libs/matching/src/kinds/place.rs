//! A town, a region or a country.

use super::{Kind, Role, surname::SURNAME};

pub const PLACE: Kind = Kind {
    name: "place",
    role: Role::Place,
    headings: "place town city village suburb locality county state province region country stadt ort ville ciudad \
        citta cidade",
    is_in: |_, is_headed| is_headed,
    ..SURNAME
};

#[test]
fn examples() {
    use super::Relation::*;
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
