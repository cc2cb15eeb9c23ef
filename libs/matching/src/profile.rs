//! A record in the form in which it is indexed and compared.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;

use crate::{
    FieldKind, Schema,
    index::NEIGHBOURS,
    text,
    words::{codes, joined},
};

/// The values of so many of a record's most informative fields are also indexed in pairs. A common
/// surname with a common town is rare. With none, the mean F1 after 30 answers is 0.012 lower.
const PAIRED_FIELDS: usize = 5;

/// Numbers and dates are indexed in ranges of so many values: a record's neighbours on either side.
const RANGE: u32 = 2 * NEIGHBOURS as u32;

/// `Term` is a hash at first, and then the index's number for it.
#[derive(Clone, Debug, Default)]
pub struct Profile<Term = u32> {
    /// One for each field.
    values: Box<[Value<Term>]>,
    spellings: Box<str>,
    /// Each field's, and then those of all text fields together. Each run ascends.
    trigrams: Box<[u16]>,
    /// Of all text fields together.
    pub words: Box<[Term]>,
    /// Those of the words that have a digit.
    pub numbers: Box<[Term]>,
    /// The whole values, and pairs of them.
    pub keys: Box<[Term]>,
    /// All values at once, which only exact copies share. It is among the keys, unless the record is blank.
    pub whole: Term,
}

#[derive(Clone, Copy, Debug)]
struct Value<Term> {
    /// It counts only if there is a spelling.
    term: Term,
    /// `u32::MAX` for none.
    rank: u32,
    spelling_end: u32,
    trigrams_end: u32,
}

/// A record's value in one field.
pub struct ValueView<'a> {
    pub term: u32,
    pub rank: Option<u32>,
    pub spelling: &'a str,
    pub trigrams: &'a [u16],
}

pub fn hash(subject: impl Hash) -> u64 {
    FixedState::default().hash_one(subject)
}

fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items.dedup();
    items
}

impl Profile<u64> {
    pub fn new<'a>(schema: &Schema, value_in: impl Fn(usize) -> &'a str) -> Self {
        let (mut values, mut spellings, mut trigrams) = (Vec::new(), String::new(), Vec::new());
        let (mut pooled, mut words, mut numbers) = (Vec::<u16>::new(), Vec::new(), Vec::new());
        let (mut keys, mut paired) = (Vec::new(), Vec::new());
        for (at, field) in schema.fields.iter().enumerate() {
            let read = field.read(value_in(field.column)).unwrap_or_default();
            let (folded, spelling) = (read.to_ascii_lowercase(), joined(&read));
            let term = (!spelling.is_empty()).then(|| hash((at, joined(&folded))));
            let quantity = field.kind.0.magnitude.and_then(|magnitude| magnitude(&spelling));
            let rank = quantity.map(|quantity| field.rank(quantity));
            spellings.push_str(&spelling);
            if field.kind.is_pooled() {
                let own = distinct(text::words(&folded).flat_map(text::trigrams));
                pooled.extend(&own);
                trigrams.extend(own);
                let codes = Vec::from_iter(codes(&folded));
                for word in text::words(&folded).chain(codes.iter().map(String::as_str)) {
                    words.push(hash(word));
                    numbers.extend(text::has_digit(word).then(|| hash(word)));
                }
            }
            keys.extend(term);
            // Two grids of ranges, so that near values share at least one.
            keys.extend(rank.iter().flat_map(|rank| {
                [0, RANGE / 2].map(|shift| hash((at, shift, (rank + shift) / RANGE)))
            }));
            paired.extend(
                term.filter(|_| field.kind != FieldKind::CATEGORY)
                    .map(|term| (field.information, term)),
            );
            let [spelling_end, trigrams_end] =
                [spellings.len(), trigrams.len()].map(|end| end as u32);
            values.push(Value {
                term: term.unwrap_or(0),
                rank: rank.unwrap_or(u32::MAX),
                spelling_end,
                trigrams_end,
            });
        }
        paired.sort_by(|a, b| b.0.total_cmp(&a.0));
        paired.truncate(PAIRED_FIELDS);
        for (at, &(_, first)) in paired.iter().enumerate() {
            keys.extend(paired[at + 1..].iter().map(|&(_, second)| hash((first, second))));
        }
        let whole = hash(Vec::from_iter(values.iter().map(|value| value.term)));
        keys.extend((!keys.is_empty()).then_some(whole));
        trigrams.extend(distinct(pooled));
        Self {
            values: values.into(),
            spellings: spellings.into(),
            trigrams: trigrams.into(),
            words: distinct(words).into(),
            numbers: distinct(numbers).into(),
            keys: keys.into(),
            whole,
        }
    }

    pub fn numbered(self, mut number: impl FnMut(u64) -> u32) -> Profile {
        let [words, numbers, keys] = [&self.words, &self.numbers, &self.keys]
            .map(|terms| distinct(terms.iter().map(|&term| number(term))).into());
        let values = self.values.iter().map(|&Value { term, rank, spelling_end, trigrams_end }| {
            Value { term: number(term), rank, spelling_end, trigrams_end }
        });
        let Self { spellings, trigrams, .. } = self;
        Profile {
            values: values.collect(),
            spellings,
            trigrams,
            words,
            numbers,
            keys,
            whole: number(self.whole),
        }
    }
}

impl Profile {
    pub fn is_blank(&self) -> bool {
        self.spellings.is_empty()
    }

    pub fn value(&self, field: usize) -> Option<ValueView<'_>> {
        let (value, before) = (&self.values[field], self.values[..field].last());
        let (spelling, trigrams) = before.map_or((0, 0), |it| (it.spelling_end, it.trigrams_end));
        (spelling < value.spelling_end).then(|| ValueView {
            term: value.term,
            rank: Some(value.rank).filter(|&rank| rank != u32::MAX),
            spelling: &self.spellings[spelling as usize..value.spelling_end as usize],
            trigrams: &self.trigrams[trigrams as usize..value.trigrams_end as usize],
        })
    }

    /// Of all text fields together.
    pub fn trigrams(&self) -> &[u16] {
        &self.trigrams[self.values.last().map_or(0, |last| last.trigrams_end as usize)..]
    }

    /// What it is found by: its spelling, and its whole words and values.
    pub fn views(&self) -> [Vec<u32>; 2] {
        let trigrams = self.trigrams().iter().map(|&trigram| trigram.into());
        [trigrams.collect(), [&self.words[..], &self.keys].concat()]
    }
}
