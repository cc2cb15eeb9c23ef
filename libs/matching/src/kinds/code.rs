//! A number or code that belongs to one entity, such as a barcode or a model number.

use super::{Kind, Relation, TEXT};
use crate::{column::Column, text};

pub const CODE: Kind = Kind {
    name: "code",
    headings: "barcode ean gtin upc isbn issn sku mpn model modelno serial vin ssn nino passport vat iban doi size \
        flat apartment apt unit",
    is_in: |column, is_headed| {
        (is_headed && column.mostly(|value| value.split(' ').count() <= 3))
            || (column.mostly(is_code) && (is_numbering(column) || !column.has_few_values()))
    },
    read: |value, _| read(value),
    // Neighbouring codes go to other things, so one changed character is no typing error.
    relate: |a, b| {
        let is_part = |part: &str, whole: &str| part.len() >= LONG && whole.contains(part);
        if is_part(a, b) || is_part(b, a) { Relation::Typo } else { Relation::Conflict }
    },
    one_in: Some(10_u32.pow(LONG as u32) as f32),
    ..TEXT
};

/// A year or an amount is shorter than this, and the shortest of the common codes, an American ZIP, is not.
pub const LONG: usize = 5;

fn is_code(value: &str) -> bool {
    let value = text::normalised(value);
    text::has_digit(&value)
        && value.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_./".contains(&it))
}

pub fn read(value: &str) -> Option<String> {
    let folded = text::folded(value);
    let code = String::from_iter(text::words(folded.strip_suffix(".0").unwrap_or(&folded)));
    let zeros = code[..code.len().checked_sub(1)?].bytes().take_while(|&it| it == b'0').count();
    Some(if is_filler(&code) { "" } else { &code[zeros..] }.to_owned())
}

/// Its numbers are those of houses, episodes or orders, and no amounts.
pub fn is_numbering(column: &Column<'_>) -> bool {
    column.is_headed("number no nr num") && !column.is_headed("of")
}

/// Only zeros or only nines. One digit again and again, or the digits in order, must be too many for chance.
pub fn is_filler(code: &str) -> bool {
    let repeats = |digit: u8| code.bytes().all(|byte| byte == digit);
    (code.len() >= LONG && (repeats(b'0') || repeats(b'9')))
        || (code.len() > LONG + 1 && (repeats(code.as_bytes()[0]) || "01234567890".contains(code)))
}

#[test]
fn examples() {
    use super::Relation::*;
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
            ("00", "2", Some(Conflict)),
            ("23456", "11111", Some(Conflict)),
            ("XR-100", "999999999", None),
            ("XR-100", "123456789", None),
        ],
    );
}
