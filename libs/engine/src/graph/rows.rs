//! Turns pairs in any order into adjacency arrays.
//!
//! Writing to a few hundred places in turn is far quicker than writing to millions. So the pairs are
//! first dealt out to blocks of rows, and each block is then sorted within the processor's cache.

use rayon::prelude::*;

use crate::{Pair, Record};

/// About so many.
const BLOCKS: usize = 512;

pub struct Rows {
    pub starts: Vec<usize>,
    pub neighbours: Vec<Record>,
    pub scores: Vec<f64>,
}

/// Pairs with their values, which can be read more than once.
pub trait List: Sync {
    fn pairs(&self) -> impl Iterator<Item = (Pair, f64)>;
}

impl List for Vec<(Pair, f64)> {
    fn pairs(&self) -> impl Iterator<Item = (Pair, f64)> {
        self.iter().copied()
    }
}

/// Each pair's value is its position.
impl List for &[Pair] {
    fn pairs(&self) -> impl Iterator<Item = (Pair, f64)> {
        self.iter().enumerate().map(|(at, &pair)| (pair, at as f64))
    }
}

/// A stretch of the arrays, with the row within its block that each cell belongs to.
struct Cells<'a> {
    rows: &'a mut [u16],
    neighbours: &'a mut [Record],
    scores: &'a mut [f64],
}

impl Rows {
    /// Of a repeated pair, the best score is kept.
    pub fn new<L: List>(records: usize, lists: Vec<L>) -> Self {
        let block_bits = (records / BLOCKS).next_power_of_two().ilog2().min(u16::BITS);
        let blocks = records.div_ceil(1 << block_bits);
        let dealers = lists.par_chunks(lists.len().div_ceil(rayon::current_num_threads()).max(1));
        let count = |lists: &[L]| {
            let mut counts = vec![0_usize; blocks];
            for (pair, _) in lists.iter().flat_map(L::pairs) {
                counts[(pair.low() >> block_bits) as usize] += 1;
                counts[(pair.high() >> block_bits) as usize] += 1;
            }
            counts
        };
        let counts: Vec<Vec<usize>> = dealers.clone().map(count).collect();
        let lengths =
            Vec::from_iter((0..blocks).map(|block| counts.iter().map(|c| c[block]).sum::<usize>()));
        let total = lengths.iter().sum();
        let (mut rows, mut neighbours, mut scores) =
            (vec![0; total], vec![0; total], vec![0.0; total]);

        let mut all = Cells { rows: &mut rows, neighbours: &mut neighbours, scores: &mut scores };
        let mut hands = Vec::from_iter(counts.iter().map(|_| Vec::new()));
        for block in 0..blocks {
            hands.iter_mut().zip(&counts).for_each(|(hand, c)| hand.push((all.take(c[block]), 0)));
        }
        dealers.zip(hands).for_each(|(lists, mut hand)| {
            for (pair, score) in lists.iter().flat_map(L::pairs) {
                for (from, to) in [(pair.low(), pair.high()), (pair.high(), pair.low())] {
                    let (cells, next) = &mut hand[(from >> block_bits) as usize];
                    cells.rows[*next] = (from % (1 << block_bits)) as u16;
                    (cells.neighbours[*next], cells.scores[*next]) = (to, score);
                    *next += 1;
                }
            }
        });
        drop(lists);

        let mut all = Cells { rows: &mut rows, neighbours: &mut neighbours, scores: &mut scores };
        let cells = Vec::from_iter(lengths.iter().map(|&length| all.take(length)));
        let mut starts = vec![0; records + 1];
        let blocks = cells.into_par_iter().zip(starts[1..].par_chunks_mut(1 << block_bits));
        blocks.for_each_init(Vec::new, |scratch, (cells, ends)| cells.sort(ends, scratch));

        // Repeated pairs have left a gap after each block.
        let (mut from, mut to) = (0, 0);
        for (ends, length) in starts[1..].chunks_mut(1 << block_bits).zip(lengths) {
            let kept = ends[ends.len() - 1];
            if from != to {
                neighbours.copy_within(from..from + kept, to);
                scores.copy_within(from..from + kept, to);
            }
            ends.iter_mut().for_each(|end| *end += to);
            (from, to) = (from + length, to + kept);
        }
        neighbours.truncate(to);
        scores.truncate(to);
        if to < total / 4 * 3 {
            neighbours.shrink_to_fit();
            scores.shrink_to_fit();
        }
        Self { starts, neighbours, scores }
    }
}

impl Cells<'_> {
    fn take(&mut self, length: usize) -> Self {
        Self {
            rows: self.rows.split_off_mut(..length).unwrap_or_default(),
            neighbours: self.neighbours.split_off_mut(..length).unwrap_or_default(),
            scores: self.scores.split_off_mut(..length).unwrap_or_default(),
        }
    }

    /// Puts a block in order without repeats, and notes where each row `ends`. Those are 0 before.
    fn sort(self, ends: &mut [usize], sorted: &mut Vec<(Record, f64)>) {
        self.rows.iter().for_each(|&row| ends[usize::from(row)] += 1);
        let mut start = 0;
        for next in ends.iter_mut() {
            (*next, start) = (start, start + *next);
        }
        sorted.resize(self.rows.len(), (0, 0.0));
        for ((&row, &other), &score) in self.rows.iter().zip(&*self.neighbours).zip(&*self.scores) {
            sorted[ends[usize::from(row)]] = (other, score);
            ends[usize::from(row)] += 1;
        }
        let (mut start, mut kept) = (0, 0);
        for end in ends {
            let row = &mut sorted[std::mem::replace(&mut start, *end)..*end];
            row.sort_unstable_by_key(|&(other, _)| other);
            let mut last = None;
            for &mut (other, score) in row {
                if last.replace(other) != Some(other) {
                    (self.neighbours[kept], self.scores[kept]) = (other, score);
                    kept += 1;
                } else if score.total_cmp(&self.scores[kept - 1]).is_gt() {
                    self.scores[kept - 1] = score;
                }
            }
            *end = kept;
        }
    }
}
