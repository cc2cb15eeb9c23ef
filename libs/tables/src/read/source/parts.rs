//! Several files as one table. Their columns are matched by name.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
};

use super::{Opened, Shape, Source};
use crate::{Cell, Error, Result, cell::as_integer};

pub(super) struct Part {
    /// The columns that have one value throughout, which is stored outside the file.
    pub constants: Vec<(String, String)>,
    pub open: Box<dyn FnOnce() -> Result<Opened>>,
}

/// A column that a table's log declares.
pub(super) struct Declared {
    pub name: String,
    /// What the files call it.
    pub stored_name: String,
    pub shape: Shape,
}

pub(super) struct Parts {
    path: PathBuf,
    header: Vec<String>,
    columns: Vec<Declared>,
    /// A part from before a column was added lacks it.
    may_lack_columns: bool,
    selected: Vec<usize>,
    later: std::vec::IntoIter<Part>,
    current: Option<Current>,
}

struct Current {
    source: Box<dyn Source>,
    constants: Vec<(String, String)>,
    /// For each column of the header. Empty before the first row.
    places: Vec<Place>,
}

#[derive(Clone, Copy)]
enum Place {
    Column(usize),
    Constant(usize),
    Nowhere,
}

impl Parts {
    /// With the columns of the first part.
    pub fn open(path: &Path, parts: Vec<Part>) -> Result<Self> {
        let mut later = parts.into_iter();
        let first = Current::next(&mut later)?;
        let first = first.ok_or_else(|| Error::new(path, "it holds no file with rows"))?;
        let own = first.source.header();
        let constants = first.constants.iter().filter(|(name, _)| !own.contains(name));
        let columns = (own.iter().enumerate().map(|(at, name)| (name, first.source.shape(at))))
            .chain(constants.map(|(name, _)| (name, Shape::Plain)))
            .map(|(name, shape)| Declared { name: name.clone(), stored_name: name.clone(), shape });
        let table = Self::declared(path, columns.collect(), Vec::new());
        Ok(Self { may_lack_columns: false, later, current: Some(first), ..table })
    }

    pub fn declared(path: &Path, columns: Vec<Declared>, parts: Vec<Part>) -> Self {
        Self {
            path: path.to_owned(),
            header: columns.iter().map(|column| column.name.clone()).collect(),
            selected: (0..columns.len()).collect(),
            columns,
            may_lack_columns: true,
            later: parts.into_iter(),
            current: None,
        }
    }
}

impl Current {
    /// Passes over empty files, which Spark writes for partitions without rows.
    fn next(parts: &mut impl Iterator<Item = Part>) -> Result<Option<Self>> {
        for Part { constants, open } in parts {
            match open().and_then(Opened::rows) {
                Err(error) if error.is_empty_file() => {}
                source => return Ok(Some(Self { source: source?, constants, places: Vec::new() })),
            }
        }
        Ok(None)
    }

    fn locate(&mut self, columns: &[Declared], selected: &[usize], may_lack: bool) -> Result<()> {
        let (header, mut needed) = (self.source.header(), Vec::new());
        self.places = vec![Place::Nowhere; columns.len()];
        for &column in selected {
            let name = &columns[column].stored_name;
            // Its own place first, since unnamed columns share their name.
            let own = Some(column).filter(|&at| header.get(at) == Some(name));
            if let Some(at) = own.or_else(|| header.iter().position(|other| other == name)) {
                self.places[column] = Place::Column(at);
                needed.push(at);
            } else if let Some(at) = self.constants.iter().position(|(other, _)| other == name) {
                self.places[column] = Place::Constant(at);
            } else if !may_lack && !self.source.omits_nulls() {
                return Err(self.source.error(&format_args!(
                    "this part has no `{name}` column, as the first part has"
                )));
            }
        }
        self.source.select(&needed);
        Ok(())
    }
}

impl Source for Parts {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn shape(&self, column: usize) -> Shape {
        self.columns[column].shape
    }

    fn select(&mut self, columns: &[usize]) {
        self.selected = columns.to_vec();
    }

    fn advance(&mut self) -> Result<bool> {
        loop {
            if let Some(current) = &mut self.current {
                if current.places.is_empty() {
                    current.locate(&self.columns, &self.selected, self.may_lack_columns)?;
                }
                if current.source.advance()? {
                    return Ok(true);
                }
            }
            let Some(next) = Current::next(&mut self.later)? else { return Ok(false) };
            self.current = Some(next);
        }
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        let Some(current) = &self.current else { return Cell::Text("") };
        match current.places[column] {
            Place::Column(at) => current.source.cell(at),
            Place::Constant(at) => {
                let value = &current.constants[at].1;
                as_integer(value).map_or(Cell::Text(value), Cell::Integer)
            }
            Place::Nowhere => Cell::Text(""),
        }
    }

    fn is_one_line(&self, column: usize) -> bool {
        self.current.as_ref().is_some_and(|current| {
            matches!(current.places[column], Place::Column(at) if current.source.is_one_line(at))
        })
    }

    fn error(&self, cause: &dyn Display) -> Error {
        let current = self.current.as_ref();
        current.map_or_else(|| Error::new(&self.path, cause), |current| current.source.error(cause))
    }
}
