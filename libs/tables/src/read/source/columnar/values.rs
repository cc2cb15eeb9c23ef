//! A batch of one column, as numbers or texts.

use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, cast::AsArray, types::*};
use arrow_schema::{DataType, Field};

use super::{
    Failure, print,
    scalars::{float_at, integer_at, text_at},
    texts::TextColumn,
};
use crate::{Cell, read::source::Expansion};

/// A batch's texts are copied together up to so many bytes. A dictionary can make them any number.
const MOST_COPIED: usize = 4 << 20;

#[derive(Clone)]
pub(super) enum Values {
    Integers(Vec<Option<i64>>),
    Floats(Vec<Option<f64>>),
    Texts(TextColumn),
    LongTexts(ArrayRef),
}

impl Default for Values {
    fn default() -> Self {
        Self::Integers(Vec::new())
    }
}

impl Values {
    pub fn of(array: &ArrayRef, field: &Field, expansion: &Expansion) -> Result<Self, Failure> {
        let (rows, kind) = (0..array.len(), value_type(array.data_type()));
        let integer = |row| integer_at(array, row).map(i64::try_from).transpose();
        let values = match array.data_type() {
            DataType::Int64 => Self::Integers(numbers::<Int64Type, _>(array)),
            DataType::Int32 => Self::Integers(numbers::<Int32Type, _>(array)),
            DataType::Float64 => Self::Floats(numbers::<Float64Type, _>(array)),
            _ if kind.is_floating() => Self::Floats(rows.map(|row| float_at(array, row)).collect()),
            _ if kind.is_string() => Self::texts(array),
            _ if kind.is_integer() && rows.clone().all(|row| integer(row).is_ok()) => {
                Self::Integers(rows.map(integer).collect::<Result<_, _>>()?)
            }
            _ => Self::Texts(TextColumn::new(array.len(), |row, text| {
                let before = text.len();
                print::cell(array, field, row, text)?;
                expansion.unpack((text.len() - before) as u64).map_err(Failure::from)
            })?),
        };
        Ok(values)
    }

    fn texts(array: &ArrayRef) -> Self {
        let append = |cell: Option<&str>, text: &mut String| {
            let cell = cell.unwrap_or_default();
            (text.len() + cell.len() <= MOST_COPIED).then(|| text.push_str(cell)).ok_or(())
        };
        let copied = match array.as_string_view_opt() {
            Some(views) => TextColumn::new(array.len(), |row, text| {
                append(views.is_valid(row).then(|| views.value(row)), text)
            }),
            None => TextColumn::new(array.len(), |row, text| append(text_at(array, row), text)),
        };
        copied.map_or_else(|()| Self::LongTexts(array.clone()), Self::Texts)
    }

    #[inline]
    pub fn get(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Integers(values) => values[row].map_or(Cell::Text(""), Cell::Integer),
            Self::Floats(values) => values[row].map_or(Cell::Text(""), Cell::Float),
            Self::Texts(values) => Cell::Text(values.get(row)),
            Self::LongTexts(array) => Cell::Text(text_at(array, row).unwrap_or_default()),
        }
    }

    pub fn is_one_line(&self) -> bool {
        matches!(self, Self::Texts(texts) if !texts.has_line_break)
    }
}

fn value_type(kind: &DataType) -> &DataType {
    if let DataType::Dictionary(_, values) = kind { values } else { kind }
}

fn numbers<T: ArrowPrimitiveType, V: From<T::Native>>(array: &ArrayRef) -> Vec<Option<V>> {
    array.as_primitive::<T>().iter().map(|value| value.map(V::from)).collect()
}
