use std::{fs::File, io, path::Path};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use bytes::Bytes;
use parquet::{
    arrow::{
        ProjectionMask,
        arrow_reader::{
            ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
        },
    },
    basic::Encoding,
    errors::ParquetError,
    file::{
        metadata::{ColumnChunkMetaData, ParquetMetaData, ParquetMetaDataReader},
        reader::ChunkReader,
    },
};

use super::{BATCH_ROWS, Decoder, Failure, guarded, parquet_schema};
use crate::{Error, Result, read::source::Expansion};

pub(super) struct ParquetFile {
    contents: Contents,
    metadata: ArrowReaderMetadata,
    expansion: Expansion,
    next_group: usize,
    group: Option<ParquetRecordBatchReader>,
    /// What the current group has yet to give, by the footer.
    rows_left: i64,
}

enum Contents {
    File(File),
    Memory(Bytes),
}

impl ParquetFile {
    pub fn open(path: &Path, contents: Option<Bytes>, expansion: &Expansion) -> Result<Self> {
        let contents = match contents {
            Some(bytes) => Contents::Memory(bytes),
            None => Contents::File(stored_file(path, expansion)?),
        };
        let stored = guarded(path, "Parquet", || match &contents {
            Contents::File(file) => ParquetMetaDataReader::new().parse_and_finish(file),
            Contents::Memory(bytes) => ParquetMetaDataReader::new().parse_and_finish(bytes),
        })?;
        charge_row_groups(&stored, expansion).map_err(|error| Error::io(path, &error))?;
        let metadata = guarded(path, "Parquet", || parquet_schema::for_reading(stored))?;
        let expansion = expansion.clone();
        Ok(Self { contents, metadata, expansion, next_group: 0, group: None, rows_left: 0 })
    }

    fn open_group(
        &self,
        contents: impl ChunkReader + 'static,
        roots: &[usize],
    ) -> std::result::Result<ParquetRecordBatchReader, ParquetError> {
        let mask = ProjectionMask::roots(self.metadata.parquet_schema(), roots.iter().copied());
        let chunks = self.metadata.metadata().row_group(self.next_group).columns().iter();
        let chosen = chunks.enumerate().filter(|&(leaf, _)| mask.leaf_included(leaf));
        let row_bytes = chosen.map(|(_, chunk)| most_copied(chunk)).fold(1, u64::saturating_add);
        let rows = (self.expansion.allowance() / row_bytes).clamp(1, BATCH_ROWS as u64);
        ParquetRecordBatchReaderBuilder::new_with_metadata(contents, self.metadata.clone())
            .with_row_groups(vec![self.next_group])
            .with_projection(mask)
            .with_batch_size(rows as usize)
            .build()
    }
}

impl Decoder for ParquetFile {
    fn format(&self) -> &'static str {
        "Parquet"
    }

    fn schema(&self) -> SchemaRef {
        self.metadata.schema().clone()
    }

    fn next(&mut self, roots: &[usize]) -> std::result::Result<Option<RecordBatch>, Failure> {
        loop {
            let batch = self.group.as_mut().and_then(Iterator::next).transpose()?;
            self.rows_left -= batch.as_ref().map_or(0, |batch| batch.num_rows() as i64);
            if self.rows_left < 0 || (batch.is_none() && self.rows_left > 0) {
                return Err("its columns have other lengths than its footer says".into());
            }
            let groups = self.metadata.metadata().row_groups();
            let (None, Some(group)) = (&batch, groups.get(self.next_group)) else {
                return Ok(batch);
            };
            self.rows_left = group.num_rows();
            self.group = Some(match &self.contents {
                Contents::File(file) => self.open_group(file.try_clone()?, roots)?,
                Contents::Memory(bytes) => self.open_group(bytes.clone(), roots)?,
            });
            self.next_group += 1;
        }
    }
}

/// Opens a file that will be read in no order, and so counts as stored at once.
pub(in crate::read::source) fn stored_file(path: &Path, expansion: &Expansion) -> Result<File> {
    let open = || {
        let file = File::open(path)?;
        expansion.store(file.metadata()?.len());
        Ok(file)
    };
    open().map_err(|error| Error::io(path, &error))
}

/// A run of equal values takes no room at all, so values count too.
pub(in crate::read::source) fn charge_row_groups(
    metadata: &ParquetMetaData,
    expansion: &Expansion,
) -> io::Result<()> {
    metadata.row_groups().iter().try_for_each(|group| {
        let values = group.columns().iter().map(ColumnChunkMetaData::num_values);
        let size = values.fold(group.total_byte_size().max(group.num_rows()), i64::max);
        expansion.unpack(size as u64)
    })
}

/// The most bytes that decoding a chunk writes for one row. A value may be stored once and
/// written for many rows: as a prefix, or if it has a fixed length, from a dictionary.
fn most_copied(chunk: &ColumnChunkMetaData) -> u64 {
    let has_prefixes = chunk.encodings().any(|encoding| encoding == Encoding::DELTA_BYTE_ARRAY);
    let longest = match has_prefixes {
        true => chunk.uncompressed_size(),
        false => chunk.column_descr().type_length().into(),
    };
    longest.max(0) as u64
}
