use std::{
    borrow::Cow,
    fmt::Display,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use super::{
    SOURCE_SEPARATOR,
    columns::{Column, is_unnamed},
    source::{
        Expansion, Shape, Source, Wanted,
        preview::{Preview, Previewed},
    },
    values::Parser,
};
use crate::{Cell, Error, Result, error::excerpt};

/// The largest whole number that a spreadsheet holds without doubt, and that a float does.
const EXACT_IN_SHEETS: f64 = 1e15;
const EXACT_IN_FLOATS: f64 = (1_u64 << 53) as f64;

/// In place of a column.
pub(super) const ROW_NUMBER: usize = usize::MAX;

/// A source's rows, with errors that name the column.
pub(super) struct Table {
    source: Previewed,
    rows: RowCount,
    /// An error about all of it.
    whole: Error,
    pub is_frame: bool,
    expansion: Expansion,
    /// The bytes of text that were handed out, which a dictionary can make any number, and their limit.
    used: std::cell::Cell<u64>,
    allowance: u64,
}

/// How many rows a [`Reader`](super::Reader) has read from its current file, for another thread to show.
#[derive(Clone, Debug, Default)]
pub struct RowCount(Arc<AtomicU64>);

/// Where a record's id is, and its source.
#[derive(Clone)]
pub(super) struct Key {
    /// [`ROW_NUMBER`] in a table of records without one.
    pub id: usize,
    pub source: Origin,
}

#[derive(Clone, PartialEq)]
pub(super) enum Origin {
    /// Ids are not keyed by source.
    None,
    Column(usize),
    Named(String),
}

impl RowCount {
    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    pub fn reset(&self) {
        self.set(0);
    }

    fn set(&self, rows: u64) {
        self.0.store(rows, Ordering::Relaxed);
    }
}

impl Table {
    pub fn new(source: Box<dyn Source>, wanted: &Wanted, rows: &RowCount) -> Self {
        rows.reset();
        Self {
            whole: source.error(&"").nowhere(),
            is_frame: source.is_frame(),
            source: Previewed::new(source),
            rows: rows.clone(),
            expansion: wanted.expansion.clone(),
            used: 0.into(),
            allowance: 0,
        }
    }

    pub fn header(&self) -> &[String] {
        self.source.header()
    }

    pub fn shape(&self, column: usize) -> Shape {
        self.source.shape(column)
    }

    /// The columns that were a data frame's index. In text those have no name and come first.
    pub fn indexes(&self) -> Vec<usize> {
        let header = self.header();
        let leading = header.iter().take_while(|name| is_unnamed(name)).count();
        let is_index = |&at: &usize| {
            at < leading
                || self.shape(at) == Shape::Index
                || header[at].starts_with("__index_level_")
        };
        (0..header.len()).filter(is_index).collect()
    }

    pub fn find(&self, column: &Column) -> Result<Option<usize>> {
        match column.positions(self.header())[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            _ => {
                Err(self
                    .error(format_args!("the header has more than one `{}` column", column.name())))
            }
        }
    }

    pub fn require(&self, column: &Column) -> Result<usize> {
        self.find(column)?.ok_or_else(|| self.lacks(column))
    }

    pub fn lacks(&self, column: &Column) -> Error {
        self.lacks_or(column, "")
    }

    pub fn lacks_or(&self, column: &Column, advice: &str) -> Error {
        let found = excerpt(self.header().join(",").trim_end_matches(','));
        let (name, flag) = (column.name(), column.flag);
        self.error(format_args!(
            "the header has no `{name}` column, only {found}; give its name or position with {flag}{advice}"
        ))
    }

    pub fn refuse_list(&self, column: usize) -> Result<()> {
        match self.shape(column) {
            Shape::List => Err(self.error(format_args!(
                "`{}` holds lists; give each id a row of its own",
                self.header()[column]
            ))),
            _ => Ok(()),
        }
    }

    /// Says which columns will be read. After a [`preview`](Self::preview), the earlier selection stands.
    pub fn select(&mut self, mut columns: Vec<usize>) {
        columns.sort_unstable();
        columns.dedup();
        self.source.select(&columns);
    }

    pub fn preview(&mut self) -> Result<&Preview> {
        self.source.preview()
    }

    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        let has_row = self.advance_uncounted()?;
        self.rows.set(self.rows.get() + u64::from(has_row));
        Ok(has_row)
    }

    #[inline]
    pub fn advance_uncounted(&mut self) -> Result<bool> {
        if self.used.get() > self.allowance {
            // Twice, since a cell may be looked at again.
            self.allowance = self.expansion.allowance().saturating_mul(2);
            if self.used.get() > self.allowance {
                return Err(self.error(Expansion::exceeded()));
            }
        }
        self.source.advance()
    }

    #[inline]
    pub fn cell(&self, column: usize) -> Cell<'_> {
        let cell = self.source.cell(column);
        if let Cell::Text(text) = cell {
            self.used.set(self.used.get() + text.len() as u64);
        }
        cell
    }

    pub fn key(&self, key: &Key) -> Result<Cow<'_, str>> {
        match key.source {
            Origin::None => self.checked(key.id, self.cell(key.id)).map(Cell::text),
            _ => self.key_in(key, &mut String::new()).map(|id| id.to_owned().into()),
        }
    }

    /// The same without an allocation: an id that must be put together is put in `buffer`.
    pub fn key_in<'a>(&'a self, key: &Key, buffer: &'a mut String) -> Result<&'a str> {
        self.key_with(key, self.cell(key.id), buffer)
    }

    /// The same given the id's cell.
    #[inline(always)]
    pub fn key_with<'a>(&self, key: &Key, id: Cell<'a>, buffer: &'a mut String) -> Result<&'a str> {
        buffer.clear();
        match &key.source {
            Origin::None => {}
            Origin::Named(source) => buffer.push_str(source),
            &Origin::Column(column) => match self.checked(column, self.cell(column))? {
                Cell::Text(source) => buffer.push_str(source),
                source => buffer.push_str(&source.text()),
            },
        }
        if !buffer.is_empty() {
            buffer.push_str(SOURCE_SEPARATOR);
        }
        match self.checked(key.id, id)? {
            Cell::Text(id) if buffer.is_empty() => return Ok(id),
            Cell::Integer(id) => buffer.push_str(itoa::Buffer::new().format(id)),
            id => buffer.push_str(&id.text()),
        }
        Ok(buffer)
    }

    /// The cell of a column, if it can be an id.
    #[inline(always)]
    fn checked<'a>(&self, column: usize, id: Cell<'a>) -> Result<Cell<'a>> {
        match id {
            Cell::Integer(_) => Ok(id),
            Cell::Text(text)
                if !text.is_empty() && (self.is_frame || self.source.is_one_line(column)) =>
            {
                Ok(id)
            }
            _ => self.inspected(column, id),
        }
    }

    /// Apart, so that the usual cases are small enough to be inlined.
    #[inline(never)]
    fn inspected<'a>(&self, column: usize, id: Cell<'a>) -> Result<Cell<'a>> {
        let empty = if self.is_frame { "is missing" } else { "is empty" };
        let problem = match id {
            Cell::Text("") => empty,
            // Without an early exit, this is quicker on short texts.
            Cell::Text(id) if id.bytes().fold(false, |found, byte| found | (byte == b'\n')) => {
                "spans lines; is a quote left open?"
            }
            Cell::Float(id) if id.is_nan() => empty,
            Cell::Float(id)
                if self.is_frame && (id.fract() != 0.0 || id.abs() > EXACT_IN_FLOATS) =>
            {
                "is a float that is no exact id; use integers or text"
            }
            Cell::Float(id) if !self.is_frame && id.abs() >= EXACT_IN_SHEETS => {
                "is a number too long to be exact; store ids as text"
            }
            id => return Ok(id),
        };
        Err(self.error(match &self.header()[column] {
            name if name.is_empty() => format!("column {} {problem}", column + 1),
            name if self.is_frame => format!("{name} {problem}"),
            name => format!("`{name}` {problem}"),
        }))
    }

    pub fn parse<T>(&self, column: usize, parser: Parser<T>) -> Result<T> {
        parser(self.cell(column)).map_err(|expected| {
            let (name, text) = (&self.header()[column], excerpt(&self.cell(column).text()));
            self.error(format_args!("`{name}` is {text}, but must be {expected}"))
        })
    }

    /// At the current row.
    pub fn error(&self, cause: impl Display) -> Error {
        self.source.error(&cause)
    }

    pub fn file_error(&self, cause: impl Display) -> Error {
        self.whole.with_cause(cause)
    }
}

impl Key {
    pub fn plain(id: usize) -> Self {
        Self { id, source: Origin::None }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> + use<> {
        let source = if let Origin::Column(column) = self.source { Some(column) } else { None };
        source.into_iter().chain(Some(self.id).filter(|&id| id != ROW_NUMBER))
    }
}
