//! A column's values, whatever their type.

use parquet::{
    basic::ConvertedType,
    column::reader::{ColumnReader, ColumnReaderImpl},
    data_type::DataType,
    errors::ParquetError,
    record::Field,
    schema::types::ColumnDescPtr,
};

use super::texts::TextColumn;

const BATCH_ROWS: usize = 16_384;

#[derive(Clone)]
pub(super) enum Values {
    Integers(Vec<Option<i64>>),
    Floats(Vec<Option<f64>>),
    Texts(TextColumn),
}

/// The next batch of a column, and its length.
pub(super) fn read_batch(
    reader: &mut ColumnReader,
    column: &ColumnDescPtr,
) -> Result<(Values, usize), ParquetError> {
    fn read<T: DataType, V>(
        reader: &mut ColumnReaderImpl<T>,
        column: &ColumnDescPtr,
        convert: impl Fn(T::T) -> V,
    ) -> Result<Vec<Option<V>>, ParquetError> {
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
        let cells = values.iter().map(|value| value.as_ref().map_or(&[][..], AsRef::as_ref));
        (Values::Texts(TextColumn::new(cells)), values.len())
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
