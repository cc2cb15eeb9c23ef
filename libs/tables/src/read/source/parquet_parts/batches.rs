//! The rows of one file after another, decoded in batches.

use std::{
    fs::File,
    path::{Path, PathBuf},
};

use parquet::{
    column::reader::ColumnReader,
    errors::ParquetError,
    file::reader::{FileReader, SerializedFileReader},
    schema::types::ColumnDescPtr,
};

use super::values::{Values, read_batch};
use crate::{Error, Result, read::source::text};

pub(super) struct Batches {
    pub header: Vec<String>,
    pub selected: Vec<usize>,
    later_paths: std::vec::IntoIter<PathBuf>,
    path: PathBuf,
    file: Box<dyn FileReader>,
    next_group: usize,
    readers: Vec<(ColumnReader, ColumnDescPtr)>,
    /// Of the current file.
    rows_read: u64,
}

#[derive(Default)]
pub(super) struct Batch {
    pub path: PathBuf,
    /// In that file.
    pub rows_before: u64,
    pub rows: usize,
    /// Empty for the columns that are not selected.
    pub columns: Vec<Values>,
}

impl Batches {
    /// `contents` stands for the first file if that cannot be read twice.
    pub fn new(paths: Vec<PathBuf>, contents: Option<Vec<u8>>) -> Result<Self> {
        let mut later_paths = paths.into_iter();
        let path = later_paths.next().unwrap_or_default();
        let file = open(&path, contents)?;
        let header = flat_columns(&*file).map(|(_, name)| name).collect::<Vec<_>>();
        let selected = (0..header.len()).collect();
        Ok(Self {
            header,
            selected,
            later_paths,
            path,
            file,
            next_group: 0,
            readers: Vec::new(),
            rows_read: 0,
        })
    }

    pub fn next(&mut self) -> Result<Option<Batch>> {
        loop {
            let (mut columns, mut lengths) =
                (vec![Values::Integers(Vec::new()); self.header.len()], Vec::new());
            for ((reader, description), &column) in self.readers.iter_mut().zip(&self.selected) {
                let rows;
                (columns[column], rows) = guarded(&self.path, || read_batch(reader, description))?;
                lengths.push(rows);
            }
            let (rows, rows_before) = (lengths.first().copied().unwrap_or(0), self.rows_read);
            if lengths.iter().any(|&length| length != rows) {
                return Err(Error::new(&self.path, "its columns differ in length"));
            }
            self.rows_read += rows as u64;
            if rows > 0 {
                return Ok(Some(Batch { path: self.path.clone(), rows_before, rows, columns }));
            }
            if !self.open_next_group()? {
                return Ok(None);
            }
        }
    }

    /// Returns false after the last row group of the last file.
    fn open_next_group(&mut self) -> Result<bool> {
        while self.next_group == self.file.num_row_groups() {
            let Some(path) = self.later_paths.next() else { return Ok(false) };
            (self.file, self.path, self.next_group, self.rows_read) =
                (open(&path, None)?, path, 0, 0);
        }
        let group = guarded(&self.path, || self.file.get_row_group(self.next_group))?;
        let reader = |&column: &usize| {
            let name = &self.header[column];
            let found = flat_columns(&*self.file).find(|(_, other)| other == name);
            let (leaf, _) = found.ok_or_else(|| {
                Error::new(&self.path, format_args!("this part has no `{name}` column"))
            })?;
            guarded(&self.path, || {
                Ok((
                    group.get_column_reader(leaf)?,
                    group.metadata().column(leaf).column_descr_ptr(),
                ))
            })
        };
        self.readers = self.selected.iter().map(reader).collect::<Result<_>>()?;
        self.next_group += 1;
        Ok(true)
    }
}

fn open(path: &Path, contents: Option<Vec<u8>>) -> Result<Box<dyn FileReader>> {
    let (file, bytes): (Box<dyn FileReader>, u64) = match contents {
        Some(contents) => {
            let bytes = contents.len() as u64;
            (
                Box::new(guarded(path, || {
                    SerializedFileReader::new(bytes::Bytes::from(contents))
                })?),
                bytes,
            )
        }
        None => {
            let (bytes, file) = File::open(path)
                .and_then(|f| Ok((f.metadata()?.len(), f)))
                .map_err(|e| Error::io(path, &e))?;
            (Box::new(guarded(path, || SerializedFileReader::new(file))?), bytes)
        }
    };
    // A run of equal values takes no room at all, so rows count too.
    let sizes = file
        .metadata()
        .row_groups()
        .iter()
        .map(|group| group.total_byte_size().max(group.num_rows()) as u64);
    match sizes.fold(0, u64::saturating_add) <= text::FREE_EXPANSION + text::MOST_EXPANSION * bytes
    {
        true => Ok(file),
        false => Err(Error::new(path, text::expands_too_much())),
    }
}

/// The leaf number and name of each column that holds no lists.
fn flat_columns(file: &dyn FileReader) -> impl Iterator<Item = (usize, String)> {
    let leaves = file.metadata().file_metadata().schema_descr().columns().iter().enumerate();
    leaves
        .filter(|(_, leaf)| leaf.max_rep_level() == 0)
        .map(|(number, leaf)| (number, leaf.path().string()))
}

fn guarded<T>(
    path: &Path,
    call: impl FnOnce() -> std::result::Result<T, ParquetError>,
) -> Result<T> {
    let outcome = crate::error::without_panic(call)
        .unwrap_or_else(|| Err(ParquetError::General("it is damaged".into())));
    outcome.map_err(|cause| Error::new(path, format_args!("not a readable Parquet file: {cause}")))
}
