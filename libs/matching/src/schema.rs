//! Which fields are evidence, and of what kind.

use foldhash::HashMap;
use rayon::prelude::*;

use crate::{FieldKind, Number, text};

/// With fewer values than this, it may be chance that none repeats.
const FEWEST_IDENTIFIERS: usize = 50;

/// The time to learn grows with the square of the number of fields, and few answers cannot weigh more.
const MOST_FIELDS: usize = 32;

/// The records to be matched, by their numbers from 0.
pub trait Table: Sync {
    fn record_count(&self) -> usize;

    fn id(&self, record: Number) -> &str;

    /// A missing value is empty.
    fn value(&self, record: Number, column: usize) -> &str;
}

#[derive(Clone, Debug, Default)]
pub struct Schema {
    pub fields: Vec<Field>,
    pub unused: Vec<(String, Unused)>,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub column: usize,
    pub name: String,
    pub kind: FieldKind,
    /// The entropy of its values, over that of as many distinct values as there are records.
    pub(crate) information: f32,
    /// Its information, times the share of the records that have a value.
    worth: f32,
    /// For a kind with an order: all its values, ascending.
    quantities: Vec<f64>,
}

/// Why a field is no evidence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unused {
    /// It is empty, or the same wherever it is not.
    Constant,
    /// It is a number or a code that never repeats, or that ends the record's id. The order of such
    /// values can hint at the truth in one file and mislead in the next.
    Identifier,
    /// There are too many fields, and the others are more informative.
    Surplus,
}

impl Unused {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Constant => "constant",
            Self::Identifier => "identifier",
            Self::Surplus => "surplus",
        }
    }

    pub fn explanation(self) -> &'static str {
        match self {
            Self::Constant => "it never varies",
            Self::Identifier => "it only names each row",
            Self::Surplus => "so many other fields tell more",
        }
    }
}

impl Schema {
    /// `columns` has the position and name of each field that may be used. A field's kind is
    /// judged by its values, unless `known_kind` gives one for its name.
    pub fn infer(
        table: &dyn Table,
        columns: &[(usize, &str)],
        known_kind: &(dyn Fn(&str) -> Option<FieldKind> + Sync),
    ) -> Self {
        let infer =
            |&(column, name): &(usize, &str)| Field::infer(table, column, name, known_kind(name));
        let fields: Vec<_> = columns.par_iter().map(infer).collect();
        let mut schema = Self::default();
        for (&(_, name), field) in columns.iter().zip(fields) {
            match field {
                Ok(field) => schema.fields.push(field),
                Err(reason) => schema.unused.push((name.to_owned(), reason)),
            }
        }
        let mut ranked = Vec::from_iter(schema.fields.iter().map(|it| (it.worth, it.column)));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let is_surplus = |field: &mut Field| {
            !ranked.iter().take(MOST_FIELDS).any(|&(_, column)| column == field.column)
        };
        let surplus = schema.fields.extract_if(.., is_surplus);
        schema.unused.extend(surplus.map(|field| (field.name, Unused::Surplus)));
        schema
    }
}

impl Field {
    fn infer(
        table: &dyn Table,
        column: usize,
        name: &str,
        known_kind: Option<FieldKind>,
    ) -> Result<Self, Unused> {
        let records = 0..table.record_count() as Number;
        let filled =
            || records.clone().filter_map(|r| Some((r, text::present(table.value(r, column))?)));
        let values = Vec::from_iter(filled().map(|(_, value)| value));
        let mut counts = HashMap::<&str, u32>::default();
        values.iter().for_each(|value| *counts.entry(value).or_default() += 1);
        let kind = known_kind.unwrap_or_else(|| FieldKind::of(&values, counts.len()));

        let is_identifier = || {
            let is_code =
                |value: &&&str| text::has_digit(value) && !value.contains([' ', '@', '.']);
            values.len() >= FEWEST_IDENTIFIERS
                && kind != FieldKind::Date
                && 2 * values.iter().filter(is_code).count() > values.len()
                && (counts.len() == values.len()
                    || filled().all(|(record, value)| table.id(record).ends_with(value)))
        };
        match known_kind {
            None if counts.len() <= 1 => return Err(Unused::Constant),
            None if is_identifier() => return Err(Unused::Identifier),
            _ => {}
        }

        // Sorted, so that the rounding of the sum does not depend on the hash table.
        let mut counts = Vec::from_iter(counts.into_values());
        counts.sort_unstable();
        let shares = counts.iter().map(|&count| f64::from(count) / values.len() as f64);
        let entropy: f64 = shares.map(|share| -share * share.ln()).sum();
        let information = (entropy / (records.len().max(2) as f64).ln()) as f32;
        let mut quantities = Vec::from_iter(values.iter().filter_map(|value| kind.quantity(value)));
        quantities.sort_unstable_by(f64::total_cmp);
        let worth = information * values.len() as f32 / records.len().max(1) as f32;
        Ok(Self { column, name: name.to_owned(), kind, information, worth, quantities })
    }

    /// How many of the field's values lie below `quantity`, with equal ones counted by half.
    pub(crate) fn rank(&self, quantity: f64) -> u32 {
        let below = self.quantities.partition_point(|&other| other < quantity);
        below.midpoint(self.quantities.partition_point(|&other| other <= quantity)) as u32
    }

    pub(crate) fn ranks(&self) -> usize {
        self.quantities.len()
    }
}
