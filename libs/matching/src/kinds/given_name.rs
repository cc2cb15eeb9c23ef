//! A first name. Initials and nicknames are forms of it.

use super::{Kind, Owner, TEXT};
use crate::{alignment, text, words};

const COMMON: &str = "adam ahmed alan alexander alice amanda amelia amy ana andrea andrew angela ann anna anne \
    anthony antonio barbara betty brian carlos carmen carol catherine charles charlotte chris \
    christopher claire colin daniel david deborah diana donald donna dorothy edward elena \
    elizabeth emily emma eric eva fatima francesco frank gary george giuseppe grace hannah hans \
    harry helen henry ian isabel ivan jack jacob james jan jane jason jean jeffrey jennifer \
    jessica john jonathan jorge jose joseph joshua juan julia julie karen karl kenneth kevin \
    kimberly laura linda lisa lucy luis manuel marco margaret maria marie mark mary matthew \
    melissa michael michelle miguel mohammed muhammad nancy natalia nicholas nicole olga oliver \
    olivia omar pablo patricia patrick paul pedro peter pierre rachel rebecca richard robert \
    ronald rosa ruth ryan samuel sandra sara sarah sharon simon sofia sophie stephanie stephen \
    steven susan thomas timothy victoria william";

pub const GIVEN_NAME: Kind = Kind {
    name: "given-name",
    owner: Owner::Person,
    headings: "first firstname fname given givenname forename vorname prenom voornaam fornavn",
    is_in: |column, is_headed| {
        !column.mostly(text::has_digit)
            && (is_headed || column.often(|value| is_common(&words::spelling(value))))
    },
    relate: |a, b| alignment::relation(a, b, true).strictly(),
    ..TEXT
};

pub fn is_common(word: &str) -> bool {
    text::is_listed(COMMON, word)
}

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "given-name",
        &[("FirstName", &["Rusona", "Sprie"]), ("col_2", &["Maria", "Ole", "David"])],
        &[
            ("José", "JOSE", Some(Equal)),
            ("Richard", "Dick", Some(Variant)),
            ("William", "W.", Some(Variant)),
            ("Ann Marie", "Ann", Some(Variant)),
            ("Monica", "Moniac", Some(Typo)),
            ("Colin", "Grace", Some(Conflict)),
            ("Colin", "G", Some(Conflict)),
            ("Paul", "Pauline", Some(Conflict)),
            ("Dan", "Daniel", Some(Variant)),
        ],
    );
}
