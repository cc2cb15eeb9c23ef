//! The same person as clerks in other countries, and with other forms, would enter them.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{BORN, GIVEN_NAME, Person, STREET, SURNAME, TOWN};

/// What each writes for the letters from a to z.
const ALPHABETS: [&str; 3] =
    ["ábčdéfğhíjkłmñöpqřšţüvwxýž", "абцдефгхийклмнопкрстуввхыз", "αβκδεφγχιζκλμνοπκρστυβωξυζ"];

/// In bytes.
const PASTED_PAGE: usize = 1_000_000;

pub(super) fn vary(entry: &mut Person, rng: &mut ChaCha8Rng) {
    if rng.random_bool(0.4) {
        let alphabet: Vec<char> = ALPHABETS[rng.random_range(0..ALPHABETS.len())].chars().collect();
        let letter = |plain: char| match plain {
            'a'..='z' => alphabet[plain as usize - 'a' as usize],
            'A'..='Z' => {
                alphabet[plain as usize - 'A' as usize].to_uppercase().next().unwrap_or(plain)
            }
            _ => plain,
        };
        for field in [GIVEN_NAME, SURNAME, STREET, TOWN] {
            entry[field] = entry[field].chars().map(letter).collect();
        }
    }
    if rng.random_bool(0.15) {
        entry.swap(GIVEN_NAME, SURNAME);
    }
    if rng.random_bool(0.3) {
        entry[BORN] = entry[BORN].rsplit('-').collect::<Vec<_>>().join(".");
    }
}

/// As if a whole document had been pasted into the form.
pub(super) fn paste_page(entry: &mut Person) {
    let mut lines = 1..;
    while let Some(line) = lines.next().filter(|_| entry[STREET].len() < PASTED_PAGE) {
        entry[STREET].push_str(&format!(" see line {line} of the lease;"));
    }
}
