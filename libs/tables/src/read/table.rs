use std::{
    fmt::Display,
    path::{Path, PathBuf},
};

use csv::StringRecord;

use super::{columns::Column, delimited::Delimited};
use crate::{Error, Result, formula};

/// A file as a header and rows of trimmed text, without its blank rows.
pub(super) struct Table {
    path: PathBuf,
    source: Delimited,
    header: Vec<String>,
    cells: StringRecord,
    line: u64,
}

impl Table {
    /// Opens a file that must have the `wanted` columns, and says where they are.
    pub fn open<const N: usize>(path: &Path, wanted: [&Column; N]) -> Result<(Self, [usize; N])> {
        let found = |header: &[String]| {
            wanted.iter().filter(|column| !column.positions(header).is_empty()).count()
        };
        let mut source = Delimited::open(path, found)?;
        let mut cells = StringRecord::new();
        let line = source.read(&mut cells)?.ok_or_else(|| Error::new(path, "the file is empty"))?;
        let mut header: Vec<String> = cells.iter().map(|cell| tidy(cell).to_owned()).collect();
        while header.pop_if(|name| name.is_empty()).is_some() {}

        let mut positions = [0; N];
        for (position, column) in positions.iter_mut().zip(wanted) {
            let problem = match column.positions(&header)[..] {
                [only] => {
                    *position = only;
                    continue;
                }
                [] => "no",
                _ => "more than one",
            };
            let cause = format!(
                "the header has {problem} `{}` column; expected {}, found {}",
                column.name(),
                wanted.map(Column::name).join(","),
                excerpt(&header.join(",")),
            );
            return Err(Error::new(path, cause).at_line(line));
        }
        Ok((Self { path: path.to_owned(), source, header, cells, line }, positions))
    }

    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// Where a column is that the file may lack.
    pub fn find(&self, column: &Column) -> Option<usize> {
        column.positions(&self.header).first().copied()
    }

    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        while let Some(line) = self.source.read(&mut self.cells)? {
            self.line = line;
            let is_blank = |cell| tidy(cell).is_empty();
            if self.cells.iter().all(is_blank) {
                continue;
            }
            let (found, expected) = (self.cells.len(), self.header.len());
            if found < expected || !self.cells.iter().skip(expected).all(is_blank) {
                let cause = format!("the header has {expected} columns, but this row has {found}");
                return Err(Row(self).error(cause));
            }
            return Ok(Some(Row(self)));
        }
        Ok(None)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a>(&'a Table);

impl<'a> Row<'a> {
    pub fn text(self, column: usize) -> &'a str {
        formula::unescape(tidy(&self.0.cells[column]))
    }

    pub fn id(self, column: usize) -> Result<&'a str> {
        match self.text(column) {
            "" => Err(self.error(format_args!("`{}` is empty", self.0.header[column]))),
            id if id.contains('\n') => {
                let name = &self.0.header[column];
                Err(self.error(format_args!("`{name}` spans lines; is a quote left open?")))
            }
            id => Ok(id),
        }
    }

    /// `parser` fails with a description of what it expects.
    pub fn parse<T>(
        self,
        column: usize,
        parser: impl Fn(&str) -> std::result::Result<T, &'static str>,
    ) -> Result<T> {
        let (name, text) = (&self.0.header[column], self.text(column));
        parser(text).map_err(|expected| {
            self.error(format_args!("`{name}` is {}, but must be {expected}", excerpt(text)))
        })
    }

    pub fn error(self, cause: impl Display) -> Error {
        let breaks = self.0.cells.as_slice().matches('\n').count() as u64;
        Error::new(&self.0.path, cause).at_line(self.0.line - breaks)
    }
}

fn tidy(cell: &str) -> &str {
    cell.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}' | '\u{1a}')
    })
}

/// Quoted, and short enough for a message.
fn excerpt(text: &str) -> String {
    match text.char_indices().nth(120) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
