//! For each term, the records that have it.

use foldhash::HashMap;

use crate::{Number, text::TRIGRAMS};

/// Logarithms are kept as whole numbers of so many parts, so that sums of them are exact in any order.
pub const PARTS: f32 = 16.0;

#[derive(Clone, Copy, Debug)]
pub struct Posting {
    pub record: Number,
    pub layer: u8,
}

/// A trigram's number is itself. The other terms are numbered as they come.
pub struct Postings {
    numbers: HashMap<u64, u32>,
    /// Each list has its highest layer first.
    lists: Vec<Vec<Posting>>,
    log_lengths: Vec<u16>,
}

pub fn fixed_log(count: usize) -> u16 {
    (PARTS * (count.max(1) as f32).ln()) as u16
}

impl Default for Postings {
    fn default() -> Self {
        let (lists, log_lengths) = (vec![Vec::new(); TRIGRAMS], vec![0; TRIGRAMS]);
        Self { numbers: HashMap::default(), lists, log_lengths }
    }
}

impl Postings {
    pub fn find(&self, term: u64) -> Option<u32> {
        self.numbers.get(&term).copied()
    }

    pub fn number(&mut self, term: u64) -> u32 {
        *self.numbers.entry(term).or_insert_with(|| {
            self.lists.push(Vec::new());
            self.log_lengths.push(0);
            self.lists.len() as u32 - 1
        })
    }

    /// From here on, no term has the number.
    pub fn term_count(&self) -> u32 {
        self.lists.len() as u32
    }

    pub fn add(&mut self, term: u32, posting: Posting) {
        let list = &mut self.lists[term as usize];
        let mut at = list.len();
        list.push(posting);
        // It changes places with the first of each lower layer, which moves no other posting.
        for layer in 0..posting.layer {
            let first = list[..at].partition_point(|other| other.layer > layer);
            list.swap(first, at);
            at = first;
        }
        self.log_lengths[term as usize] = fixed_log(list.len());
    }

    pub fn remove(&mut self, term: u32, record: Number) {
        let list = &mut self.lists[term as usize];
        list.retain(|posting| posting.record != record);
        self.log_lengths[term as usize] = fixed_log(list.len());
    }

    /// Those from a `layer` up.
    pub fn of(&self, term: u32, layer: u8) -> &[Posting] {
        let list = self.lists.get(term as usize).map_or(&[][..], Vec::as_slice);
        if layer == 0 {
            list
        } else {
            &list[..list.partition_point(|posting| posting.layer >= layer)]
        }
    }

    /// The [`fixed_log`] of the number of records that have it.
    #[inline]
    pub fn log_frequency(&self, term: u32) -> u16 {
        self.log_lengths.get(term as usize).copied().unwrap_or(0)
    }
}
