use super::{Habits, Kind, Relation, Role};
use crate::{column::Column, words};

/// A generation after a name.
pub struct Suffix;

impl Kind for Suffix {
    fn name(&self) -> &'static str {
        "suffix"
    }

    fn role(&self) -> Role {
        Role::Name
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        column.mostly(|value| generation(&words::spelling(value)).is_some())
            && column.has_any(|value| {
                matches!(&*words::spelling(value), "jr" | "sr" | "junior" | "senior")
            })
    }

    fn read(&self, value: &str, _: Habits) -> Option<String> {
        generation(&words::spelling(value)).map(Into::into)
    }

    fn relate(&self, _: &str, _: &str) -> Relation {
        Relation::Conflict
    }
}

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
    use Relation::*;
    super::check(
        "suffix",
        &[("gen", &["Jr", "Sr.", "III"])],
        &[("Jr.", "Junior", Some(Equal)), ("Jr", "Sr", Some(Conflict)), ("Jr", "PhD", None)],
    );
}
