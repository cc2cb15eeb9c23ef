//! A phone number. A household shares one, so it counts with the address.

use super::{
    Kind, Relation,
    code::{self, CODE},
    place::PLACE,
};
use crate::{text, words};

/// So many digits at the end are the same with and without the country's code. A library that parses
/// numbers would need the country, which files do not state.
const OWN_DIGITS: usize = 9;

pub const PHONE: Kind = Kind {
    name: "phone",
    headings: "phone telephone tel mobile cell fax telefon telefono handy msisdn",
    is_in: |column, is_headed| {
        let is_spaced = |it: &str| it.contains(['+', ' ', '(']) || it.matches('-').count() > 1;
        column.mostly(is_dialled)
            && (is_headed || (column.sample().any(is_spaced) && !column.is_headed(CODE.headings)))
    },
    read: |value, _| {
        let digits = digits(text::folded(value).trim_end_matches(".0").split(['x', '#']).next()?);
        let own = &digits[digits.len().saturating_sub(OWN_DIGITS)..];
        code::read(own).filter(|_| own.len() >= code::LONG)
    },
    relate: |a, b| {
        if a.ends_with(b) || b.ends_with(a) { Relation::Variant } else { words::by_edits(a, b) }
    },
    one_in: Some(1e6),
    ..PLACE
};

fn is_dialled(value: &str) -> bool {
    let value = text::folded(value);
    (7..=17).contains(&digits(&value).len())
        && value.bytes().all(|it| it.is_ascii_digit() || b" +-/.()x".contains(&it))
}

fn digits(value: &str) -> String {
    value.chars().filter(char::is_ascii_digit).collect()
}

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "phone",
        &[("cell", &["3125550142", "3125550177"]), ("contact", &["07315 711474", "+447600652929"])],
        &[
            ("07315 711474", "+44 (0)7315 711 474", Some(Equal)),
            ("(312) 555-0142", "+1 312 555 0142 x12", Some(Equal)),
            ("22 12 34 58", "+47 22123458", Some(Variant)),
            ("07315 711474", "07906 660147", Some(Different)),
            ("07315 711474", "000-000-0000", None),
            ("07315 711474", "123-456-7890", None),
        ],
    );
}
