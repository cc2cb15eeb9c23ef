use std::{
    borrow::Cow,
    fmt::Display,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use super::{columns::Column, source::Source};
use crate::{Cell, Error, Result, error::excerpt};

/// What Splink puts between a source and an id.
pub const SOURCE_SEPARATOR: &str = "-__-";

/// The largest whole number that a float, and so a spreadsheet, holds without doubt.
const EXACT_FLOATS: f64 = 1e15;

/// A source's rows, with errors that name the column.
pub(super) struct Table(pub Box<dyn Source>, RowCount);

/// How many rows a [`Reader`](super::Reader) has read from its current file, for another thread to show.
#[derive(Clone, Debug, Default)]
pub struct RowCount(Arc<AtomicU64>);

/// Where a record's id is, and its source if ids are keyed by one.
#[derive(Clone, Copy)]
pub(super) struct Key {
    pub id: usize,
    pub source: Option<usize>,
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
    pub fn new(source: Box<dyn Source>, rows: &RowCount) -> Self {
        rows.reset();
        Self(source, rows.clone())
    }

    pub fn header(&self) -> &[String] {
        self.0.header()
    }

    pub fn find(&self, column: Column<'_>) -> Result<Option<usize>> {
        match column.positions(self.header())[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            _ => {
                Err(self
                    .error(format_args!("the header has more than one `{}` column", column.name())))
            }
        }
    }

    pub fn require(&self, column: Column<'_>) -> Result<usize> {
        self.find(column)?.ok_or_else(|| {
            let (name, found, flag) =
                (column.name(), excerpt(&self.header().join(",")), column.flag);
            self.error(format_args!(
                "the header has no `{name}` column, only {found}; name it with {flag}"
            ))
        })
    }

    pub fn advance(&mut self) -> Result<bool> {
        let has_row = self.0.advance()?;
        self.1.set(self.1.get() + u64::from(has_row));
        Ok(has_row)
    }

    pub fn cell(&self, column: usize) -> Cell<'_> {
        self.0.cell(column)
    }

    pub fn id(&self, column: usize) -> Result<Cow<'_, str>> {
        self.id_cell(column).map(Cell::text)
    }

    pub fn key(&self, key: Key) -> Result<Cow<'_, str>> {
        match key.source {
            Some(_) => self.key_in(key, &mut String::new()).map(|id| id.to_owned().into()),
            None => self.id(key.id),
        }
    }

    /// The same without an allocation: an id that must be put together is put in `buffer`.
    pub fn key_in<'a>(&'a self, key: Key, buffer: &'a mut String) -> Result<&'a str> {
        buffer.clear();
        if let Some(source) = key.source {
            match self.id_cell(source)? {
                Cell::Text(source) => buffer.push_str(source),
                source => buffer.push_str(&source.text()),
            }
            buffer.push_str(SOURCE_SEPARATOR);
        }
        match self.id_cell(key.id)? {
            Cell::Text(id) if buffer.is_empty() => return Ok(id),
            Cell::Integer(id) => buffer.push_str(itoa::Buffer::new().format(id)),
            id => buffer.push_str(&id.text()),
        }
        Ok(buffer)
    }

    #[inline]
    fn id_cell(&self, column: usize) -> Result<Cell<'_>> {
        let problem = match self.cell(column) {
            Cell::Text("") => "is empty",
            id @ Cell::Text(_) if self.0.is_one_line(column) => return Ok(id),
            // Without an early exit, this is quicker on short texts.
            Cell::Text(id) if id.bytes().fold(false, |found, byte| found | (byte == b'\n')) => {
                "spans lines; is a quote left open?"
            }
            Cell::Float(id) if id.is_nan() => "is empty",
            Cell::Float(id) if id.abs() >= EXACT_FLOATS => {
                "is a number too long to be exact; store ids as text"
            }
            id => return Ok(id),
        };
        Err(self.error(format_args!("`{}` {problem}", self.header()[column])))
    }

    /// `parser` fails with a description of what it expects.
    pub fn parse<T>(
        &self,
        column: usize,
        parser: fn(Cell<'_>) -> std::result::Result<T, &'static str>,
    ) -> Result<T> {
        parser(self.cell(column)).map_err(|expected| {
            let (name, text) = (&self.header()[column], excerpt(&self.cell(column).text()));
            self.error(format_args!("`{name}` is {text}, but must be {expected}"))
        })
    }

    pub fn error(&self, cause: impl Display) -> Error {
        self.0.error(&cause)
    }
}

impl Key {
    pub fn columns(self) -> impl Iterator<Item = usize> {
        self.source.into_iter().chain([self.id])
    }
}
