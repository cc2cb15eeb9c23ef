//! A Parquet file, or a folder of them as Spark writes.

mod batches;
mod texts;
mod values;

use std::{
    fmt::Display,
    path::{Path, PathBuf},
    sync::mpsc::{self, Receiver},
};

use batches::{Batch, Batches};
use values::Values;

use super::Source;
use crate::{Cell, Error, Result};

/// So many batches are decoded before they are needed.
const AHEAD: usize = 8;

pub(super) struct Parts {
    header: Vec<String>,
    /// From the first row on they are in a thread of their own, and arrive as `decoded`.
    batches: Option<Batches>,
    decoded: Option<Receiver<Result<Option<Batch>>>>,
    batch: Batch,
    /// How many of its rows were reached.
    place: usize,
    has_ended: bool,
}

impl Parts {
    pub fn in_folder(folder: &Path) -> Result<Self> {
        let (mut folders, mut paths) = (vec![folder.to_owned()], Vec::new());
        while let Some(current) = folders.pop() {
            for entry in current.read_dir().map_err(|error| Error::io(&current, &error))? {
                let entry = entry.map_err(|error| Error::io(&current, &error))?;
                // Spark's markers and checksums.
                if !entry.file_name().to_string_lossy().starts_with(['_', '.']) {
                    let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir());
                    (if is_folder { &mut folders } else { &mut paths }).push(entry.path());
                }
            }
        }
        paths.sort();
        if paths.is_empty() {
            Err(Error::new(folder, "this is a folder with no Parquet files"))
        } else {
            Self::new(paths, None)
        }
    }

    /// `contents` stands for the first file if that cannot be read twice.
    pub fn new(paths: Vec<PathBuf>, contents: Option<Vec<u8>>) -> Result<Self> {
        let batch = Batch { path: paths.first().cloned().unwrap_or_default(), ..Batch::default() };
        let batches = Batches::new(paths, contents)?;
        let header = batches.header.clone();
        Ok(Self {
            header,
            batches: Some(batches),
            decoded: None,
            batch,
            place: 0,
            has_ended: false,
        })
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        if let Some(mut batches) = self.batches.take() {
            let (sender, receiver) = mpsc::sync_channel(AHEAD);
            let decode = move || {
                let mut goes_on = true;
                while goes_on {
                    let next = batches.next();
                    goes_on = matches!(next, Ok(Some(_))) & sender.send(next).is_ok();
                }
            };
            std::thread::Builder::new()
                .spawn(decode)
                .map_err(|error| Error::io(&self.batch.path, &error))?;
            self.decoded = Some(receiver);
        }
        let next = self.decoded.as_ref().and_then(|decoded| decoded.recv().ok());
        next.unwrap_or_else(|| Err(self.error(&"reading broke off")))
    }
}

impl Source for Parts {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn select(&mut self, columns: &[usize]) {
        if let Some(batches) = &mut self.batches {
            batches.selected = columns.to_vec();
        }
    }

    fn advance(&mut self) -> Result<bool> {
        if self.place == self.batch.rows && !self.has_ended {
            match self.next_batch()? {
                Some(batch) => (self.batch, self.place) = (batch, 0),
                None => self.has_ended = true,
            }
        }
        self.place += usize::from(!self.has_ended);
        Ok(!self.has_ended)
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        match &self.batch.columns[column] {
            Values::Integers(values) => {
                values[self.place - 1].map_or(Cell::Text(""), Cell::Integer)
            }
            Values::Floats(values) => values[self.place - 1].map_or(Cell::Text(""), Cell::Float),
            Values::Texts(values) => Cell::Text(values.get(self.place - 1)),
        }
    }

    fn is_one_line(&self, column: usize) -> bool {
        !matches!(&self.batch.columns[column], Values::Texts(texts) if texts.has_line_break)
    }

    fn error(&self, cause: &dyn Display) -> Error {
        let error = Error::new(&self.batch.path, cause);
        match self.batch.rows_before + self.place as u64 {
            0 => error,
            row => error.at_row(row),
        }
    }
}
