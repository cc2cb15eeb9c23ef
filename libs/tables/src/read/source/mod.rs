//! The formats, told apart by their content. Each gives a header and rows.

mod delimited;
mod edge_list;
mod json_lines;
mod parquet_parts;
pub(super) mod text;
mod workbook;

use std::{
    fs::File,
    io::{self, Cursor, Read},
    path::Path,
};

use text::Text;

use super::{ReadOptions, columns::Column};
use crate::{Cell, Error, Result};

/// How far below a title the header may be.
const HEADER_SEARCH_ROWS: usize = 30;

pub(super) trait Source {
    fn header(&self) -> &[String];

    /// Says which columns will be read. By default, all are.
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

/// What a reader hopes to find.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    /// In the order that a file without a header has them.
    pub columns: &'a [Column<'a>],
    pub options: &'a ReadOptions,
    pub keeps_all_columns: bool,
}

pub(super) enum Opened {
    Rows(Box<dyn Source>),
    /// The two formats that are no tables.
    Pace(Text),
    Nomenklatura(Text),
}

pub(super) fn open(path: &Path, wanted: Wanted<'_>) -> Result<Opened> {
    let io_error = |error| Error::io(path, &error);
    if path.is_dir() {
        return Ok(Opened::Rows(Box::new(parquet_parts::Parts::in_folder(path)?)));
    }
    let mut bytes: Box<dyn Read + Send> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(io_error)?)
    };
    let mut start = Vec::new();
    bytes.by_ref().take(4).read_to_end(&mut start).map_err(io_error)?;
    let (magic, mut bytes) = (start.clone(), Cursor::new(start).chain(bytes));
    let mut whole = || {
        let mut contents = Vec::new();
        bytes.read_to_end(&mut contents).map(|_| contents).map_err(io_error)
    };
    let source: Box<dyn Source> = match &magic[..] {
        b"PAR1" if path.is_file() => {
            Box::new(parquet_parts::Parts::new(vec![path.to_owned()], None)?)
        }
        b"PAR1" => Box::new(parquet_parts::Parts::new(vec![path.to_owned()], Some(whole()?))?),
        b"PK\x03\x04" => Box::new(workbook::Sheet::open(path, whole()?, wanted)?),
        b"\xd0\xcf\x11\xe0" => {
            return Err(Error::new(path, "this is an old or encrypted workbook; save it as .xlsx"));
        }
        _ => {
            return open_text(
                Text::new(path, Box::new(bytes), magic.starts_with(b"\x1f\x8b"), wanted.options)?,
                wanted,
            );
        }
    };
    Ok(Opened::Rows(source))
}

fn open_text(text: Text, wanted: Wanted<'_>) -> Result<Opened> {
    let lines: Vec<String> = text.first_lines().take(HEADER_SEARCH_ROWS).collect();
    let is_comment = |line: &&str| line.is_empty() || *line == "c" || line.starts_with("c ");
    let first = lines.iter().map(|line| line.trim()).find(|line| !line.is_empty());
    let first = first.ok_or_else(|| Error::new(&text.path, "the file is empty"))?;
    let source: Box<dyn Source> = match delimited::find_header(&lines, wanted) {
        _ if text.first_lines().any(|line| line.starts_with("p cep"))
            && first.starts_with("p cep") | is_comment(&first) =>
        {
            return Ok(Opened::Pace(text));
        }
        _ if first.starts_with("[\"") => return Ok(Opened::Nomenklatura(text)),
        _ if first.starts_with('{') => Box::new(json_lines::JsonLines::open(text, wanted)?),
        None if first == "[" || first.starts_with("[{") => {
            return Err(Error::new(
                &text.path,
                "this is one JSON array; write JSON Lines, with an object on each line",
            ));
        }
        Some(header) => Box::new(delimited::Delimited::open(text, header, wanted)?),
        None => edge_list::open(text, &lines, wanted)?,
    };
    Ok(Opened::Rows(source))
}

impl Wanted<'_> {
    /// How many of the wanted columns a row names.
    fn fitness(&self, header: &[String]) -> usize {
        self.columns.iter().filter(|column| !column.positions(header).is_empty()).count()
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

fn has_plain_ends(cell: &str) -> bool {
    let is_plain = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_alphanumeric);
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
