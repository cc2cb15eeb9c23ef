//! A batch of texts in one buffer, which is far quicker to go through than a dictionary.

#[derive(Clone, Default)]
pub(super) struct TextColumn {
    buffer: String,
    ends: Vec<usize>,
    pub has_line_break: bool,
}

impl TextColumn {
    /// `write` adds one row's text.
    pub fn new<E>(
        rows: usize,
        mut write: impl FnMut(usize, &mut String) -> Result<(), E>,
    ) -> Result<Self, E> {
        let (mut buffer, mut ends) = (String::new(), Vec::with_capacity(rows));
        for row in 0..rows {
            write(row, &mut buffer)?;
            ends.push(buffer.len());
        }
        // Without an early exit, the loop takes many bytes at a time.
        let has_line_break = buffer.bytes().fold(false, |found, byte| found | (byte == b'\n'));
        Ok(Self { buffer, ends, has_line_break })
    }

    #[inline]
    pub fn get(&self, row: usize) -> &str {
        &self.buffer[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }
}
