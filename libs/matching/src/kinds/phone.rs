use super::{Habits, Kind, Relation, Role, code};
use crate::{column::Column, text, words};

const HEADINGS: &str = "phone telephone tel mobile cell fax telefon telefono handy msisdn";

/// So many digits at the end are the same with and without the country's code. A library that parses
/// numbers would need the country, which files do not state.
const OWN_DIGITS: usize = 9;

/// A phone number. A household shares one, so it counts with the address.
pub struct Phone;

impl Kind for Phone {
    fn name(&self) -> &'static str {
        "phone"
    }

    fn role(&self) -> Role {
        Role::Place
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        let is_dialled = |value: &str| {
            let value = text::folded(value);
            (7..=17).contains(&digits(&value).len())
                && value.bytes().all(|it| it.is_ascii_digit() || b" +-/.()x".contains(&it))
        };
        let is_spaced =
            |value: &str| value.contains(['+', ' ', '(']) || value.matches('-').count() > 1;
        column.mostly(is_dialled)
            && (column.is_headed(HEADINGS)
                || (column.has_any(is_spaced) && !code::is_headed(column)))
    }

    fn read(&self, value: &str, _: Habits) -> Option<String> {
        let folded = text::folded(value);
        let digits = digits(folded.trim_end_matches(".0").split(['x', '#']).next()?);
        let own = &digits[digits.len().saturating_sub(OWN_DIGITS)..];
        (own.len() > 4)
            .then(|| if code::is_filler(own) { "" } else { own.trim_start_matches('0') }.into())
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        match words::edits(a, b) {
            _ if a.ends_with(b) || b.ends_with(a) => Relation::Variant,
            1 => Relation::Typo,
            _ => Relation::Different,
        }
    }

    fn surprise(&self) -> Option<f32> {
        Some(1e6_f32.ln())
    }
}

fn digits(value: &str) -> String {
    value.chars().filter(char::is_ascii_digit).collect()
}

#[test]
fn examples() {
    use Relation::*;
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
