use super::{Habits, Kind, Relation, Role, code};
use crate::{column::Column, text, units};

/// Whole numbers from this many digits up are codes, not amounts.
const DIGITS_OF_A_CODE: usize = 5;

/// A number, perhaps with a unit.
pub struct Quantity;

impl Kind for Quantity {
    fn name(&self) -> &'static str {
        "quantity"
    }

    fn role(&self) -> Role {
        Role::Detail
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        let is_code = |value: &str| {
            let digits = value.strip_suffix(".0").unwrap_or(value);
            digits.len() >= DIGITS_OF_A_CODE && digits.bytes().all(|byte| byte.is_ascii_digit())
        };
        let are_plain = !column.has_few_values()
            && !code::is_headed(column)
            && !code::is_numbering(column)
            && !column.mostly(is_code);
        column.mostly(|value| amount(value).is_some_and(|(_, unit)| are_plain || !unit.is_empty()))
    }

    fn read(&self, value: &str, _: Habits) -> Option<String> {
        amount(value).map(|(number, unit)| format!("{number}{unit}"))
    }

    /// A price may change, but another size is another product.
    fn relate(&self, a: &str, b: &str) -> Relation {
        let has_unit = |spelling: &str| spelling.ends_with(char::is_alphabetic);
        if has_unit(a) && has_unit(b) { Relation::Conflict } else { Relation::Different }
    }

    fn magnitude(&self) -> Option<fn(&str) -> Option<f64>> {
        Some(|spelling| spelling.trim_end_matches(char::is_alphabetic).parse().ok())
    }
}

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
    use Relation::*;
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
