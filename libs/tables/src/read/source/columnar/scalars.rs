//! One value of an Arrow array, whatever its width and encoding.

use arrow_array::{Array, ArrayRef, cast::AsArray, types::*};
use arrow_schema::{DataType, TimeUnit};
use half::f16;

/// Where a value is, behind any dictionary or run. `None` for a null.
pub(super) fn resolve(array: &ArrayRef, row: usize) -> Option<(&dyn Array, usize)> {
    match array.data_type() {
        DataType::Null => None,
        _ if array.is_null(row) => None,
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            resolve(dictionary.values(), plain_integer(dictionary.keys(), row)? as usize)
        }
        DataType::RunEndEncoded(..) => {
            fn of<R: RunEndIndexType>(array: &ArrayRef, row: usize) -> Option<(&ArrayRef, usize)> {
                array.as_run_opt::<R>().map(|runs| (runs.values(), runs.get_physical_index(row)))
            }
            let (values, row) = (of::<Int16Type>(array, row))
                .or_else(|| of::<Int32Type>(array, row))
                .or_else(|| of::<Int64Type>(array, row))?;
            resolve(values, row)
        }
        _ => Some((array.as_ref(), row)),
    }
}

pub(super) fn text_at(array: &ArrayRef, row: usize) -> Option<&str> {
    let (array, row) = resolve(array, row)?;
    match array.data_type() {
        DataType::Utf8 => Some(array.as_string::<i32>().value(row)),
        DataType::LargeUtf8 => Some(array.as_string::<i64>().value(row)),
        _ => array.as_string_view_opt().map(|views| views.value(row)),
    }
}

pub(super) fn integer_at(array: &ArrayRef, row: usize) -> Option<i128> {
    resolve(array, row).and_then(|(array, row)| plain_integer(array, row))
}

/// Through its shortest digits, so that a 0.7 meets a threshold of 0.7.
pub(super) fn float_at(array: &ArrayRef, row: usize) -> Option<f64> {
    let (array, row) = resolve(array, row)?;
    match array.data_type() {
        DataType::Float16 => {
            let value = at::<Float16Type>(array, row);
            let rounded = |digits: usize| format!("{:.digits$e}", value.to_f64()).parse().ok();
            (0..5).filter_map(rounded).find(|&short| f16::from_f64(short) == value)
        }
        DataType::Float32 => at::<Float32Type>(array, row).to_string().parse().ok(),
        _ => array.as_primitive_opt::<Float64Type>().map(|floats| floats.value(row)),
    }
}

pub(super) fn at<T: ArrowPrimitiveType>(array: &dyn Array, row: usize) -> T::Native {
    array.as_primitive::<T>().value(row)
}

/// Also the count of units behind a time.
pub(super) fn plain_integer(array: &dyn Array, row: usize) -> Option<i128> {
    use {DataType::*, TimeUnit::*};
    Some(match array.data_type() {
        Int8 => at::<Int8Type>(array, row).into(),
        Int16 => at::<Int16Type>(array, row).into(),
        Int32 => at::<Int32Type>(array, row).into(),
        Int64 => at::<Int64Type>(array, row).into(),
        UInt8 => at::<UInt8Type>(array, row).into(),
        UInt16 => at::<UInt16Type>(array, row).into(),
        UInt32 => at::<UInt32Type>(array, row).into(),
        UInt64 => at::<UInt64Type>(array, row).into(),
        Date32 => at::<Date32Type>(array, row).into(),
        Date64 => at::<Date64Type>(array, row).into(),
        Time32(Second) => at::<Time32SecondType>(array, row).into(),
        Time32(Millisecond) => at::<Time32MillisecondType>(array, row).into(),
        Time64(Microsecond) => at::<Time64MicrosecondType>(array, row).into(),
        Time64(Nanosecond) => at::<Time64NanosecondType>(array, row).into(),
        Timestamp(Second, _) => at::<TimestampSecondType>(array, row).into(),
        Timestamp(Millisecond, _) => at::<TimestampMillisecondType>(array, row).into(),
        Timestamp(Microsecond, _) => at::<TimestampMicrosecondType>(array, row).into(),
        Timestamp(Nanosecond, _) => at::<TimestampNanosecondType>(array, row).into(),
        Duration(Second) => at::<DurationSecondType>(array, row).into(),
        Duration(Millisecond) => at::<DurationMillisecondType>(array, row).into(),
        Duration(Microsecond) => at::<DurationMicrosecondType>(array, row).into(),
        Duration(Nanosecond) => at::<DurationNanosecondType>(array, row).into(),
        _ => return None,
    })
}
