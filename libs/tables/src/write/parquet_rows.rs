use std::{collections::VecDeque, sync::Arc, thread::JoinHandle};

use bytes::Bytes;
use parquet::{
    basic::{Compression, ConvertedType, Repetition, Type as Physical},
    column::writer::{ColumnCloseResult, get_column_writer, get_typed_column_writer_mut},
    data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type},
    errors::{ParquetError, Result},
    file::{
        properties::{WriterProperties, WriterPropertiesPtr},
        writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite},
    },
    schema::types::{ColumnDescPtr, Type},
};

use crate::{Cell, Kind, Output};

const GROUP_ROWS: usize = 1 << 17;

/// So many row groups are encoded at a time, each in a thread of its own.
const GROUPS_AT_ONCE: usize = 2;

/// Gathers rows into row groups.
pub(super) struct ParquetRows {
    writer: SerializedFileWriter<Output>,
    columns: Vec<Column>,
    rows: usize,
    encoding: VecDeque<JoinHandle<Result<Vec<Chunk>>>>,
}

/// One column of a row group, as it is written.
type Chunk = (Bytes, ColumnCloseResult);

enum Column {
    /// The texts in a row, and where each ends.
    Text(Vec<u8>, Vec<usize>),
    Integer(Vec<i64>),
    Float(Vec<f64>),
    OptionalFloat(Vec<Option<f64>>),
}

impl ParquetRows {
    pub fn new(output: Output, columns: &[(&str, Kind)]) -> Result<Self> {
        let (mut fields, mut buffers) = (Vec::new(), Vec::new());
        for &(name, kind) in columns {
            let (physical, meaning, buffer) = match kind {
                Kind::Text => (
                    Physical::BYTE_ARRAY,
                    ConvertedType::UTF8,
                    Column::Text(Vec::new(), Vec::new()),
                ),
                Kind::Integer => {
                    (Physical::INT64, ConvertedType::NONE, Column::Integer(Vec::new()))
                }
                Kind::Float => (Physical::DOUBLE, ConvertedType::NONE, Column::Float(Vec::new())),
                Kind::OptionalFloat => {
                    (Physical::DOUBLE, ConvertedType::NONE, Column::OptionalFloat(Vec::new()))
                }
            };
            let repetition = if kind == Kind::OptionalFloat {
                Repetition::OPTIONAL
            } else {
                Repetition::REQUIRED
            };
            let field = Type::primitive_type_builder(name, physical).with_repetition(repetition);
            fields.push(Arc::new(field.with_converted_type(meaning).build()?));
            buffers.push(buffer);
        }
        let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
        // Ids hardly repeat, so a dictionary would only cost time.
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false);
        Ok(Self {
            writer: SerializedFileWriter::new(output, schema.into(), properties.build().into())?,
            columns: buffers,
            rows: 0,
            encoding: VecDeque::new(),
        })
    }

    pub fn push(&mut self, cells: &[Cell<'_>]) -> Result<()> {
        for (column, &cell) in self.columns.iter_mut().zip(cells) {
            match (column, cell) {
                (Column::Text(bytes, ends), cell) => {
                    bytes.extend_from_slice(cell.text().as_bytes());
                    ends.push(bytes.len());
                }
                (Column::Integer(values), Cell::Integer(number)) => values.push(number),
                (Column::Float(values), Cell::Float(number)) => values.push(number),
                (Column::OptionalFloat(values), Cell::Float(number)) => values.push(Some(number)),
                (Column::OptionalFloat(values), Cell::Text("")) => values.push(None),
                _ => {
                    return Err(ParquetError::General(format!(
                        "{cell:?} does not suit its column"
                    )));
                }
            }
        }
        self.rows += 1;
        if self.rows == GROUP_ROWS { self.flush() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Output> {
        if self.rows > 0 {
            self.flush()?;
        }
        self.write_groups(0)?;
        self.writer.into_inner()
    }

    fn flush(&mut self) -> Result<()> {
        self.write_groups(GROUPS_AT_ONCE - 1)?;
        let descriptions = self.writer.schema_descr().columns().iter().cloned();
        let columns = Vec::from_iter(self.columns.iter_mut().map(Column::take).zip(descriptions));
        let properties = self.writer.properties().clone();
        let encode =
            move |(column, description): (Column, _)| column.encode(description, &properties);
        let encode_all = move || columns.into_iter().map(encode).collect();
        self.encoding.push_back(std::thread::Builder::new().spawn(encode_all)?);
        self.rows = 0;
        Ok(())
    }

    /// Until so many are `left`.
    fn write_groups(&mut self, left: usize) -> Result<()> {
        for encoding in self.encoding.drain(..self.encoding.len().saturating_sub(left)) {
            let chunks = encoding
                .join()
                .map_err(|_| ParquetError::General("encoding broke off".into()))??;
            let mut group = self.writer.next_row_group()?;
            chunks.into_iter().try_for_each(|(bytes, close)| group.append_column(&bytes, close))?;
            group.close()?;
        }
        Ok(())
    }
}

impl Column {
    fn take(&mut self) -> Self {
        match self {
            Self::Text(bytes, ends) => Self::Text(std::mem::take(bytes), std::mem::take(ends)),
            Self::Integer(values) => Self::Integer(std::mem::take(values)),
            Self::Float(values) => Self::Float(std::mem::take(values)),
            Self::OptionalFloat(values) => Self::OptionalFloat(std::mem::take(values)),
        }
    }

    fn encode(self, description: ColumnDescPtr, properties: &WriterPropertiesPtr) -> Result<Chunk> {
        let mut sink = TrackedWrite::new(Vec::new());
        let pages = Box::new(SerializedPageWriter::new(&mut sink));
        let mut writer = get_column_writer(description, properties.clone(), pages);
        match self {
            Self::Text(bytes, ends) => {
                let (bytes, mut start) = (Bytes::from(bytes), 0);
                let value =
                    |end| ByteArray::from(bytes.slice(std::mem::replace(&mut start, end)..end));
                let values = Vec::from_iter(ends.into_iter().map(value));
                get_typed_column_writer_mut::<ByteArrayType>(&mut writer)
                    .write_batch(&values, None, None)
            }
            Self::Integer(values) => get_typed_column_writer_mut::<Int64Type>(&mut writer)
                .write_batch(&values, None, None),
            Self::Float(values) => get_typed_column_writer_mut::<DoubleType>(&mut writer)
                .write_batch(&values, None, None),
            Self::OptionalFloat(values) => {
                let levels = Vec::from_iter(values.iter().map(|value| i16::from(value.is_some())));
                let present = Vec::from_iter(values.into_iter().flatten());
                get_typed_column_writer_mut::<DoubleType>(&mut writer).write_batch(
                    &present,
                    Some(&levels),
                    None,
                )
            }
        }?;
        let close = writer.close()?;
        Ok((sink.into_inner()?.into(), close))
    }
}
