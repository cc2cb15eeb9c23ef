use std::sync::Arc;

use parquet::{
    basic::{Compression, ConvertedType, Repetition, Type as Physical},
    data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type},
    errors::{ParquetError, Result},
    file::{properties::WriterProperties, writer::SerializedFileWriter},
    schema::types::Type,
};

use crate::{Cell, Kind, Output};

const GROUP_ROWS: usize = 1 << 17;

/// Gathers rows into row groups.
pub(super) struct ParquetRows {
    writer: SerializedFileWriter<Output>,
    columns: Vec<Column>,
    rows: usize,
}

enum Column {
    /// The texts in a row, and where each ends.
    Text(Vec<u8>, Vec<usize>),
    Integer(Vec<i64>),
    Float(Vec<f64>),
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
            };
            let field =
                Type::primitive_type_builder(name, physical).with_repetition(Repetition::REQUIRED);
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
        self.writer.into_inner()
    }

    fn flush(&mut self) -> Result<()> {
        let mut group = self.writer.next_row_group()?;
        for column in &mut self.columns {
            let Some(mut writer) = group.next_column()? else { break };
            match column {
                Column::Text(bytes, ends) => {
                    let (bytes, mut start) = (bytes::Bytes::from(std::mem::take(bytes)), 0);
                    let value =
                        |end| ByteArray::from(bytes.slice(std::mem::replace(&mut start, end)..end));
                    writer.typed::<ByteArrayType>().write_batch(
                        &Vec::from_iter(ends.drain(..).map(value)),
                        None,
                        None,
                    )
                }
                Column::Integer(values) => {
                    writer.typed::<Int64Type>().write_batch(&std::mem::take(values), None, None)
                }
                Column::Float(values) => {
                    writer.typed::<DoubleType>().write_batch(&std::mem::take(values), None, None)
                }
            }?;
            writer.close()?;
        }
        self.rows = 0;
        group.close().map(drop)
    }
}
