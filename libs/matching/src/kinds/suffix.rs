//! A generation after a name.

use super::{Kind, Owner, Relation, TEXT};
use crate::{text, words};

pub const SUFFIX: Kind = Kind {
    name: "suffix",
    owner: Owner::Person,
    is_in: |column, _| {
        column.mostly(|value| generation(&words::spelling(value)).is_some())
            && column
                .sample()
                .any(|it| text::is_listed("jr sr junior senior", &words::spelling(it)))
    },
    read: |value, _| generation(&words::spelling(value)).map(Into::into),
    relate: |_, _| Relation::Conflict,
    ..TEXT
};

pub fn generation(word: &str) -> Option<&'static str> {
    match word {
        "sr" | "snr" | "senior" => Some("sr"),
        "jr" | "jnr" | "junior" | "ii" | "2nd" => Some("jr"),
        "iii" | "3rd" => Some("iii"),
        "iv" | "4th" => Some("iv"),
        _ => None,
    }
}

#[test]
fn examples() {
    use super::Relation::*;
    super::check(
        "suffix",
        &[("gen", &["Jr", "Sr.", "III"])],
        &[("Jr.", "Junior", Some(Equal)), ("Jr", "Sr", Some(Conflict)), ("Jr", "PhD", None)],
    );
}
