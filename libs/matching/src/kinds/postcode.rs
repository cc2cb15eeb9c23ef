use super::{Habits, Kind, Relation, Role, code::Code};
use crate::{column::Column, text, words};

const HEADINGS: &str = "zip zipcode postcode postal plz postleitzahl cep cap pincode";

/// A postal code.
pub struct Postcode;

impl Kind for Postcode {
    fn name(&self) -> &'static str {
        "postcode"
    }

    fn role(&self) -> Role {
        Role::Place
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        // The British and the Canadian end alike.
        let has_letters = |value: &str| {
            let shape = String::from_iter(value.chars().map(|it| match it {
                '0'..='9' => '9',
                _ if it.is_ascii_alphabetic() => 'A',
                _ => it,
            }));
            shape.len() <= 8 && (shape.ends_with(" 9AA") || shape.ends_with(" 9A9"))
        };
        (column.is_headed(HEADINGS) && column.mostly(text::has_digit)) || column.mostly(has_letters)
    }

    fn read(&self, value: &str, habits: Habits) -> Option<String> {
        // The four digits after an American one are often left out.
        let short = value.split_once('-').filter(|(zip, more)| zip.len() == 5 && more.len() == 4);
        Code.read(short.map_or(value, |(zip, _)| zip), habits)
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        if words::edits(a, b) <= 1 { Relation::Typo } else { Relation::Different }
    }
}

#[test]
fn examples() {
    use Relation::*;
    super::check(
        "postcode",
        &[("ZIP", &["60621", "2134"]), ("pc", &["ZB12 5JT", "K1A 0B1"])],
        &[
            ("02134", "2134.0", Some(Equal)),
            ("60621", "60621-1234", Some(Equal)),
            ("ZA9 2DT", "za92dt", Some(Equal)),
            ("60621", "85029", Some(Different)),
            ("60621", "00000", None),
        ],
    );
}
