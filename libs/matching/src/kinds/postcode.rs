//! A postal code.

use super::{Kind, code, place::PLACE};
use crate::{text, words};

pub const POSTCODE: Kind = Kind {
    name: "postcode",
    headings: "zip zipcode postcode postal plz postleitzahl cep cap pincode",
    is_in: |column, is_headed| {
        (is_headed && column.mostly(text::has_digit)) || column.mostly(has_letters)
    },
    read: |value, _| {
        // The four digits after an American one are often left out.
        let short = value.split_once('-').filter(|(zip, more)| zip.len() == 5 && more.len() == 4);
        code::read(short.map_or(value, |(zip, _)| zip))
    },
    relate: words::by_edits,
    ..PLACE
};

/// As the British and the Canadian do, which end alike.
fn has_letters(value: &str) -> bool {
    matches!(value.as_bytes(), [.., b' ', b'0'..=b'9', letter, last]
        if value.len() <= 8 && letter.is_ascii_alphabetic() && last.is_ascii_alphanumeric())
}

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "postcode",
        &[("ZIP", &["60621", "2134"]), ("pc", &["ZB12 5JT", "K1A 0B1"])],
        &[
            ("02134", "2134.0", Some(Equal)),
            ("60621", "60621-1234", Some(Equal)),
            ("ZA9 2DT", "za92dt", Some(Equal)),
            ("23456", "44444", Some(Different)),
            ("60621", "00000", None),
        ],
    );
}
