//! A record in the form in which it is indexed and compared.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;

use crate::{
    Schema,
    index::NEIGHBOURS,
    text::{self, TRIGRAMS},
    words::{codes, joined},
};

/// The values of so many of a record's most informative fields are also indexed in pairs. A common
/// surname with a common town is rare. With none, the mean F1 after 30 answers is 0.012 lower.
const PAIRED_FIELDS: usize = 5;

/// Numbers and dates are indexed in ranges of so many values: a record's neighbours on either side.
const RANGE: u32 = 2 * NEIGHBOURS as u32;

/// A trigram's number, or a higher hash. The few terms that share a hash only seem a little more common.
pub type Term = u32;

#[derive(Clone, Debug)]
pub struct Profile {
    /// One for each field.
    values: Box<[Value]>,
    spellings: Box<str>,
    /// Each field's, and then those of all text fields together. Each run ascends.
    trigrams: Box<[u16]>,
    /// Of all text fields together, ascending. Those with a digit are odd.
    pub words: Box<[Term]>,
    /// All values at once, which only exact copies share.
    pub whole: Term,
}

#[derive(Clone, Copy, Debug)]
struct Value {
    /// It counts only if there is a spelling.
    term: Term,
    /// `u32::MAX` for none.
    rank: u32,
    /// Of its spelling, and of its trigrams.
    ends: [u32; 2],
}

/// A record's value in one field.
pub struct ValueView<'a> {
    pub term: Term,
    pub rank: Option<u32>,
    pub spelling: &'a str,
    pub trigrams: &'a [u16],
}

pub fn hash(subject: impl Hash) -> u64 {
    FixedState::default().hash_one(subject)
}

fn term(subject: impl Hash) -> Term {
    (hash(subject) as Term).max(TRIGRAMS as Term + 1)
}

pub fn word_term(word: &str) -> Term {
    term(word) & !1 | Term::from(text::has_digit(word))
}

fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items.dedup();
    items
}

/// Reads each cache line. In a tight loop over several records, the misses overlap.
pub fn warm<T: Copy>(items: &[T]) {
    let lines = items.iter().step_by(64 / size_of::<T>()).chain(items.last());
    lines.for_each(|&it| _ = std::hint::black_box(it));
}

impl Profile {
    pub fn new<'a>(schema: &Schema, value_in: impl Fn(usize) -> &'a str) -> Self {
        let (mut spellings, mut trigrams) = (String::with_capacity(256), Vec::with_capacity(256));
        let mut words = Vec::with_capacity(32);
        let values = Box::from_iter(schema.fields.iter().enumerate().map(|(at, field)| {
            let mut read = field.read(value_in(field.column)).unwrap_or_default();
            let quantity = field.kind.0.magnitude.and_then(|magnitude| magnitude(&read));
            spellings.push_str(&joined(&read));
            read.make_ascii_lowercase();
            if field.kind.is_pooled() {
                trigrams.extend(distinct(text::words(&read).flat_map(text::trigrams)));
                words.extend(
                    text::words(&read).map(word_term).chain(codes(&read).map(|it| word_term(&it))),
                );
            }
            Value {
                term: term((at, joined(&read))),
                rank: quantity.map_or(u32::MAX, |quantity| field.rank(quantity)),
                ends: [spellings.len() as u32, trigrams.len() as u32],
            }
        }));
        Self {
            whole: term(Vec::from_iter(values.iter().map(|value: &Value| value.term))),
            values,
            spellings: spellings[..].into(),
            trigrams: [&trigrams[..], &distinct(trigrams.iter().copied())].concat().into(),
            words: distinct(words)[..].into(),
        }
    }

    pub fn is_blank(&self) -> bool {
        self.spellings.is_empty()
    }

    #[inline]
    pub fn value(&self, field: usize) -> Option<ValueView<'_>> {
        let Value { term, rank, ends } = self.values[field];
        let starts = self.values[..field].last().map_or([0; 2], |before| before.ends);
        (starts[0] < ends[0]).then(|| ValueView {
            term,
            rank: Some(rank).filter(|&rank| rank != u32::MAX),
            spelling: &self.spellings[starts[0] as usize..ends[0] as usize],
            trigrams: &self.trigrams[starts[1] as usize..ends[1] as usize],
        })
    }

    /// One for each field.
    pub fn spellings(&self) -> impl Iterator<Item = &[u8]> {
        let ends = self.values.iter().map(|value| value.ends[0] as usize);
        ends.scan(0, |start, end| {
            Some(&self.spellings.as_bytes()[std::mem::replace(start, end)..end])
        })
    }

    /// Each field's value, and then the words.
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        self.values.iter().map(|value| value.term).chain(self.words.iter().copied())
    }

    /// Of all text fields together.
    pub fn trigrams(&self) -> &[u16] {
        &self.trigrams[self.values.last().map_or(0, |last| last.ends[1] as usize)..]
    }

    pub fn warm(&self) {
        let Self { values, spellings, trigrams, words, .. } = self;
        warm(values);
        warm(spellings.as_bytes());
        warm(trigrams);
        warm(words);
    }

    /// What it is found by: its words, its values and pairs of those, and its spelling.
    pub fn views(&self, schema: &Schema) -> [Vec<Term>; 2] {
        let mut keys = Vec::with_capacity(2 * self.words.len() + 32);
        keys.extend(self.words.iter().chain((!self.is_blank()).then_some(&self.whole)));
        for (at, value) in (0..self.values.len()).filter_map(|at| Some((at, self.value(at)?))) {
            // Two grids of ranges, so that near values share at least one.
            let ranges =
                |rank| [0, RANGE / 2].map(|shift| term((at, shift, (rank + shift) / RANGE)));
            keys.extend(value.rank.into_iter().flat_map(ranges).chain([value.term]));
        }
        let mut paired = schema
            .by_information
            .iter()
            .filter_map(|&at| Some(self.value(at)?.term))
            .take(PAIRED_FIELDS);
        while let Some(first) = paired.next() {
            keys.extend(paired.clone().map(|second| term((first, second))));
        }
        [distinct(keys), self.trigrams().iter().map(|&trigram| trigram.into()).collect()]
    }
}
