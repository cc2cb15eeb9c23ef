use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{GIVEN_NAME, Person, STREET, SURNAME, TOWN, invent};

/// The person as one hurried clerk might enter them.
pub(super) fn enter(person: &Person, rng: &mut ChaCha8Rng) -> Person {
    let mut entry = person.clone();
    if rng.random_bool(0.12) {
        let mut elsewhere = invent::person(None, rng);
        let changed: &[usize] = if rng.random_bool(0.7) { &[STREET, TOWN] } else { &[SURNAME] };
        for &field in changed {
            entry[field] = std::mem::take(&mut elsewhere[field]);
        }
    }
    if rng.random_bool(0.08) {
        entry[GIVEN_NAME].truncate(1);
    }
    for (value, missing) in entry.iter_mut().zip([0.05, 0.03, 0.2, 0.2, 0.15, 0.45]) {
        if rng.random_bool(missing) {
            value.clear();
        } else if value.len() > 2 && rng.random_bool(0.2) {
            *value = mistype(value, rng);
        }
    }
    entry
}

fn mistype(value: &str, rng: &mut ChaCha8Rng) -> String {
    let mut letters: Vec<char> = value.chars().collect();
    // An email's domain stays one that is reserved for examples.
    let at = rng.random_range(1..value.find('@').unwrap_or(letters.len()));
    match (letters[at], rng.random_range(0..4)) {
        ('0'..='9', _) => letters[at] = rng.random_range('0'..='9'),
        (_, 0) => drop(letters.remove(at)),
        (letter, 1) => letters.insert(at, letter),
        (_, 2) if at > 1 => letters.swap(at - 1, at),
        _ => letters[at] = rng.random_range('a'..='z'),
    }
    letters.into_iter().collect::<String>().trim().to_owned()
}
