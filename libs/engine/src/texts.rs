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
        let start = if index == 0 { 0 } else { self.ends.get(index - 1) };
        &self.buffer[start..self.ends.get(index)]
    }

    /// Brings the texts at `indexes` into the cache, waiting for all at once.
    pub(crate) fn touch(&self, indexes: &[u32]) {
        let last_byte = |&index: &u32| {
            self.buffer.as_bytes().get(self.ends.get(index as usize).wrapping_sub(1))
        };
        std::hint::black_box(indexes.iter().filter_map(last_byte).fold(0, |all, byte| all ^ byte));
    }

    /// With room for as much as `other` holds.
    pub(crate) fn as_large_as(other: &Self) -> Self {
        let mut texts = Self::default();
        texts.buffer.reserve_exact(other.buffer.len());
        texts.ends.reserve_exact(other.len());
        texts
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
        (0..self.len()).map(|index| self.get(index))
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
            |&index| texts.get(index as usize) == text,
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
        self.table.find(hash, |&index| self.texts.get(index as usize) == text).copied()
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
