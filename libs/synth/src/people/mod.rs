//! Fictitious people, entered several times with mistakes, and scored by a plain matcher.

mod households;
mod invent;
mod matcher;
mod mistakes;
mod variety;

use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use crate::Sample;

pub const FIELD_NAMES: [&str; 6] = ["given_name", "surname", "born", "street", "town", "email"];
const GIVEN_NAME: usize = 0;
const SURNAME: usize = 1;
const BORN: usize = 2;
const STREET: usize = 3;
const TOWN: usize = 4;
const EMAIL: usize = 5;

/// One value for each of [`FIELD_NAMES`]. A missing value is empty.
pub type Person = [String; 6];

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct People {
    pub records: Vec<Person>,
    pub sample: Sample,
}

/// What makes people harder to tell apart, or to find again.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hardships {
    /// Accents, other scripts, swapped names and other date formats, which hide many matches from the
    /// matcher, and one field of a megabyte.
    pub variety: bool,
    /// More relatives, who also share an email address, and twins among them.
    pub households: bool,
    /// Values that stand in for missing ones.
    pub placeholders: bool,
}

/// Exactly `count` records, shuffled so that their order says nothing about the truth.
pub fn people(count: u32, seed: u64) -> People {
    people_with(Hardships::default(), count, seed)
}

pub fn people_with(hardships: Hardships, count: u32, seed: u64) -> People {
    let count = count as usize;
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut entries: Vec<(Person, u32)> = Vec::with_capacity(count);
    let mut previous: Option<Person> = None;
    for entity in 0.. {
        if entries.len() == count {
            break;
        }
        // Relatives share a name and an address, which is what chains strangers together.
        let relative = previous
            .take()
            .filter(|_| rng.random_bool(if hardships.households { 0.6 } else { 0.3 }));
        let mut person = invent::person(relative.clone(), &mut rng);
        if let Some(relative) = relative.filter(|_| hardships.households) {
            households::move_in(&mut person, &relative, &mut rng);
        }
        for _ in 0..times_entered(count, &mut rng).min(count - entries.len()) {
            entries.push((mistakes::enter(&person, &mut rng), entity));
        }
        previous = Some(person);
    }
    entries.shuffle(&mut rng);
    for (entry, _) in &mut entries {
        if hardships.variety {
            variety::vary(entry, &mut rng);
        }
        if hardships.placeholders {
            households::fill_in_placeholders(entry, &mut rng);
        }
    }
    let (mut records, entities): (Vec<_>, _) = entries.into_iter().unzip();
    let pairs = matcher::score_pairs(&records);
    records.last_mut().filter(|_| hardships.variety).into_iter().for_each(variety::paste_page);
    People { sample: Sample { pairs, entities }, records }
}

/// Pareto-distributed: most people appear once or twice, and a few very often.
fn times_entered(records: usize, rng: &mut ChaCha8Rng) -> usize {
    let draw = 1.4 * (1.0 - rng.random::<f64>()).powf(-1.0 / 1.6);
    (draw as usize).min(records.isqrt().clamp(2, 200))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_seed_fixes_the_data_at_any_size() {
        for count in [0, 1, 2, 300] {
            assert_eq!(people(count, 5), people(count, 5));
            assert_eq!(people(count, 5).records.len(), count as usize);
        }
        assert_ne!(people(300, 5), people(300, 6));
    }

    #[test]
    fn scores_are_informative_but_not_perfect() {
        let Sample { entities, pairs } = people(3000, 1).sample;
        let count = |same: bool, plus: bool| {
            let is_same = |a: u32, b: u32| entities[a as usize] == entities[b as usize];
            pairs.iter().filter(|&&(a, b, s)| is_same(a, b) == same && (s >= 0.5) == plus).count()
        };
        assert!(count(true, true) > 5 * count(false, true));
        assert!(count(false, true) > 0 && count(true, false) > 0);
    }
}
