//! Millions of short strings without an allocation each.

use std::hash::BuildHasher;

use hashbrown::{HashTable, hash_table::Entry};

use crate::{numbering::small_number, offsets::Offsets};

/// A list of strings in one buffer.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    buffer: String,
    ends: Offsets,
}

impl Texts {
    #[inline]
    pub fn push(&mut self, text: &str) {
        self.buffer.push_str(text);
        self.ends.push(self.buffer.len());
    }

    #[inline]
    pub fn get(&self, index: usize) -> &str {
        &self.buffer[self.span(index)]
    }

    /// Quicker than a comparison with [`get`](Self::get), which looks for the edges of characters.
    #[inline]
    fn has_at(&self, index: u32, text: &str) -> bool {
        self.buffer.as_bytes()[self.span(index as usize)] == *text.as_bytes()
    }

    #[inline]
    fn span(&self, index: usize) -> std::ops::Range<usize> {
        index.checked_sub(1).map_or(0, |before| self.ends.get(before))..self.ends.get(index)
    }

    /// Brings the texts at `indexes` into the cache, waiting for all at once.
    pub(crate) fn touch(&self, indexes: &[u32]) {
        let last_byte = |&index: &u32| {
            self.buffer.as_bytes().get(self.ends.get(index as usize).wrapping_sub(1))
        };
        std::hint::black_box(indexes.iter().filter_map(last_byte).fold(0, |all, byte| all ^ byte));
    }

    pub(crate) fn append(&mut self, others: &[&Self]) {
        self.buffer.reserve_exact(others.iter().map(|other| other.buffer.len()).sum());
        self.ends.reserve_exact(others.iter().map(|other| other.len()).sum());
        for other in others {
            other.ends.iter().for_each(|end| self.ends.push(self.buffer.len() + end));
            self.buffer.push_str(&other.buffer);
        }
    }

    pub(crate) fn clear(&mut self) {
        self.buffer.clear();
        self.ends.clear();
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        let mut start = 0;
        (0..self.len()).map(move |index| {
            let end = self.ends.get(index);
            &self.buffer[std::mem::replace(&mut start, end)..end]
        })
    }
}

/// Numbers distinct strings in the order they are first seen.
#[derive(Clone, Debug, Default)]
pub struct Interner {
    texts: Texts,
    /// For a text that is a small number, its index plus 1 at that position. The others are hashed.
    by_number: Vec<u32>,
    table: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
}

impl Interner {
    pub fn intern(&mut self, text: &str) -> u32 {
        let Self { texts, by_number, table, hasher } = self;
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
                texts.push(text);
                by_number[number] = texts.len() as u32;
            }
            return by_number[number] - 1;
        }
        let entry = table.entry(
            hasher.hash_one(text),
            |&index| texts.has_at(index, text),
            |&index| hasher.hash_one(texts.get(index as usize)),
        );
        match entry {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(slot) => {
                let index = texts.len() as u32;
                texts.push(text);
                slot.insert(index);
                index
            }
        }
    }

    pub fn find(&self, text: &str) -> Option<u32> {
        if let Some(number) = small_number(text) {
            return self.by_number.get(number as usize)?.checked_sub(1);
        }
        let hash = self.hasher.hash_one(text);
        self.table.find(hash, |&index| self.texts.has_at(index, text)).copied()
    }

    /// Brings all into the cache by reading it in order, which is quicker than missing it at random.
    pub(crate) fn touch(&self) {
        let bytes = self.texts.buffer.bytes().step_by(64).map(usize::from);
        let ends = (0..self.texts.len()).step_by(16).map(|index| self.texts.ends.get(index));
        let indexes = self.table.iter().step_by(8).map(|&index| index as usize);
        std::hint::black_box(bytes.chain(ends).chain(indexes).fold(0, |all, word| all ^ word));
    }

    pub fn texts(&self) -> &Texts {
        &self.texts
    }

    pub fn into_texts(self) -> Texts {
        self.texts
    }
}
