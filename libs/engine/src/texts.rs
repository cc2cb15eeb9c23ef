//! Millions of short strings without an allocation each.

use crate::offsets::Offsets;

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
    pub(crate) fn has_at(&self, index: u32, text: &str) -> bool {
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

    /// Brings all into the cache by reading it in order, which is quicker than missing it at random.
    pub(crate) fn touch_all(&self) {
        let bytes = self.buffer.bytes().step_by(64).map(usize::from);
        let ends = (0..self.len()).step_by(16).map(|index| self.ends.get(index));
        std::hint::black_box(bytes.chain(ends).fold(0, |all, word| all ^ word));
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
