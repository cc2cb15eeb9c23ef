//! A batch of texts, which is checked as a whole: that is far quicker than cell by cell.

use crate::read::source::trim;

#[derive(Clone)]
pub(super) struct TextColumn {
    buffer: String,
    /// Where each cell begins, and where the last ends.
    bounds: Vec<usize>,
    pub has_line_break: bool,
}

impl TextColumn {
    pub fn new<'a>(cells: impl ExactSizeIterator<Item = &'a [u8]> + Clone) -> Self {
        let mut bytes = Vec::with_capacity(cells.clone().map(<[u8]>::len).sum());
        let mut bounds = Vec::with_capacity(cells.len() + 1);
        bounds.push(0);
        for cell in cells.clone() {
            bytes.extend_from_slice(cell);
            bounds.push(bytes.len());
        }
        // Without an early exit, the loop takes many bytes at a time.
        let has_line_break = bytes.iter().fold(false, |found, &byte| found | (byte == b'\n'));
        match String::from_utf8(bytes) {
            Ok(buffer) if bounds.iter().all(|&bound| buffer.is_char_boundary(bound)) => {
                Self { buffer, bounds, has_line_break }
            }
            _ => Self::mended(cells.collect()),
        }
    }

    /// With the replacement character for what is not UTF-8.
    fn mended(cells: Vec<&[u8]>) -> Self {
        let texts = Vec::from_iter(cells.into_iter().map(String::from_utf8_lossy));
        Self::new(Vec::from_iter(texts.iter().map(|text| text.as_bytes())).into_iter())
    }

    #[inline]
    pub fn get(&self, row: usize) -> &str {
        trim(&self.buffer[self.bounds[row]..self.bounds[row + 1]])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_character_that_is_split_between_two_cells_is_in_neither() {
        let column = TextColumn::new([&b" a\xc3"[..], b"\xa9b", b"", "é".as_bytes()].into_iter());
        assert_eq!([0, 1, 2, 3].map(|row| column.get(row)), ["a\u{fffd}", "\u{fffd}b", "", "é"]);
        assert!(
            !column.has_line_break && TextColumn::new([&b"a\nb"[..]].into_iter()).has_line_break
        );
    }
}
