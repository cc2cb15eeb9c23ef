//! A Parquet file, or a folder of them as Spark writes.

use std::{
    fmt::Display,
    fs::File,
    path::{Path, PathBuf},
};

use parquet::{
    basic::ConvertedType,
    column::reader::{ColumnReader, ColumnReaderImpl},
    data_type::DataType,
    errors::ParquetError,
    file::reader::{FileReader, SerializedFileReader},
    record::Field,
    schema::types::ColumnDescPtr,
};
use samecluster_engine::Texts;

use super::{Source, text, trim};
use crate::{Cell, Error, Result};

const BATCH_ROWS: usize = 16_384;

pub(super) struct Parts {
    header: Vec<String>,
    selected: Vec<usize>,
    later_paths: std::vec::IntoIter<PathBuf>,
    path: PathBuf,
    file: Box<dyn FileReader>,
    next_group: usize,
    readers: Vec<(ColumnReader, ColumnDescPtr)>,
    /// By column; empty for those that are not selected.
    batch: Vec<Values>,
    batch_rows: usize,
    /// How many rows of the batch, and of the file, were reached.
    place: usize,
    row: u64,
}

#[derive(Clone)]
enum Values {
    Integers(Vec<Option<i64>>),
    Floats(Vec<Option<f64>>),
    Texts(Texts),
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
        let mut later_paths = paths.into_iter();
        let path = later_paths.next().unwrap_or_default();
        let file = open(&path, contents)?;
        let header = flat_columns(&*file).map(|(_, name)| name).collect::<Vec<_>>();
        let (selected, batch) =
            ((0..header.len()).collect(), vec![Values::Texts(Texts::default()); header.len()]);
        Ok(Self {
            header,
            selected,
            later_paths,
            path,
            file,
            next_group: 0,
            readers: Vec::new(),
            batch,
            batch_rows: 0,
            place: 0,
            row: 0,
        })
    }

    /// Returns false after the last row group of the last file.
    fn open_next_group(&mut self) -> Result<bool> {
        while self.next_group == self.file.num_row_groups() {
            let Some(path) = self.later_paths.next() else { return Ok(false) };
            (self.file, self.path, self.next_group, self.row) = (open(&path, None)?, path, 0, 0);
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

/// The next batch of a column, and its length.
fn read_batch(
    reader: &mut ColumnReader,
    column: &ColumnDescPtr,
) -> std::result::Result<(Values, usize), ParquetError> {
    fn read<T: DataType, V>(
        reader: &mut ColumnReaderImpl<T>,
        column: &ColumnDescPtr,
        convert: impl Fn(T::T) -> V,
    ) -> std::result::Result<Vec<Option<V>>, ParquetError> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        let (rows, ..) = reader.read_records(BATCH_ROWS, Some(&mut levels), None, &mut values)?;
        let (mut values, present) = (values.into_iter().map(convert), column.max_def_level());
        Ok((0..rows)
            .map(|row| {
                if levels.get(row).is_none_or(|&level| level == present) {
                    values.next()
                } else {
                    None
                }
            })
            .collect())
    }
    fn texts(values: Vec<Option<impl AsRef<[u8]>>>) -> (Values, usize) {
        let mut texts = Texts::default();
        values.iter().for_each(|value| {
            texts.push(&String::from_utf8_lossy(value.as_ref().map_or(&[], AsRef::as_ref)))
        });
        (Values::Texts(texts), values.len())
    }
    let integers = |values: Vec<_>| (values.len(), Values::Integers(values));
    let floats = |values: Vec<_>| (values.len(), Values::Floats(values));
    use ConvertedType::*;
    let (rows, values) = match (reader, column.converted_type()) {
        (ColumnReader::Int32ColumnReader(reader), DATE | DECIMAL | UINT_32) => {
            return read(reader, column, |value| Field::convert_int32(column, value).to_string())
                .map(texts);
        }
        (
            ColumnReader::Int64ColumnReader(reader),
            TIMESTAMP_MILLIS | TIMESTAMP_MICROS | DECIMAL | UINT_64,
        ) => {
            return read(reader, column, |value| Field::convert_int64(column, value).to_string())
                .map(texts);
        }
        (ColumnReader::Int96ColumnReader(reader), _) => {
            return read(reader, column, |value| Field::convert_int96(column, value).to_string())
                .map(texts);
        }
        (ColumnReader::FixedLenByteArrayColumnReader(reader), kind) => {
            let text = |value: parquet::data_type::FixedLenByteArray| match kind {
                DECIMAL => Field::convert_byte_array(column, value.into())
                    .map(|f| f.to_string())
                    .unwrap_or_default(),
                _ => value.data().iter().map(|byte| format!("{byte:02x}")).collect(),
            };
            return read(reader, column, text).map(texts);
        }
        (ColumnReader::ByteArrayColumnReader(reader), _) => {
            return read(reader, column, |value| value).map(texts);
        }
        (ColumnReader::BoolColumnReader(reader), _) => {
            return read(reader, column, |value| value.to_string()).map(texts);
        }
        (ColumnReader::Int32ColumnReader(reader), _) => integers(read(reader, column, i64::from)?),
        (ColumnReader::Int64ColumnReader(reader), _) => {
            integers(read(reader, column, |value| value)?)
        }
        // Through its shortest digits, so that a 0.7 meets a threshold of 0.7.
        (ColumnReader::FloatColumnReader(reader), _) => {
            floats(read(reader, column, |v| v.to_string().parse().unwrap_or(f64::NAN))?)
        }
        (ColumnReader::DoubleColumnReader(reader), _) => {
            floats(read(reader, column, |value| value)?)
        }
    };
    Ok((values, rows))
}

impl Source for Parts {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn select(&mut self, columns: &[usize]) {
        self.selected = columns.to_vec();
    }

    fn advance(&mut self) -> Result<bool> {
        while self.place == self.batch_rows {
            let mut lengths = Vec::new();
            for ((reader, description), &column) in self.readers.iter_mut().zip(&self.selected) {
                let (values, rows) = guarded(&self.path, || read_batch(reader, description))?;
                self.batch[column] = values;
                lengths.push(rows);
            }
            (self.batch_rows, self.place) = (lengths.first().copied().unwrap_or(0), 0);
            if lengths.iter().any(|&rows| rows != self.batch_rows) {
                return Err(self.error(&"its columns differ in length"));
            }
            if self.batch_rows == 0 && !self.open_next_group()? {
                return Ok(false);
            }
        }
        (self.place, self.row) = (self.place + 1, self.row + 1);
        Ok(true)
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        match &self.batch[column] {
            Values::Integers(values) => {
                values[self.place - 1].map_or(Cell::Text(""), Cell::Integer)
            }
            Values::Floats(values) => values[self.place - 1].map_or(Cell::Text(""), Cell::Float),
            Values::Texts(values) => Cell::Text(trim(values.get(self.place - 1))),
        }
    }

    fn error(&self, cause: &dyn Display) -> Error {
        let error = Error::new(&self.path, cause);
        if self.row == 0 { error } else { error.at_row(self.row) }
    }
}
