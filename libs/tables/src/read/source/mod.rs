//! The formats, told apart by their content. Each gives a header and rows.

mod archive;
mod columnar;
mod delimited;
mod delta;
mod edge_list;
mod expansion;
mod folder;
mod formats;
mod json_lines;
mod parts;
pub(super) mod preview;
pub(super) mod text;
mod workbook;

use std::path::Path;

pub(super) use columnar::open_frame;
pub(super) use expansion::Expansion;
use text::Text;

use super::{ReadOptions, columns::Column};
use crate::{Cell, Error, Result, notice::Notices};

/// How far below a title the header may be.
const HEADER_SEARCH_ROWS: usize = 30;

pub(super) trait Source {
    fn header(&self) -> &[String];

    fn shape(&self, _column: usize) -> Shape {
        Shape::Plain
    }

    /// Whether it was a data frame, where an id is never mangled on the way.
    fn is_frame(&self) -> bool {
        false
    }

    /// Whether a column that is absent is one that has only nulls.
    fn omits_nulls(&self) -> bool {
        false
    }

    /// Says, before the first row, which columns will be read. By default, all are.
    fn select(&mut self, _columns: &[usize]) {}

    /// Moves to the next row that is not blank, and returns false if there is none.
    fn advance(&mut self) -> Result<bool>;

    fn cell(&self, column: usize) -> Cell<'_>;

    /// Whether a cell is known to have no line break, without a look at it.
    fn is_one_line(&self, _column: usize) -> bool {
        false
    }

    /// An error at the current row, or at the header before the first.
    fn error(&self, cause: &dyn std::fmt::Display) -> Error;
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Plain,
    /// A data frame's index, which may be an id but is never a field.
    Index,
    /// It may be a field but is never an id or a score.
    List,
}

/// What a reader hopes to find.
#[derive(Clone)]
pub(super) struct Wanted {
    /// In the order that a file without a header has them.
    pub columns: Vec<Column>,
    /// Others that mark a row as the header.
    pub landmarks: Vec<Column>,
    pub options: ReadOptions,
    pub keeps_all_columns: bool,
    pub expansion: Expansion,
    pub notices: Notices,
}

pub(super) enum Opened {
    Rows(Box<dyn Source>),
    /// The formats that are no tables.
    Pace(Text),
    Nomenklatura(Text),
    DedupeTraining(Text),
}

pub(super) fn open(path: &Path, wanted: &Wanted) -> Result<Opened> {
    match path.is_dir() {
        true => folder::open(path, wanted).map(Opened::Rows),
        false => formats::open_file(path, wanted),
    }
}

impl Opened {
    pub fn rows(self) -> Result<Box<dyn Source>> {
        let (text, cause) = match self {
            Self::Rows(source) => return Ok(source),
            Self::Pace(text) => (text, "a PACE graph can only be the pairs"),
            Self::Nomenklatura(text) => (text, "this holds judgements; give it to --answers"),
            Self::DedupeTraining(text) => {
                (text, "this holds dedupe's labels; give it to --answers")
            }
        };
        Err(Error::new(&text.path, cause))
    }
}

impl Wanted {
    /// How many of the wanted columns a row names.
    fn fitness(&self, header: &[String]) -> usize {
        let columns = self.columns.iter().chain(&self.landmarks);
        columns.filter(|column| column.marks_header(header)).count()
    }

    fn default_header(&self, columns: usize) -> Vec<String> {
        let name = |at: usize| {
            self.columns
                .get(at)
                .map_or_else(|| format!("column {}", at + 1), |c| c.name().to_owned())
        };
        (0..columns).map(name).collect()
    }
}

/// Without padding, and without the apostrophe that kept it from being a formula.
fn tidy(cell: &str) -> &str {
    if has_plain_ends(cell) { cell } else { crate::formula::unescape(trim(cell)) }
}

/// One range of bytes, since a branch between digits and letters is mispredicted on hexadecimal ids.
fn has_plain_ends(cell: &str) -> bool {
    let is_plain = |byte: Option<&u8>| matches!(byte, Some(b'0'..=b'z'));
    is_plain(cell.as_bytes().first()) && is_plain(cell.as_bytes().last())
}

fn trim(cell: &str) -> &str {
    if has_plain_ends(cell) {
        return cell;
    }
    cell.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}' | '\u{1a}')
    })
}
