//! Parquet and Arrow, whose batches are decoded by the Arrow libraries in a thread of their own.

mod arrow_stream;
mod leaves;
mod parquet_file;
mod parquet_schema;
mod print;
mod scalars;
mod texts;
mod values;

use std::{
    fmt::Display,
    io::Read,
    path::{Path, PathBuf},
    sync::mpsc::{self, Receiver, SyncSender},
};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use arrow_stream::ArrowStream;
use bytes::Bytes;
use leaves::Leaf;
use parquet_file::ParquetFile;
pub(super) use parquet_file::{charge_row_groups, stored_file};
use values::Values;

use super::{Expansion, Shape, Source, Wanted, trim};
use crate::{Cell, Error, Result, error::without_panic};

/// The key in a schema's metadata by which the Python package marks a data frame that it has saved.
const FRAME_MARK: &str = "samecluster:frame";

const BATCH_ROWS: usize = 16_384;

/// So many batches are decoded before they are needed.
const AHEAD: usize = 8;

type Failure = Box<dyn std::error::Error>;

trait Decoder: Send {
    fn format(&self) -> &'static str;

    fn schema(&self) -> SchemaRef;

    /// With the columns at `roots`, which ascend and are the same at every call.
    fn next(&mut self, roots: &[usize]) -> std::result::Result<Option<RecordBatch>, Failure>;
}

struct Columnar {
    path: PathBuf,
    header: Vec<String>,
    shapes: Vec<Shape>,
    /// From the first row on it is in a thread of its own, and its batches arrive as `decoded`.
    decoding: Option<Decoding>,
    decoded: Option<Receiver<Result<Option<Batch>>>>,
    batch: Batch,
    /// How many rows were reached, of the batch and before it.
    place: usize,
    rows_before: u64,
    has_ended: bool,
    /// A data frame's rows count from 0, and its texts are not trimmed.
    is_frame: bool,
}

struct Decoding {
    path: PathBuf,
    decoder: Box<dyn Decoder>,
    leaves: Vec<Leaf>,
    selected: Vec<usize>,
    expansion: Expansion,
}

#[derive(Default)]
struct Batch {
    rows: usize,
    /// Empty for the columns that are not selected.
    columns: Vec<Values>,
}

/// `contents` stands for a file that cannot be read twice.
pub(super) fn open_parquet(
    path: &Path,
    contents: Option<Bytes>,
    wanted: &Wanted,
) -> Result<Box<dyn Source>> {
    let file = ParquetFile::open(path, contents, &wanted.expansion)?;
    Ok(Box::new(Columnar::new(path, Box::new(file), wanted)))
}

pub(super) fn open_arrow_file(
    path: &Path,
    contents: Bytes,
    wanted: &Wanted,
) -> Result<Box<dyn Source>> {
    let file = guarded(path, "Arrow", || ArrowStream::of_file(contents, &wanted.expansion))?;
    Ok(Box::new(Columnar::new(path, Box::new(file), wanted)))
}

pub(super) fn open_arrow_stream(
    path: &Path,
    bytes: Box<dyn Read + Send>,
    wanted: &Wanted,
) -> Result<Box<dyn Source>> {
    Ok(Box::new(Columnar::of_stream(path, bytes, wanted)?))
}

/// A data frame, as an Arrow stream.
pub(in crate::read) fn open_frame(
    name: &Path,
    bytes: Box<dyn Read + Send>,
    wanted: &Wanted,
) -> Result<Box<dyn Source>> {
    let bytes = Box::new(wanted.expansion.storing(bytes));
    Ok(Box::new(Columnar { is_frame: true, ..Columnar::of_stream(name, bytes, wanted)? }))
}

/// The libraries panic on some damaged files.
pub(super) fn guarded<T, E: Display>(
    path: &Path,
    format: &str,
    call: impl FnOnce() -> std::result::Result<T, E>,
) -> Result<T> {
    let cause = match without_panic(call) {
        Some(Ok(value)) => return Ok(value),
        Some(Err(cause)) => cause.to_string(),
        None => "it is damaged".to_owned(),
    };
    let cause = String::from_iter(cause.chars().take(300));
    Err(Error::new(path, format_args!("not a readable {format} file: {cause}")))
}

impl Columnar {
    fn of_stream(path: &Path, bytes: Box<dyn Read + Send>, wanted: &Wanted) -> Result<Self> {
        let stream = guarded(path, "Arrow", || ArrowStream::open(bytes, &wanted.expansion))?;
        Ok(Self::new(path, Box::new(stream), wanted))
    }

    fn new(path: &Path, decoder: Box<dyn Decoder>, wanted: &Wanted) -> Self {
        let is_frame = decoder.schema().metadata().contains_key(FRAME_MARK);
        let (vectors, leaves): (Vec<_>, Vec<_>) =
            Leaf::all(&decoder.schema()).into_iter().partition(Leaf::holds_vectors);
        for vector in vectors.iter().filter(|_| wanted.keeps_all_columns) {
            wanted.notices.note(format!("`{}` holds vectors, which are no field", vector.name));
        }
        Self {
            path: path.to_owned(),
            header: leaves.iter().map(|leaf| leaf.name.clone()).collect(),
            shapes: leaves.iter().map(Leaf::shape).collect(),
            decoding: Some(Decoding {
                path: path.to_owned(),
                selected: (0..leaves.len()).collect(),
                expansion: wanted.expansion.clone(),
                decoder,
                leaves,
            }),
            decoded: None,
            batch: Batch::default(),
            place: 0,
            rows_before: 0,
            has_ended: false,
            is_frame,
        }
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        if let Some(mut decoding) = self.decoding.take() {
            let (sender, receiver) = mpsc::sync_channel(AHEAD);
            std::thread::Builder::new()
                .spawn(move || sender.send(decoding.send_batches(&sender).map(|()| None)))
                .map_err(|error| Error::io(&self.path, &error))?;
            self.decoded = Some(receiver);
        }
        let next = self.decoded.as_ref().and_then(|decoded| decoded.recv().ok());
        next.unwrap_or_else(|| Err(self.error(&"reading broke off")))
    }
}

impl Decoding {
    /// Until the last, or until nobody takes them.
    fn send_batches(&mut self, sender: &SyncSender<Result<Option<Batch>>>) -> Result<()> {
        let Self { path, decoder, leaves, selected, expansion } = self;
        let mut roots = Vec::from_iter(selected.iter().map(|&column| leaves[column].root));
        roots.sort_unstable();
        roots.dedup();
        let format = decoder.format();
        while let Some(whole) = guarded(path, format, || decoder.next(&roots))? {
            for start in (0..whole.num_rows()).step_by(BATCH_ROWS) {
                let rows = BATCH_ROWS.min(whole.num_rows() - start);
                let mut columns = vec![Values::default(); leaves.len()];
                for &column in &*selected {
                    let leaf = &leaves[column];
                    columns[column] = guarded(path, format, || {
                        let root = whole.column(roots.partition_point(|&root| root < leaf.root));
                        let array = leaf.within(root.slice(start, rows))?;
                        Values::of(&array, &leaf.field, expansion)
                            .map_err(|cause| Failure::from(format!("`{}`: {cause}", leaf.name)))
                    })?;
                }
                if sender.send(Ok(Some(Batch { rows, columns }))).is_err() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

impl Source for Columnar {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn shape(&self, column: usize) -> Shape {
        self.shapes[column]
    }

    fn is_frame(&self) -> bool {
        self.is_frame
    }

    fn select(&mut self, columns: &[usize]) {
        if let Some(decoding) = &mut self.decoding {
            decoding.selected = columns.to_vec();
        }
    }

    fn advance(&mut self) -> Result<bool> {
        if self.place == self.batch.rows && !self.has_ended {
            match self.next_batch()? {
                Some(batch) => {
                    self.rows_before += self.place as u64;
                    (self.batch, self.place) = (batch, 0);
                }
                None => self.has_ended = true,
            }
        }
        self.place += usize::from(!self.has_ended);
        Ok(!self.has_ended)
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        match self.batch.columns[column].get(self.place - 1) {
            Cell::Text(text) if !self.is_frame => Cell::Text(trim(text)),
            cell => cell,
        }
    }

    fn is_one_line(&self, column: usize) -> bool {
        self.batch.columns[column].is_one_line()
    }

    fn error(&self, cause: &dyn Display) -> Error {
        let error = Error::new(&self.path, cause);
        match self.rows_before + self.place as u64 {
            0 => error,
            row => error.at_row(row - u64::from(self.is_frame)),
        }
    }
}
