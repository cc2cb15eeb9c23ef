//! The Arrow types in which a Parquet file is read.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema, TimeUnit};
use parquet::{
    arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions},
    basic::{ConvertedType, LogicalType, Type as Physical},
    errors::Result,
    file::metadata::{FileMetaData, ParquetMetaData},
    schema::types::{ColumnDescPtr, SchemaDescriptor, Type, TypePtr},
};

use super::print::{EXTENSION, PARQUET_INTERVAL, UUID};

pub(super) fn for_reading(stored: ParquetMetaData) -> Result<ArrowReaderMetadata> {
    let schema = stored.file_metadata().schema_descr_ptr();
    let metadata = Arc::new(with_raw_intervals(stored)?);
    // The writer's own Arrow schema tells a duration from a number, but the file is sound without it.
    let infer = |skips_writers| {
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(skips_writers);
        let inferred = ArrowReaderMetadata::try_new(metadata.clone(), options)?;
        let leaves = &mut schema.columns().iter();
        let fields = inferred.schema().fields().iter().map(|field| retype(field, leaves));
        let chosen = Arc::new(Schema::new(Vec::from_iter(fields)));
        ArrowReaderMetadata::try_new(
            metadata.clone(),
            ArrowReaderOptions::new().with_schema(chosen),
        )
    };
    infer(false).or_else(|_| infer(true))
}

/// Texts become views, which share a dictionary's bytes where other arrays would repeat them.
fn retype(field: &FieldRef, leaves: &mut std::slice::Iter<'_, ColumnDescPtr>) -> FieldRef {
    use DataType::*;
    let mut metadata = field.metadata().clone();
    let kind = match field.data_type() {
        List(item)
        | LargeList(item)
        | FixedSizeList(item, _)
        | ListView(item)
        | LargeListView(item) => List(retype(item, leaves)),
        Map(entries, is_sorted) => Map(retype(entries, leaves), *is_sorted),
        Struct(fields) => Struct(fields.iter().map(|field| retype(field, leaves)).collect()),
        kind => {
            let leaf = leaves.next();
            let extension = match leaf.map(|leaf| (leaf.logical_type_ref(), leaf.converted_type()))
            {
                Some((Some(LogicalType::Uuid), _)) => Some(UUID),
                Some((_, ConvertedType::INTERVAL)) => Some(PARQUET_INTERVAL),
                _ => None,
            };
            metadata.extend(extension.map(|name| (EXTENSION.to_owned(), name.to_owned())));
            match if let Dictionary(_, values) = kind { values } else { kind } {
                Utf8 | LargeUtf8 => Utf8View,
                Binary | LargeBinary => BinaryView,
                // Nanoseconds end in the year 2262, and Spark's tables often hold 9999-12-31.
                Timestamp(_, zone)
                    if leaf.is_some_and(|l| l.physical_type() == Physical::INT96) =>
                {
                    Timestamp(TimeUnit::Microsecond, zone.clone())
                }
                other => other.clone(),
            }
        }
    };
    Arc::new(Field::new(field.name(), kind, field.is_nullable()).with_metadata(metadata))
}

fn with_raw_intervals(metadata: ParquetMetaData) -> Result<ParquetMetaData> {
    fn strip(node: &TypePtr) -> Result<TypePtr> {
        let info = node.get_basic_info();
        Ok(Arc::new(if node.is_group() {
            let fields = node.get_fields().iter().map(strip).collect::<Result<_>>()?;
            Type::GroupType { basic_info: info.clone(), fields }
        } else if info.converted_type() == ConvertedType::INTERVAL {
            let raw = Type::primitive_type_builder(info.name(), Physical::FIXED_LEN_BYTE_ARRAY);
            raw.with_length(12).with_repetition(info.repetition()).build()?
        } else {
            return Ok(node.clone());
        }))
    }
    let file = metadata.file_metadata();
    let leaves = file.schema_descr().columns();
    if leaves.iter().all(|leaf| leaf.converted_type() != ConvertedType::INTERVAL) {
        return Ok(metadata);
    }
    let schema = Arc::new(SchemaDescriptor::new(strip(&file.schema_descr().root_schema_ptr())?));
    let file = FileMetaData::new(file.version(), file.num_rows(), None, None, schema, None);
    Ok(ParquetMetaData::new(file, metadata.row_groups().to_vec()))
}
