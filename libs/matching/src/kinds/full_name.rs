use super::{Habits, Kind, Relation, Role, given_name, suffix::generation};
use crate::{alignment::Alignment, column::Column, text, words};

const HEADINGS: &str = "fullname person patient passenger";
const TITLES: &str = "mr mrs ms miss mx dr prof sir dame rev";

/// A person's names in one field.
pub struct FullName;

impl Kind for FullName {
    fn name(&self) -> &'static str {
        "full-name"
    }

    fn role(&self) -> Role {
        Role::Name
    }

    fn is_in(&self, column: &Column<'_>) -> bool {
        let is_name = |value: &str| {
            !text::has_digit(value) && (2..=5).contains(&value.split_whitespace().count())
        };
        let has_given_name =
            |value: &str| words::spelling(value).split(' ').any(given_name::is_common);
        column.mostly(is_name)
            && (column.is_headed(HEADINGS)
                || column.share(has_given_name) > given_name::COMMON_SHARE)
    }

    /// In alphabetical order, so that it does not matter whether the surname comes first.
    fn read(&self, value: &str, _: Habits) -> Option<String> {
        let spelling = words::spelling(value);
        let words = spelling.split(' ').filter(|word| !text::is_listed(TITLES, word));
        let mut words = Vec::from_iter(words.map(|word| generation(word).unwrap_or(word)));
        words.sort_unstable();
        Some(words.join(" "))
    }

    fn relate(&self, a: &str, b: &str) -> Relation {
        let alignment = Alignment::of(a, b, true);
        let [ours, theirs] = [a, b].map(|name| name.split(' ').find_map(generation));
        match alignment.relation() {
            _ if ours.zip(theirs).is_some_and(|(ours, theirs)| ours != theirs) => {
                Relation::Conflict
            }
            // It cannot be told whether the given name differs or the surname.
            Relation::Different => Relation::Conflict,
            close => close,
        }
    }
}

#[test]
fn examples() {
    use Relation::*;
    super::check(
        "full-name",
        &[("who", &["Henry Fairton", "Whitmore, Colin"]), ("full_name", &["Rusona Fulur"])],
        &[
            ("Underdale, Maureen", "Mrs Maureen Underdale", Some(Equal)),
            ("H Fairton", "Henry Fairton", Some(Variant)),
            ("Bill Lund", "William T. Lund", Some(Variant)),
            ("زينب محمود الحلبي", "Zainab Mahmoud Halabi", Some(Variant)),
            ("Кириленко Ольга", "Kyrylenko Olha", Some(Variant)),
            ("Leo Ingwick Jr", "Leo Ingwick Sr.", Some(Conflict)),
            ("Zoe Langridge", "Graham Langridge", Some(Conflict)),
        ],
    );
}
