//! Graphs without fields, quick to make at any size, for measuring speed.

use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use crate::Sample;

/// A matcher's typical output, with four pairs for each record: entities of heavy-tailed size whose
/// pairs are partly listed, a few strong false pairs, and weak ones that join nearly everything.
pub fn typical_graph(records: u32, seed: u64) -> Sample {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut order: Vec<u32> = (0..records).collect();
    order.shuffle(&mut rng);
    let (mut entities, mut pairs, mut rest) = (vec![0; records as usize], Vec::new(), &order[..]);
    for entity in 0.. {
        let size = (1.5 * (1.0 - rng.random::<f64>()).powf(-1.0 / 1.7)).min(1000.0) as usize;
        let Some((members, later)) = rest.split_at_checked(size.min(rest.len()).max(1)) else {
            break;
        };
        for (place, &member) in members.iter().enumerate() {
            entities[member as usize] = entity;
            for _ in 0..place.min(5) {
                pairs.push((member, members[rng.random_range(0..place)], true_score(&mut rng)));
            }
        }
        rest = later;
    }
    add_false_pairs(&mut pairs, records, &mut rng, |rng| {
        [rng.random_range(0..records), rng.random_range(0..records)]
    });
    sample(entities, pairs)
}

/// The same for two tables without duplicates, one of the even records and one of the odd. Four rows in five have a
/// match in the other table.
pub fn two_tables(rows: u32, seed: u64) -> Sample {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut partners: Vec<u32> = (0..rows).map(|row| 2 * row + 1).collect();
    partners.shuffle(&mut rng);
    let (mut entities, mut pairs) = (Vec::from_iter(0..2 * rows), Vec::new());
    for (record, partner) in (0..).step_by(2).zip(partners) {
        if rng.random_bool(0.8) {
            entities[partner as usize] = record;
            pairs.push((record, partner, true_score(&mut rng)));
        }
    }
    add_false_pairs(&mut pairs, 2 * rows, &mut rng, |rng| {
        [0, 1].map(|table| 2 * rng.random_range(0..rows) + table)
    });
    sample(entities, pairs)
}

fn true_score(rng: &mut ChaCha8Rng) -> f64 {
    1.0 - 0.7 * rng.random::<f64>().powi(4)
}

/// Until there are four for each record.
fn add_false_pairs(
    pairs: &mut Vec<(u32, u32, f64)>,
    records: u32,
    rng: &mut ChaCha8Rng,
    draw: impl Fn(&mut ChaCha8Rng) -> [u32; 2],
) {
    let wanted = 4 * records as usize;
    while records > 100 && pairs.len() < wanted {
        for _ in pairs.len()..wanted {
            let highest = if rng.random_bool(0.02) { 0.9 } else { 0.4 };
            let [a, b] = draw(rng);
            pairs.push((a, b, highest * rng.random::<f64>()));
        }
        tidy(pairs);
    }
}

/// One record that is `+` to all others, and truly the same as nine of them.
pub fn hub(neighbours: u32) -> Sample {
    let entities = (0..=neighbours).map(|record| if record < 10 { 0 } else { record }).collect();
    sample(entities, (1..=neighbours).map(|record| (0, record, 0.9)).collect())
}

/// Each record is `+` to the next, and entities are runs of three.
pub fn chain(records: u32) -> Sample {
    sample(
        (0..records).map(|record| record / 3).collect(),
        (1..records).map(|record| (record - 1, record, 0.9)).collect(),
    )
}

/// Every pair is listed, and `noise` of them have the wrong sign. Entity sizes fall off evenly.
pub fn complete_graph(records: u32, entities: u32, noise: f64, seed: u64) -> Sample {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let entities: Vec<u32> =
        (0..records).map(|_| (f64::from(entities) * rng.random::<f64>().powi(3)) as u32).collect();
    let score = |(a, b): (u32, u32)| {
        let is_plus = (entities[a as usize] == entities[b as usize]) != rng.random_bool(noise);
        (a, b, if is_plus { rng.random_range(0.55..1.0) } else { rng.random_range(0.0..0.45) })
    };
    let pairs =
        (0..records).flat_map(|a| (a + 1..records).map(move |b| (a, b))).map(score).collect();
    sample(entities, pairs)
}

fn sample(entities: Vec<u32>, mut pairs: Vec<(u32, u32, f64)>) -> Sample {
    tidy(&mut pairs);
    Sample { entities, pairs }
}

fn tidy(pairs: &mut Vec<(u32, u32, f64)>) {
    pairs.retain(|&(a, b, _)| a != b);
    pairs.iter_mut().for_each(|(a, b, s)| {
        (*a, *b, *s) = ((*a).min(*b), (*a).max(*b), (*s * 1e6).round() / 1e6)
    });
    pairs.sort_by_key(|&(a, b, _)| (a, b));
    pairs.dedup_by_key(|&mut (a, b, _)| (a, b));
}
