//! Millions of short strings without an allocation each.

use std::ops::Range;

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
    #[inline(always)]
    pub(crate) fn has_at(&self, index: u32, text: &str) -> bool {
        are_equal(&self.buffer.as_bytes()[self.span(index as usize)], text.as_bytes())
    }

    #[inline]
    fn span(&self, index: usize) -> Range<usize> {
        self.start(index)..self.ends.get(index)
    }

    #[inline]
    fn start(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |before| self.ends.get(before))
    }

    /// Brings the texts at `indexes` into the cache, waiting for all at once.
    pub(crate) fn touch(&self, indexes: &[u32]) {
        let last_byte = |&index: &u32| {
            self.buffer.as_bytes().get(self.ends.get(index as usize).wrapping_sub(1))
        };
        std::hint::black_box(indexes.iter().filter_map(last_byte).fold(0, |all, byte| all ^ byte));
    }

    /// Brings a stretch into the cache by reading it in order, which is quicker than missing it at random.
    pub(crate) fn touch_range(&self, indexes: Range<usize>) {
        let bytes = &self.buffer.as_bytes()[self.start(indexes.start)..self.start(indexes.end)];
        let bytes = bytes.iter().step_by(64).map(|&byte| usize::from(byte));
        let ends = indexes.step_by(16).map(|index| self.ends.get(index));
        std::hint::black_box(bytes.chain(ends).fold(0, |all, word| all ^ word));
    }

    pub(crate) fn append(&mut self, others: &[&Self]) {
        self.buffer.reserve_exact(others.iter().map(|other| other.buffer.len()).sum());
        self.ends.reserve_exact(others.iter().map(|other| other.len()).sum());
        for other in others {
            self.ends.append(&other.ends, self.buffer.len());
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
        self.range(0..self.len())
    }

    pub(crate) fn range(&self, indexes: Range<usize>) -> impl ExactSizeIterator<Item = &str> {
        let mut start = self.start(indexes.start);
        indexes.map(move |index| {
            let end = self.ends.get(index);
            &self.buffer[std::mem::replace(&mut start, end)..end]
        })
    }
}

/// Short texts are compared sooner than a call to do so returns.
#[inline(always)]
pub(crate) fn are_equal(a: &[u8], b: &[u8]) -> bool {
    match (a.last_chunk::<8>(), b.last_chunk()) {
        (Some(last), Some(other)) if a.len() == b.len() => {
            last == other && a.as_chunks::<8>().0.iter().zip(b.as_chunks().0).all(|(a, b)| a == b)
        }
        _ => a == b,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_in_any_byte_or_the_length_is_seen() {
        for length in 0..40 {
            let text = vec![b'a'; length];
            assert!(are_equal(&text, &text.clone()));
            assert!(!are_equal(&text, &vec![b'a'; length + 1]));
            for at in 0..length {
                let mut other = text.clone();
                other[at] = b'b';
                assert!(!are_equal(&text, &other), "byte {at} of {length}");
            }
        }
    }
}
