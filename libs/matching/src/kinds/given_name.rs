use super::{Kind, Relation, Role};
use crate::{alignment::Alignment, column::Column, text, words};

const HEADINGS: &str =
    "first firstname fname given givenname forename vorname prenom voornaam fornavn";

/// A column of given names has more than this share of the common ones, and one of surnames has less.
pub const COMMON_SHARE: f64 = 0.1;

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

/// A first name. Initials and nicknames are forms of it.
pub struct GivenName;

impl Kind for GivenName {
    fn name(&self) -> &'static str {
        "given-name"
    }

    fn role(&self) -> Role {
        Role::Name
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        let is_common = |value: &str| is_common(&words::spelling(value));
        !column.mostly(text::has_digit)
            && (column.is_headed(HEADINGS) || column.share(is_common) > COMMON_SHARE)
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        match Alignment::of(a, b, true).relation() {
            Relation::Different => Relation::Conflict,
            close => close,
        }
    }
}

pub fn is_common(word: &str) -> bool {
    text::is_listed(COMMON, word)
}

#[test]
fn examples() {
    use Relation::*;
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
        ],
    );
}
