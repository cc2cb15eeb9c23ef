use rand::{RngExt, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use super::{BORN, Person, STREET, SURNAME, TOWN};

const ONSETS: &[&str] = &[
    "b", "br", "d", "f", "g", "h", "j", "k", "l", "m", "n", "p", "r", "s", "st", "t", "v", "w", "z",
];
const VOWELS: &[&str] = &["a", "a", "e", "e", "i", "o", "u", "ai", "ie"];
const GIVEN_ENDINGS: &[&str] = &["", "", "n", "l", "s", "ra", "na"];
const SURNAME_ENDINGS: &[&str] = &["son", "rd", "ck", "ni", "ssen", "ley", "mann", "r", "va", "z"];
const STREET_ENDINGS: &[&str] = &[" Road", " Street", " Lane", " Avenue", " Close"];
const TOWN_ENDINGS: &[&str] = &["ford", "ton", "wick", "mouth", "field", "bury"];

/// A new person, who lives with `relative` if there is one, and may be their twin.
pub(super) fn person(relative: Option<Person>, rng: &mut ChaCha8Rng) -> Person {
    let given_name = word(2, GIVEN_ENDINGS, rng);
    let mut surname = word(2, SURNAME_ENDINGS, rng);
    let (year, month, day) =
        (rng.random_range(1935..2008), rng.random_range(1..=12), rng.random_range(1..=28));
    let mut born = format!("{year}-{month:02}-{day:02}");
    let mut street = format!("{} {}", rng.random_range(1..200), word(2, STREET_ENDINGS, rng));
    let mut town = word(1, TOWN_ENDINGS, rng);
    if let Some(mut relative) = relative {
        surname = std::mem::take(&mut relative[SURNAME]);
        street = std::mem::take(&mut relative[STREET]);
        town = std::mem::take(&mut relative[TOWN]);
        if rng.random_bool(0.1) {
            born = std::mem::take(&mut relative[BORN]);
        }
    }
    let email = format!("{given_name}.{surname}{}@example.org", rng.random_range(1..99));
    [given_name, surname, born, street, town, email.to_lowercase()]
}

fn word(syllables: usize, endings: &[&str], rng: &mut ChaCha8Rng) -> String {
    let parts = [ONSETS, VOWELS].into_iter().cycle().take(2 * syllables).chain([endings]);
    let mut word: String = parts.filter_map(|options| options.choose(rng).copied()).collect();
    word[..1].make_ascii_uppercase();
    word
}
