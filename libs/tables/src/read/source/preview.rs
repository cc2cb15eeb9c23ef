//! A look at a table's first rows, which are still to be read afterwards.

use std::fmt::Display;

use super::{Shape, Source};
use crate::{Cell, Error, Result};

const MOST_ROWS: usize = 1000;
const MOST_BYTES: usize = 8 << 20;

pub(in crate::read) struct Preview {
    rows: Vec<Row>,
    at_header: Error,
    /// How many rows were reached.
    place: usize,
    has_more: bool,
}

struct Row {
    cells: Vec<Held>,
    place: Error,
}

#[derive(Clone)]
enum Held {
    Text(String),
    Number(Cell<'static>),
}

/// A source together with the rows that were taken from it.
pub(in crate::read) struct Previewed {
    source: Box<dyn Source>,
    preview: Option<Preview>,
    selected: Vec<usize>,
    is_replaying: bool,
}

impl Preview {
    fn of(source: &mut dyn Source, selected: &[usize]) -> Result<Self> {
        let (at_header, width) = (source.error(&""), source.header().len());
        let (mut rows, mut bytes, mut has_more) = (Vec::new(), 0, true);
        while rows.len() < MOST_ROWS && bytes < MOST_BYTES {
            has_more = source.advance()?;
            if !has_more {
                break;
            }
            let mut cells = vec![Held::Text(String::new()); width];
            bytes += width * size_of::<Held>();
            for &column in selected {
                cells[column] = match source.cell(column) {
                    Cell::Text(text) => {
                        bytes += text.len();
                        Held::Text(text.to_owned())
                    }
                    Cell::Integer(number) => Held::Number(Cell::Integer(number)),
                    Cell::Float(number) => Held::Number(Cell::Float(number)),
                };
            }
            rows.push(Row { cells, place: source.error(&"") });
        }
        Ok(Self { rows, at_header, place: 0, has_more })
    }

    /// A selected column's first values.
    pub fn column(&self, column: usize) -> impl Iterator<Item = Cell<'_>> {
        self.rows.iter().map(move |row| row.cells[column].cell())
    }
}

impl Held {
    fn cell(&self) -> Cell<'_> {
        match self {
            Self::Text(text) => Cell::Text(text),
            Self::Number(number) => *number,
        }
    }
}

impl Previewed {
    pub fn new(source: Box<dyn Source>) -> Self {
        let selected = (0..source.header().len()).collect();
        Self { source, preview: None, selected, is_replaying: false }
    }

    /// Before the first row. From then on the selection stays as it is.
    pub fn preview(&mut self) -> Result<&Preview> {
        let preview = match self.preview.take() {
            Some(preview) => preview,
            None => Preview::of(&mut *self.source, &self.selected)?,
        };
        self.is_replaying = true;
        Ok(self.preview.insert(preview))
    }

    #[inline]
    fn replayed(&self) -> Option<&Preview> {
        if self.is_replaying { self.preview.as_ref() } else { None }
    }
}

impl Source for Previewed {
    fn header(&self) -> &[String] {
        self.source.header()
    }

    fn shape(&self, column: usize) -> Shape {
        self.source.shape(column)
    }

    fn select(&mut self, columns: &[usize]) {
        if self.preview.is_none() {
            self.selected = columns.to_vec();
            self.source.select(columns);
        }
    }

    #[inline]
    fn advance(&mut self) -> Result<bool> {
        if self.is_replaying
            && let Some(preview) = &mut self.preview
        {
            if preview.place < preview.rows.len() {
                preview.place += 1;
                return Ok(true);
            } else if !preview.has_more {
                return Ok(false);
            }
            self.is_replaying = false;
        }
        self.source.advance()
    }

    #[inline]
    fn cell(&self, column: usize) -> Cell<'_> {
        match self.replayed() {
            Some(preview) => preview.rows[preview.place - 1].cells[column].cell(),
            None => self.source.cell(column),
        }
    }

    #[inline]
    fn is_one_line(&self, column: usize) -> bool {
        !self.is_replaying && self.source.is_one_line(column)
    }

    fn error(&self, cause: &dyn Display) -> Error {
        let Some(preview) = self.replayed() else { return self.source.error(cause) };
        let row = preview.place.checked_sub(1).map(|row| &preview.rows[row].place);
        row.unwrap_or(&preview.at_header).with_cause(cause)
    }
}
