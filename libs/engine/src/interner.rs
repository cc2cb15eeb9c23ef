//! Finds a string's place among millions.

use std::hash::BuildHasher;

use hashbrown::HashTable;

use crate::{Texts, numbering::small_number};

/// Numbers distinct strings in the order they are first seen.
#[derive(Clone, Debug, Default)]
pub struct Interner {
    texts: Texts,
    index: TextIndex,
}

/// The places of distinct texts, which are kept elsewhere and passed to each method.
#[derive(Clone, Debug, Default)]
pub(crate) struct TextIndex {
    /// For a text that is a small number, its place plus 1 at that position. The others are hashed.
    by_number: Vec<u32>,
    table: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
}

impl Interner {
    #[inline]
    pub fn intern(&mut self, text: &str) -> u32 {
        let next = self.texts.len() as u32;
        let place = self.index.find_or_add(&self.texts, text, next);
        if place == next {
            self.texts.push(text);
        }
        place
    }

    pub fn find(&self, text: &str) -> Option<u32> {
        self.index.find(&self.texts, text)
    }

    /// Brings all into the cache.
    pub(crate) fn touch(&self) {
        self.texts.touch_range(0..self.texts.len());
        std::hint::black_box(self.index.table.iter().step_by(8).fold(0, |all, place| all ^ place));
    }

    pub fn texts(&self) -> &Texts {
        &self.texts
    }

    pub fn into_texts(self) -> Texts {
        self.texts
    }
}

impl TextIndex {
    pub fn of(texts: &Texts) -> Self {
        let hashed = texts.iter().filter(|text| small_number(text).is_none()).count();
        let mut index = Self { table: HashTable::with_capacity(hashed), ..Self::default() };
        for (place, text) in (0..).zip(texts.iter()) {
            index.find_or_add(texts, text, place);
        }
        index
    }

    pub fn find(&self, texts: &Texts, text: &str) -> Option<u32> {
        if let Some(number) = small_number(text) {
            return self.by_number.get(number as usize)?.checked_sub(1);
        }
        self.table.find(self.hasher.hash_one(text), |&place| texts.has_at(place, text)).copied()
    }

    /// A text that is new gets `place`.
    #[inline]
    fn find_or_add(&mut self, texts: &Texts, text: &str, place: u32) -> u32 {
        let Self { by_number, table, hasher } = self;
        if let Some(number) = small_number(text).map(|number| number as usize) {
            if number >= by_number.len() {
                // Zeroed anew and not resized, so that unused positions take no memory.
                let mut larger = vec![0; (number + 1).next_power_of_two()];
                by_number
                    .iter()
                    .zip(&mut larger)
                    .filter(|(old, _)| **old != 0)
                    .for_each(|(old, new)| *new = *old);
                *by_number = larger;
            }
            if by_number[number] == 0 {
                by_number[number] = place + 1;
            }
            return by_number[number] - 1;
        }
        let entry = table.entry(
            hasher.hash_one(text),
            |&known| texts.has_at(known, text),
            |&known| hasher.hash_one(texts.get(known as usize)),
        );
        *entry.or_insert(place).get()
    }
}
