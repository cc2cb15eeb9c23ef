use super::{Habits, Kind, Relation, Role};
use crate::{column::Column, text};

const HEADINGS: &str = "barcode ean gtin upc isbn issn sku mpn model modelno serial vin ssn nino passport vat iban \
    doi size flat apartment apt unit";

/// A number or code that belongs to one entity, such as a barcode or a model number.
pub struct Code;

impl Kind for Code {
    fn name(&self) -> &'static str {
        "code"
    }

    fn role(&self) -> Role {
        Role::Name
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        let is_code = |value: &str| {
            let value = text::normalised(value);
            text::has_digit(&value)
                && value.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_./".contains(&it))
        };
        (is_headed(column) && column.mostly(|value| value.split(' ').count() <= 3))
            || (column.mostly(is_code) && (is_numbering(column) || !column.has_few_values()))
    }

    fn read(&self, value: &str, _: Habits) -> Option<String> {
        let folded = text::folded(value);
        let code = String::from_iter(text::words(folded.strip_suffix(".0").unwrap_or(&folded)));
        let is_filler = code.len() > 4 && is_filler(&code);
        Some(if is_filler { "" } else { code.trim_start_matches('0') }.to_owned())
    }

    /// Neighbouring codes go to other things, so one changed character is no typing error.
    fn relate(&self, a: &str, b: &str) -> Relation {
        let is_part = |part: &str, whole: &str| part.len() > 4 && whole.contains(part);
        if is_part(a, b) || is_part(b, a) { Relation::Typo } else { Relation::Conflict }
    }

    fn surprise(&self) -> Option<f32> {
        Some(1e5_f32.ln())
    }
}

pub fn is_headed(column: &Column<'_>) -> bool {
    column.is_headed(HEADINGS)
}

/// Its numbers are those of houses, episodes or orders, and no amounts.
pub fn is_numbering(column: &Column<'_>) -> bool {
    column.is_headed("number no nr num") && !column.is_headed("of")
}

/// One character again and again, or the digits in order.
pub fn is_filler(code: &str) -> bool {
    code.bytes().all(|byte| code.as_bytes()[0] == byte) || "01234567890".contains(code)
}

#[test]
fn examples() {
    use Relation::*;
    super::check(
        "code",
        &[
            ("barcode", &["5431392461", "70157500578"]),
            ("ref", &["XR-100", "xr100", "B7"]),
            ("flat", &["1", "2"]),
        ],
        &[
            ("0005431392461", "5431392461", Some(Equal)),
            ("XR-100", "ｘｒ１００", Some(Equal)),
            ("GSW883B", "GSW833B", Some(Conflict)),
            ("K38085", "K38085US", Some(Typo)),
            ("XR-100", "999999999", None),
        ],
    );
}
