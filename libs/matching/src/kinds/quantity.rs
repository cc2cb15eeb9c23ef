//! A number, perhaps with a unit.

use super::{
    Kind, Relation, Role, TEXT,
    code::{self, CODE},
};
use crate::{text, units};

pub const QUANTITY: Kind = Kind {
    name: "quantity",
    role: Role::Detail,
    is_in: |column, _| {
        let is_code = |value: &str| {
            let digits = value.strip_suffix(".0").unwrap_or(value);
            digits.len() >= code::LONG && digits.bytes().all(|byte| byte.is_ascii_digit())
        };
        let are_plain = !column.has_few_values()
            && !column.is_headed(CODE.headings)
            && !code::is_numbering(column)
            && !column.mostly(is_code);
        column.mostly(|value| amount(value).is_some_and(|(_, unit)| are_plain || !unit.is_empty()))
    },
    read: |value, _| amount(value).map(|(number, unit)| format!("{number}{unit}")),
    // A price may change, but another size is another product.
    relate: |a, b| {
        let have_units = [a, b].iter().all(|it| it.ends_with(char::is_alphabetic));
        if have_units { Relation::Conflict } else { Relation::Different }
    },
    magnitude: Some(|spelling| spelling.trim_end_matches(char::is_alphabetic).parse().ok()),
    ..TEXT
};

/// With its unit, if any. It may have a currency sign.
fn amount(value: &str) -> Option<(f64, &'static str)> {
    let value = text::normalised(value).to_lowercase();
    let value = value.trim_matches(['$', '€', '£', '¥', '%', ' ']);
    let digits = value.trim_end_matches(char::is_alphabetic);
    let number = units::number(digits.trim_end())?;
    match &value[digits.len()..] {
        "" => Some((number, "")),
        unit => units::in_base_unit(number, unit),
    }
}

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "quantity",
        &[("price", &["$1,299.00", "7,5", "-33.4263"]), ("pack", &["500 g", "1kg"])],
        &[
            ("$1,299.50", "1299.5", Some(Equal)),
            ("0,5 l", "500ml", Some(Equal)),
            ("１２", "12.0", Some(Equal)),
            ("12", "13", Some(Different)),
            ("500 g", "1 kg", Some(Conflict)),
            ("12", "inf", None),
            ("12", "#DIV/0!", None),
        ],
    );
}
