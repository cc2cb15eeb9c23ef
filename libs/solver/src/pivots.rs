//! What a stop leaves of the components that no search has reached: random pivots take their neighbours, which is
//! within three times the optimum on average (Ailon, Charikar and Newman).

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus, seq::SliceRandom};
use rayon::prelude::*;

use crate::{Instance, Labels};

/// Labels `records`, which are whole components, and leaves the rest.
pub(crate) fn gather(instance: &Instance, records: &[u32], seed: u64, labels: &mut Labels) {
    let (mut order, mut is_taken) = (records.to_vec(), vec![false; instance.len()]);
    order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
    for pivot in order {
        if is_taken[pivot as usize] {
            continue;
        }
        for &member in instance.neighbours(pivot).iter().chain([&pivot]) {
            if !std::mem::replace(&mut is_taken[member as usize], true) {
                labels[member as usize] = pivot;
            }
        }
    }
}

/// The disagreements among `records`, which are whole components.
pub(crate) fn cost(instance: &Instance, records: &[u32], labels: &Labels) -> u64 {
    let mut sizes = vec![0_u64; instance.len()];
    records.iter().for_each(|&record| sizes[labels[record as usize] as usize] += 1);
    let at_record = |&record: &u32| {
        let (label, row) = (labels[record as usize], instance.neighbours(record));
        let joined = row.iter().filter(|&&other| labels[other as usize] == label).count() as u64;
        (row.len() as u64 - joined) + (sizes[label as usize] - 1 - joined)
    };
    records.par_iter().map(at_record).sum::<u64>() / 2
}
