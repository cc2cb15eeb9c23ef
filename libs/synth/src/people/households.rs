//! What makes strangers look alike in a customer file.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{BORN, EMAIL, Person, STREET, SURNAME, TOWN};

const PLACEHOLDERS: [(usize, &str); 4] = [
    (BORN, "1900-01-01"),
    (STREET, "Unknown"),
    (EMAIL, "noemail@example.org"),
    // Only its frequency gives this one away.
    (EMAIL, "frontdesk@example.org"),
];

pub fn move_in(person: &mut Person, relative: &Person, rng: &mut ChaCha8Rng) {
    let is_twin = rng.random_bool(0.1);
    for field in [SURNAME, STREET, TOWN, if is_twin { BORN } else { EMAIL }] {
        person[field].clone_from(&relative[field]);
    }
}

/// A clerk in a hurry skips several fields at once.
pub fn fill_in_placeholders(entry: &mut Person, rng: &mut ChaCha8Rng) {
    let is_hurried = rng.random_bool(0.2);
    for (field, placeholder) in
        PLACEHOLDERS.into_iter().filter(|_| is_hurried && rng.random_bool(0.6))
    {
        entry[field] = placeholder.into();
    }
}
