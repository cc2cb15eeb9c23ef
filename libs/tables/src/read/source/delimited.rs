//! Text with commas, semicolons, tabs or bars between its cells.

use std::fmt::Display;

use csv::StringRecord;

use super::{
    Source, Wanted,
    text::{NOT_UTF8, Text},
    tidy,
};
use crate::{Cell, Error, Result};

pub(super) const SEPARATORS: [u8; 4] = [b'\t', b';', b',', b'|'];

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub lines_above: usize,
    pub separator: u8,
    /// For a file without a header.
    pub columns: Option<usize>,
}

pub(super) struct Delimited {
    reader: csv::Reader<Text>,
    header: Vec<String>,
    cells: StringRecord,
    lines_above: u64,
    has_header: bool,
}

/// The first line that names the most wanted columns, if it names enough to be no accident.
pub(super) fn find_header(lines: &[String], wanted: &Wanted) -> Option<Layout> {
    let layouts = (0..lines.len()).flat_map(|line| SEPARATORS.map(|separator| (line, separator)));
    let fitness = |&(line, separator): &(usize, u8)| {
        let cells = split(&lines[line], separator);
        (wanted.fitness(&cells), std::cmp::Reverse(line), cells.len())
    };
    let (lines_above, separator) = layouts.max_by_key(fitness)?;
    let needed = if lines[..lines_above].iter().all(|line| line.trim().is_empty()) {
        1
    } else {
        wanted.columns.len().min(2)
    };
    (fitness(&(lines_above, separator)).0 >= needed).then_some(Layout {
        lines_above,
        separator,
        columns: None,
    })
}

pub(super) fn split(line: &str, separator: u8) -> Vec<String> {
    let cells = dialect(separator).from_reader(line.as_bytes()).records().flatten().next();
    cells.iter().flatten().map(|cell| tidy(cell).to_owned()).collect()
}

fn dialect(separator: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();
    // Ending rows at LF alone keeps line numbers exact; the CR of a CRLF is trimmed as padding.
    builder
        .delimiter(separator)
        .terminator(csv::Terminator::Any(b'\n'))
        .has_headers(false)
        .flexible(true);
    builder
}

impl Delimited {
    pub fn open(
        mut text: Text,
        Layout { lines_above, separator, columns }: Layout,
        wanted: &Wanted,
    ) -> Result<Self> {
        text.skip_lines(lines_above)?;
        let mut table = Self {
            reader: dialect(separator).buffer_capacity(1 << 16).from_reader(text),
            header: wanted.default_header(columns.unwrap_or(0)),
            cells: StringRecord::new(),
            lines_above: lines_above as u64,
            has_header: columns.is_none(),
        };
        if table.has_header {
            table.read()?;
            table.header = table.cells.iter().map(|cell| tidy(cell).to_owned()).collect();
            while table.header.pop_if(|name| name.is_empty()).is_some() {}
        }
        Ok(table)
    }

    fn read(&mut self) -> Result<bool> {
        self.reader.get_mut().start_row();
        let first_line = self.reader.position().line() + self.lines_above;
        let outcome = self.reader.read_record(&mut self.cells);
        let text = self.reader.get_ref();
        match outcome.map_err(csv::Error::into_kind) {
            // The text ends in a line break, so only an open quote reads on past it.
            Ok(true) if text.is_exhausted => {
                Err(Error::new(&text.path, "a quote is opened and never closed")
                    .at_line(first_line))
            }
            Ok(has_row) => Ok(has_row),
            Err(csv::ErrorKind::Io(cause)) => {
                Err(Error::io(&text.path, &cause).at_line(first_line))
            }
            Err(_) => Err(self.error(&NOT_UTF8)),
        }
    }
}

impl Source for Delimited {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn advance(&mut self) -> Result<bool> {
        while self.read()? {
            let is_blank = |cell| tidy(cell).is_empty();
            let (found, expected) = (self.cells.len(), self.header.len());
            if self.cells.iter().all(is_blank)
                || (!self.has_header && found == 1 && tidy(&self.cells[0]) == "-1")
            {
                continue;
            }
            if found < expected
                || (found > expected && !self.cells.iter().skip(expected).all(is_blank))
            {
                let first = if self.has_header { "header" } else { "first row" };
                return Err(self.error(&format_args!(
                    "the {first} has {expected} columns, but this row has {found}"
                )));
            }
            return Ok(true);
        }
        Ok(false)
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        Cell::Text(tidy(&self.cells[column]))
    }

    fn error(&self, cause: &dyn Display) -> Error {
        let breaks = self.cells.as_slice().matches('\n').count() as u64;
        let line = (self.reader.position().line() + self.lines_above).saturating_sub(1 + breaks);
        Error::new(&self.reader.get_ref().path, cause).at_line(line)
    }
}
