//! Sorted-neighbourhood blocking and Fellegi-Sunter scoring. It sees the fields, not the truth.

use rayon::prelude::*;

use super::{BORN, EMAIL, GIVEN_NAME, Person, STREET, SURNAME, TOWN};

const SORT_KEYS: [[usize; 2]; 5] =
    [[SURNAME, GIVEN_NAME], [GIVEN_NAME, BORN], [BORN, SURNAME], [STREET, TOWN], [EMAIL, SURNAME]];
const WINDOW: usize = 4;
const LOWEST_LISTED_SCORE: f64 = 0.001;

/// Log-odds of a match before any field is compared.
const PRIOR: f64 = -4.0;
/// For each field, the log-odds added by equal, similar and different values.
const WEIGHTS: [[f64; 3]; 6] = [
    [3.0, 2.2, -1.6],
    [2.6, 2.0, -1.0],
    [3.4, 1.6, -1.8],
    [2.4, 1.9, -0.6],
    [1.2, 0.8, -0.4],
    [5.0, 2.5, -1.2],
];

pub(super) fn score_pairs(records: &[Person]) -> Vec<(u32, u32, f64)> {
    let mut candidates = Vec::new();
    for [first, second] in SORT_KEYS {
        let key = |&record: &u32| {
            let person = &records[record as usize];
            (&person[first], &person[second], record)
        };
        let mut order: Vec<u32> = (0..records.len() as u32).collect();
        order.retain(|record| !key(record).0.is_empty());
        order.par_sort_unstable_by_key(key);
        for (position, &a) in order.iter().enumerate() {
            let window = order[position + 1..].iter().take(WINDOW);
            candidates.extend(window.map(|&b| (a.min(b), a.max(b))));
        }
    }
    candidates.par_sort_unstable();
    candidates.dedup();
    candidates
        .into_par_iter()
        .map(|(a, b)| (a, b, score(&records[a as usize], &records[b as usize])))
        .filter(|&(_, _, score)| score >= LOWEST_LISTED_SCORE)
        .collect()
}

fn score(a: &Person, b: &Person) -> f64 {
    let evidence = a.iter().zip(b).zip(WEIGHTS).map(|((a, b), [equal, similar, different])| {
        if a.is_empty() || b.is_empty() {
            return 0.0;
        }
        let is_initial = a.len().min(b.len()) == 1 && a.as_bytes()[0] == b.as_bytes()[0];
        let edits = if a == b { 0 } else { strsim::osa_distance(a, b) };
        match edits {
            _ if is_initial => similar / 2.0,
            0 => equal,
            1 => similar,
            2 => similar.midpoint(different.max(-similar) / 2.0),
            _ => different,
        }
    });
    let probability = 1.0 / (1.0 + (-PRIOR - evidence.sum::<f64>()).exp());
    (probability * 1e6).round() / 1e6
}
