//! For each term, how many records have it, and as many of them as a search may read.

use foldhash::HashMap;

use crate::{Number, profile::Term, text::TRIGRAMS};

/// Logarithms are kept as whole numbers of so many parts, so that sums of them are exact in any order.
pub const PARTS: f32 = 16.0;

/// A search reads no more postings than this in a layer. With six times as many, the mean F1 after 30 answers is 0.015
/// higher, and that after 100 the same.
pub const MOST_POSTINGS: usize = 500;

/// It has all that ranks its record, since looking that up would miss the cache.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(2))]
pub struct Posting {
    pub record: Number,
    pub layer: u8,
    /// The root of the record's number of terms in this view, in quarters.
    pub norm: u8,
}

pub struct Postings {
    holders: HashMap<Term, Holders>,
    lists: Vec<List>,
    /// Comparisons read these far more often than those of other terms.
    trigram_logs: Vec<u16>,
}

/// Most terms have one record, and need no list.
#[derive(Clone, Copy)]
enum Holders {
    One(Posting),
    Listed { at: u32, log_count: u16 },
}

#[derive(Clone, Copy, Default)]
pub struct List<Postings = Vec<Posting>> {
    /// The highest layer first.
    postings: Postings,
    pub count: u32,
    /// The layers below this have had too many to read, and are only counted.
    lowest_layer: u8,
}

pub fn fixed_log(count: usize) -> u16 {
    (PARTS * (count.max(1) as f32).ln()) as u16
}

impl<'a> List<&'a [Posting]> {
    /// Those from a `layer` up, unless they are too many.
    pub fn from(self, layer: u8) -> Option<&'a [Posting]> {
        (layer >= self.lowest_layer).then(|| match layer == self.lowest_layer {
            true => self.postings,
            false => &self.postings[..self.postings.partition_point(|it| it.layer >= layer)],
        })
    }
}

impl Postings {
    pub fn new() -> Self {
        Self { holders: HashMap::default(), lists: Vec::new(), trigram_logs: vec![0; TRIGRAMS] }
    }

    pub fn add(&mut self, term: Term, posting: Posting) {
        let holders = self.holders.entry(term).or_insert(Holders::One(posting));
        let at = match *holders {
            Holders::One(only) if { only.record } == { posting.record } => return,
            Holders::One(first) => {
                self.lists.push(List { postings: vec![first], count: 1, lowest_layer: 0 });
                self.lists.len() as u32 - 1
            }
            Holders::Listed { at, .. } => at,
        };
        let List { postings, count, lowest_layer } = &mut self.lists[at as usize];
        *count += 1;
        let log_count = fixed_log(*count as usize);
        *holders = Holders::Listed { at, log_count };
        self.trigram_logs.get_mut(term as usize).into_iter().for_each(|it| *it = log_count);
        if posting.layer == *lowest_layer {
            postings.push(posting);
        } else if posting.layer > *lowest_layer {
            postings.insert(postings.partition_point(|it| it.layer >= posting.layer), posting);
        }
        if postings.len() > MOST_POSTINGS {
            *lowest_layer += 1;
            postings.retain(|it| it.layer >= *lowest_layer);
        }
    }

    pub fn remove(&mut self, term: Term, record: Number) {
        let Some(Holders::Listed { at, log_count }) = self.holders.get_mut(&term) else {
            self.holders.remove(&term);
            return;
        };
        let list = &mut self.lists[*at as usize];
        list.postings.retain(|it| { it.record } != record);
        list.count -= 1;
        *log_count = fixed_log(list.count as usize);
        self.trigram_logs.get_mut(term as usize).into_iter().for_each(|it| *it = *log_count);
    }

    /// Keeps only the counts of the terms that records share.
    pub fn drop_lists(&mut self) {
        self.holders.retain(|_, it| matches!(it, Holders::Listed { .. }));
        self.holders.shrink_to_fit();
        self.lists.iter_mut().for_each(|list| list.postings = Vec::new());
    }

    pub fn list(&self, term: Term) -> List<&[Posting]> {
        match self.holders.get(&term) {
            Some(&Holders::Listed { at, .. }) => {
                let List { ref postings, count, lowest_layer } = self.lists[at as usize];
                List { postings, count, lowest_layer }
            }
            Some(Holders::One(only)) => {
                List { postings: std::slice::from_ref(only), count: 1, lowest_layer: 0 }
            }
            None => List::default(),
        }
    }

    /// The [`fixed_log`] of how many records have it.
    #[inline]
    pub fn log_frequency(&self, term: Term) -> u16 {
        self.trigram_logs.get(term as usize).copied().unwrap_or_else(|| {
            match self.holders.get(&term) {
                Some(&Holders::Listed { log_count, .. }) => log_count,
                _ => 0,
            }
        })
    }
}
