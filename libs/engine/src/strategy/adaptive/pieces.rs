//! The components of the pairs that can start a merge. No merge is favoured without a pair from the
//! cut up or a likely candidate, so they can be clustered apart.

use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{
    adjacency::Adjacency,
    linkage::{LIKELY_CANDIDATE, Linkage},
};
use crate::Record;

/// In records. A larger component is cut at its weakest pairs, so that each piece fits the cache.
const LARGEST: u32 = 8192;

/// Pairs are joined in this order of log-odds.
const LEVELS: [f32; 5] = [5.0, 3.0, 2.0, 1.0, 0.0];

/// In records.
const BATCH: usize = 1 << 13;

/// Set in a root's cell.
const ROOT: u32 = 1 << 31;

pub struct Pieces {
    /// A union-find in one array: each record's parent, or a root's size.
    cells: Vec<u32>,
    /// For each record, whether such a pair of its own was cut.
    is_at_a_cut: Vec<bool>,
}

impl Pieces {
    pub fn new(linkage: &Linkage, stop: Stop<'_>) -> Self {
        let records = linkage.graph().record_count();
        let mut pieces = Self { cells: vec![ROOT | 1; records], is_at_a_cut: vec![false; records] };
        for pairs in connecting_pairs(linkage).into_iter().take_while(|_| !stop()) {
            for batch in pairs.chunks(256) {
                pieces.prefetch(batch.as_flattened());
                batch.iter().for_each(|&pair| pieces.join(pair));
            }
        }
        pieces
    }

    /// One record that stands for the piece, and the piece's size.
    #[inline]
    pub fn find(&self, mut record: Record) -> (Record, u32) {
        while self.cells[record as usize] & ROOT == 0 {
            record = self.cells[record as usize];
        }
        (record, self.cells[record as usize] & !ROOT)
    }

    /// The records with a pair that was cut.
    pub fn loose_ends(&self) -> Vec<Record> {
        (0..).zip(&self.is_at_a_cut).filter(|&(_, &is)| is).map(|(record, _)| record).collect()
    }

    fn join(&mut self, pair: [Record; 2]) {
        let ((a, ours), (b, theirs)) = (self.find(pair[0]), self.find(pair[1]));
        for (record, root) in [(pair[0], a), (pair[1], b)] {
            let cell = &mut self.cells[record as usize];
            *cell = std::hint::select_unpredictable(record == root, *cell, root);
        }
        if a != b && ours + theirs <= LARGEST {
            let (small, large) = if ours < theirs { (a, b) } else { (b, a) };
            self.cells[small as usize] = large;
            self.cells[large as usize] = ROOT | (ours + theirs);
        } else if a != b {
            pair.iter().for_each(|&record| self.is_at_a_cut[record as usize] = true);
        }
    }

    /// Has the processor wait for many cache misses at once.
    fn prefetch(&self, records: &[Record]) {
        let above = |&record: &Record| {
            let cell = self.cells[record as usize];
            self.cells[std::hint::select_unpredictable(cell & ROOT == 0, cell, record) as usize]
        };
        std::hint::black_box(records.iter().map(above).fold(0, |all, cell| all ^ cell));
    }
}

/// In lists, roughly the strongest first.
fn connecting_pairs(linkage: &Linkage) -> Vec<Vec<[Record; 2]>> {
    let Adjacency { listed, candidates } = linkage.adjacency();
    let sort = |first: usize| {
        let mut levels: [Vec<[Record; 2]>; LEVELS.len() + 1] = Default::default();
        for record in listed.records().skip(first).take(BATCH) {
            for (other, score) in listed.later_neighbours(record) {
                let log_odds = linkage.scale().log_odds(score);
                if log_odds >= 0.0 {
                    let level = LEVELS.iter().filter(|&&least| log_odds < least).count();
                    levels[level].push([record, other]);
                }
            }
            if let Some(candidates) = candidates {
                let likely = candidates
                    .later_neighbours(record)
                    .filter(|&(_, chance)| chance as f32 >= LIKELY_CANDIDATE);
                levels[LEVELS.len()].extend(likely.map(|(other, _)| [record, other]));
            }
        }
        levels
    };
    let mut parts: Vec<_> =
        (0..listed.record_count()).into_par_iter().step_by(BATCH).map(sort).collect();
    let mut ordered = Vec::new();
    for level in 0..=LEVELS.len() {
        ordered.extend(parts.iter_mut().map(|part| std::mem::take(&mut part[level])));
    }
    ordered
}
