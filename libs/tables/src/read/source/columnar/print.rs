//! Any value as text, as DuckDB prints it. Two values of one type never print alike.

use std::fmt::Write;

use arrow_array::{Array, ArrayRef, cast::AsArray, temporal_conversions::as_datetime, types::*};
use arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};

use super::{
    Failure,
    scalars::{at, float_at, plain_integer, resolve, text_at},
};

pub(super) const EXTENSION: &str = "ARROW:extension:name";
pub(super) const UUID: &str = "arrow.uuid";
/// Twelve bytes: months, days and milliseconds. Arrow's reader would drop the months.
pub(super) const PARQUET_INTERVAL: &str = "samecluster.parquet_interval";

const LONGEST_CELL: usize = 16 << 20;
const NANOS_PER_SECOND: i128 = 1_000_000_000;
const NANOS_PER_DAY: i128 = 86_400 * NANOS_PER_SECOND;

/// A null and an empty list add nothing.
pub(super) fn cell(
    array: &ArrayRef,
    field: &Field,
    row: usize,
    text: &mut String,
) -> Result<(), Failure> {
    let start = text.len();
    Printer { text, most: start + LONGEST_CELL }.value(array, field, row, "")?;
    if array.data_type().is_nested() && matches!(&text[start..], "[]" | "{}") {
        text.truncate(start);
    }
    Ok(())
}

struct Printer<'a> {
    text: &'a mut String,
    /// Of its bytes.
    most: usize,
}

impl Printer<'_> {
    fn value(
        &mut self,
        outer: &ArrayRef,
        field: &Field,
        outer_row: usize,
        null: &str,
    ) -> Result<(), Failure> {
        use DataType::*;
        if self.text.len() > self.most {
            return Err(format!("the limit is {} MiB for a cell", LONGEST_CELL >> 20).into());
        }
        let Some((array, row)) = resolve(outer, outer_row) else { return self.add(null) };
        let count = || plain_integer(array, row).unwrap_or_default();
        let extension = field.metadata().get(EXTENSION).map(String::as_str);
        match array.data_type() {
            kind if kind.is_integer() => self.add(count()),
            kind if kind.is_floating() => self.add(float_at(outer, outer_row).unwrap_or(f64::NAN)),
            kind if kind.is_string() => self.add(text_at(outer, outer_row).unwrap_or_default()),
            Boolean => self.add(array.as_boolean().value(row)),
            Decimal32(_, scale) => self.decimal(at::<Decimal32Type>(array, row), *scale),
            Decimal64(_, scale) => self.decimal(at::<Decimal64Type>(array, row), *scale),
            Decimal128(_, scale) => self.decimal(at::<Decimal128Type>(array, row), *scale),
            Decimal256(_, scale) => self.decimal(at::<Decimal256Type>(array, row), *scale),
            Binary => self.blob(array.as_binary::<i32>().value(row)),
            LargeBinary => self.blob(array.as_binary::<i64>().value(row)),
            BinaryView => self.blob(array.as_binary_view().value(row)),
            FixedSizeBinary(_) => self.fixed(array.as_fixed_size_binary().value(row), extension),
            Date32 => self.date(count()),
            Date64 => self.date(count().div_euclid(86_400_000)),
            Time32(unit) | Time64(unit) => self.clock(count() * nanos_in(unit)),
            Timestamp(_, _) if count().abs() == i64::MAX.into() => {
                self.add(if count() < 0 { "-infinity" } else { "infinity" })
            }
            Timestamp(unit, zone) => {
                let nanos = count() * nanos_in(unit);
                self.date(nanos.div_euclid(NANOS_PER_DAY))?;
                self.add(' ')?;
                self.clock(nanos.rem_euclid(NANOS_PER_DAY))?;
                self.add(if zone.is_some() { "+00" } else { "" })
            }
            Duration(unit) => {
                let nanos = count() * nanos_in(unit);
                self.interval(0, nanos / NANOS_PER_DAY, nanos % NANOS_PER_DAY)
            }
            Interval(IntervalUnit::YearMonth) => {
                self.interval(at::<IntervalYearMonthType>(array, row).into(), 0, 0)
            }
            Interval(IntervalUnit::DayTime) => {
                let span = at::<IntervalDayTimeType>(array, row);
                self.interval(0, span.days.into(), i128::from(span.milliseconds) * 1_000_000)
            }
            Interval(IntervalUnit::MonthDayNano) => {
                let span = at::<IntervalMonthDayNanoType>(array, row);
                self.interval(span.months.into(), span.days.into(), span.nanoseconds.into())
            }
            List(item) => self.list(&array.as_list::<i32>().value(row), item),
            LargeList(item) => self.list(&array.as_list::<i64>().value(row), item),
            ListView(item) => self.list(&array.as_list_view::<i32>().value(row), item),
            LargeListView(item) => self.list(&array.as_list_view::<i64>().value(row), item),
            FixedSizeList(item, _) => self.list(&array.as_fixed_size_list().value(row), item),
            Map(..) => {
                let entries = array.as_map().value(row);
                self.joined("{}", entries.len(), |printer, entry| {
                    printer.value(entries.column(0), &entries.fields()[0], entry, "NULL")?;
                    printer.add('=')?;
                    printer.value(entries.column(1), &entries.fields()[1], entry, "NULL")
                })
            }
            Struct(fields) => self.joined("{}", fields.len(), |printer, at| {
                printer.add(format_args!("'{}': ", fields[at].name()))?;
                printer.value(array.as_struct().column(at), &fields[at], row, "NULL")
            }),
            other => Err(format!("we cannot read the type {other}; cast it to text").into()),
        }
    }

    fn add(&mut self, value: impl std::fmt::Display) -> Result<(), Failure> {
        Ok(write!(self.text, "{value}")?)
    }

    fn list(&mut self, items: &ArrayRef, field: &Field) -> Result<(), Failure> {
        self.joined("[]", items.len(), |printer, item| printer.value(items, field, item, "NULL"))
    }

    fn joined(
        &mut self,
        brackets: &str,
        count: usize,
        mut print: impl FnMut(&mut Self, usize) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        self.add(&brackets[..1])?;
        for item in 0..count {
            self.add(if item == 0 { "" } else { ", " })?;
            print(self, item)?;
        }
        self.add(&brackets[1..])
    }

    fn decimal(&mut self, unscaled: impl ToString, scale: i8) -> Result<(), Failure> {
        let (digits, places) = (unscaled.to_string(), usize::from(scale.unsigned_abs()));
        if scale <= 0 {
            return self.add(format_args!("{digits}{}", "0".repeat(places)));
        }
        let (sign, digits) = digits.split_at(usize::from(digits.starts_with('-')));
        let digits = format!("{digits:0>width$}", width = places + 1);
        let (whole, fraction) = digits.split_at(digits.len() - places);
        self.add(format_args!("{sign}{whole}.{fraction}"))
    }

    /// Older writers store text as plain bytes, so bytes that are plainly text stay so.
    fn blob(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        let is_plain = |text: &&str| {
            crate::read::source::trim(text).len() == text.len()
                && !text.contains(|c: char| c.is_control() || c == '\\')
        };
        if let Some(text) = str::from_utf8(bytes).ok().filter(is_plain) {
            return self.add(text);
        }
        for (at, &byte) in bytes.iter().enumerate() {
            let is_padding = byte == b' ' && (at == 0 || at + 1 == bytes.len());
            match byte {
                b' '..=b'~' if !is_padding && !b"\\'\"".contains(&byte) => {
                    self.add(byte as char)?
                }
                _ => self.add(format_args!("\\x{byte:02X}"))?,
            }
        }
        Ok(())
    }

    fn fixed(&mut self, bytes: &[u8], extension: Option<&str>) -> Result<(), Failure> {
        if let (Some(PARQUET_INTERVAL), &[months, days, millis]) = (extension, bytes.as_chunks().0)
        {
            let [months, days, millis] =
                [months, days, millis].map(|n| u32::from_le_bytes(n).into());
            return self.interval(months, days, millis * 1_000_000);
        }
        for (at, byte) in bytes.iter().enumerate() {
            let has_dash = extension == Some(UUID) && [4, 6, 8, 10].contains(&at);
            self.add(format_args!("{}{byte:02x}", if has_dash { "-" } else { "" }))?;
        }
        Ok(())
    }

    fn date(&mut self, days: i128) -> Result<(), Failure> {
        let seconds = i64::try_from(days * 86_400).ok();
        match seconds.and_then(as_datetime::<TimestampSecondType>) {
            Some(midnight) => self.add(midnight.date()),
            None if days == i32::MAX.into() => self.add("infinity"),
            None if -days == i32::MAX.into() => self.add("-infinity"),
            None => self.add(format_args!("day {days}")),
        }
    }

    fn clock(&mut self, nanos: i128) -> Result<(), Failure> {
        let (seconds, fraction) = (nanos.abs() / NANOS_PER_SECOND, nanos.abs() % NANOS_PER_SECOND);
        let (sign, fraction) = (if nanos < 0 { "-" } else { "" }, format!(".{fraction:09}"));
        let (hours, minutes, seconds) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
        let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
        self.add(format_args!("{sign}{hours:02}:{minutes:02}:{seconds:02}{fraction}"))
    }

    fn interval(&mut self, months: i128, days: i128, nanos: i128) -> Result<(), Failure> {
        let mut gap = "";
        for (count, unit) in [(months / 12, "year"), (months % 12, "month"), (days, "day")] {
            if count != 0 {
                self.add(format_args!(
                    "{gap}{count} {unit}{}",
                    if count.abs() == 1 { "" } else { "s" }
                ))?;
                gap = " ";
            }
        }
        if nanos != 0 || gap.is_empty() {
            self.add(gap)?;
            self.clock(nanos)?;
        }
        Ok(())
    }
}

fn nanos_in(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => NANOS_PER_SECOND,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}
