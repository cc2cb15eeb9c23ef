//! Millions of short strings without an allocation each.

use std::hash::BuildHasher;

use hashbrown::{HashTable, hash_table::Entry};

/// A list of strings in one buffer.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    buffer: String,
    ends: Vec<usize>,
}

impl Texts {
    pub fn push(&mut self, text: &str) {
        self.buffer.push_str(text);
        self.ends.push(self.buffer.len());
    }

    pub fn get(&self, index: usize) -> &str {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.buffer[start..self.ends[index]]
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }
}

/// Numbers distinct strings in the order they are first seen.
#[derive(Clone, Debug, Default)]
pub struct Interner {
    texts: Texts,
    table: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
}

impl Interner {
    pub fn intern(&mut self, text: &str) -> u32 {
        let Self { texts, table, hasher } = self;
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
        let hash = self.hasher.hash_one(text);
        self.table.find(hash, |&index| self.texts.get(index as usize) == text).copied()
    }

    pub fn texts(&self) -> &Texts {
        &self.texts
    }

    pub fn into_texts(self) -> Texts {
        self.texts
    }
}
