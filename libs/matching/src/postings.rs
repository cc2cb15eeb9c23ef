//! For each term, how many records have it, and as many of them as a search may read.

use foldhash::HashMap;

use crate::{Number, text::TRIGRAMS};

/// Logarithms are kept as whole numbers of so many parts, so that sums of them are exact in any order.
pub const PARTS: f32 = 16.0;

/// A search reads no more postings than this in a layer.
pub const MOST_POSTINGS: usize = 3000;

/// It has all that ranks its record, since looking that up would miss the cache.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(2))]
pub struct Posting {
    pub record: Number,
    /// Its layer, above 12 bits for how many terms the record has in this view.
    marks: u16,
}

/// A trigram's number is itself. The other terms are numbered as they come.
pub struct Postings {
    numbers: HashMap<[u32; 2], u32>,
    terms: Vec<Holders>,
    lists: Vec<List>,
    log_counts: Vec<u16>,
    /// In place of the terms and the lists, once those are dropped.
    counts: Vec<u32>,
}

/// Most terms have one record, and need no list.
#[derive(Clone, Copy)]
enum Holders {
    None,
    One(Posting),
    Listed(u32),
}

#[derive(Default)]
struct List {
    /// The highest layer first.
    postings: Vec<Posting>,
    count: u32,
    /// The layers below this have had too many to read, and are only counted.
    lowest_layer: u8,
}

pub fn fixed_log(count: usize) -> u16 {
    (PARTS * (count.max(1) as f32).ln()) as u16
}

impl Posting {
    pub fn new(record: Number, layer: u8, terms: usize) -> Self {
        Self { record, marks: u16::from(layer) << 12 | terms.min(0xfff) as u16 }
    }

    fn layer(self) -> u8 {
        (self.marks >> 12) as u8
    }

    pub fn terms(self) -> u16 {
        self.marks & 0xfff
    }
}

impl Default for Postings {
    fn default() -> Self {
        let (terms, log_counts) = (vec![Holders::None; TRIGRAMS], vec![0; TRIGRAMS]);
        Self {
            numbers: HashMap::default(),
            terms,
            lists: Vec::new(),
            log_counts,
            counts: Vec::new(),
        }
    }
}

impl Postings {
    pub fn find(&self, term: u64) -> Option<u32> {
        self.numbers.get(&[term as u32, (term >> 32) as u32]).copied()
    }

    pub fn number(&mut self, term: u64) -> u32 {
        *self.numbers.entry([term as u32, (term >> 32) as u32]).or_insert_with(|| {
            self.terms.push(Holders::None);
            self.log_counts.push(0);
            self.terms.len() as u32 - 1
        })
    }

    /// From here on, no term has the number.
    pub fn term_count(&self) -> u32 {
        self.terms.len() as u32
    }

    pub fn add(&mut self, term: u32, posting: Posting) {
        let holders = &mut self.terms[term as usize];
        let list = match *holders {
            Holders::None => return *holders = Holders::One(posting),
            Holders::One(first) => {
                *holders = Holders::Listed(self.lists.len() as u32);
                self.lists.push_mut(List { postings: vec![first], count: 1, lowest_layer: 0 })
            }
            Holders::Listed(at) => &mut self.lists[at as usize],
        };
        list.count += 1;
        self.log_counts[term as usize] = fixed_log(list.count as usize);
        if posting.layer() >= list.lowest_layer {
            let postings = &mut list.postings;
            let is_last = posting.layer() == list.lowest_layer;
            let at = if is_last {
                postings.len()
            } else {
                postings.partition_point(|it| it.layer() >= posting.layer())
            };
            postings.insert(at, posting);
            if postings.len() > MOST_POSTINGS {
                list.lowest_layer += 1;
                postings.retain(|it| it.layer() >= list.lowest_layer);
            }
        }
    }

    pub fn remove(&mut self, term: u32, record: Number) {
        let Holders::Listed(at) = self.terms[term as usize] else {
            return self.terms[term as usize] = Holders::None;
        };
        let list = &mut self.lists[at as usize];
        list.postings.retain(|it| { it.record } != record);
        list.count -= 1;
        self.log_counts[term as usize] = fixed_log(list.count as usize);
    }

    /// Keeps the counts, and the numbers of terms that two records can share.
    pub fn drop_lists(&mut self) {
        self.counts = (0..self.term_count()).map(|term| self.count(term) as u32).collect();
        (self.terms, self.lists) = Default::default();
        self.numbers.retain(|_, term| self.counts[*term as usize] > 1);
        self.numbers.shrink_to_fit();
    }

    /// Those from a `layer` up, unless they are too many.
    pub fn of(&self, term: u32, layer: u8) -> Option<&[Posting]> {
        let (postings, lowest) = match self.terms.get(term as usize) {
            Some(Holders::One(only)) => (std::slice::from_ref(only), 0),
            Some(&Holders::Listed(at)) => {
                (&*self.lists[at as usize].postings, self.lists[at as usize].lowest_layer)
            }
            _ => (&[][..], 0),
        };
        (layer >= lowest).then(|| match layer == lowest {
            true => postings,
            false => &postings[..postings.partition_point(|it| it.layer() >= layer)],
        })
    }

    /// How many records have it.
    pub fn count(&self, term: u32) -> usize {
        match self.terms.get(term as usize) {
            Some(&Holders::Listed(at)) => self.lists[at as usize].count as usize,
            Some(other) => usize::from(matches!(other, Holders::One(_))),
            None => self.counts.get(term as usize).map_or(0, |&count| count as usize),
        }
    }

    /// The [`fixed_log`] of that.
    #[inline]
    pub fn log_frequency(&self, term: u32) -> u16 {
        self.log_counts.get(term as usize).copied().unwrap_or(0)
    }
}
