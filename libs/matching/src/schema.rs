//! Which fields are evidence.

use crate::{Comparison, Field, FieldKind, Number};

/// The time to learn grows with the square of the number of fields, and few answers cannot weigh more.
const MOST_FIELDS: usize = 32;

/// The records to be matched, by their numbers from 0.
pub trait Table: Sync {
    fn record_count(&self) -> usize;

    fn id(&self, record: Number) -> &str;

    /// A missing value is empty.
    fn value(&self, record: Number, column: usize) -> &str;
}

/// What the user or a saved model says of the fields.
#[derive(Clone, Debug, Default)]
pub struct Declared {
    /// By the fields' names.
    pub kinds: Vec<(String, FieldKind)>,
    /// Values that mean "missing" in any field.
    pub placeholders: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Schema {
    pub fields: Vec<Field>,
    pub unused: Vec<(String, Unused)>,
    /// How many [comparisons](Comparison::all) its fields give.
    pub width: usize,
    /// The positions of the fields that are no categories, the most informative first.
    pub(crate) by_information: Vec<usize>,
}

/// Why a field is no evidence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unused {
    /// It is empty, or the same wherever it is not.
    Constant,
    /// It counts the rows, or it is a code that ends the record's id. The order of such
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
    /// `columns` has the position and name of each field that may be used.
    pub fn infer(table: &dyn Table, columns: &[(usize, &str)], declared: &Declared) -> Self {
        let mut schema = Self::default();
        for (field, fault) in Field::all(table, columns, declared) {
            match fault {
                None => schema.fields.push(field),
                Some(reason) => schema.unused.push((field.name, reason)),
            }
        }
        let mut ranked = Vec::from_iter(schema.fields.iter().map(|it| (it.worth, it.column)));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.truncate(MOST_FIELDS);
        let is_surplus = |field: &mut Field| ranked.iter().all(|it| it.1 != field.column);
        let surplus = schema.fields.extract_if(.., is_surplus);
        schema.unused.extend(surplus.map(|field| (field.name, Unused::Surplus)));
        let Self { fields, by_information, width, .. } = &mut schema;
        *width = Comparison::all(fields.iter().map(|field| field.kind)).len();
        by_information
            .extend((0..fields.len()).filter(|&at| fields[at].kind != FieldKind::CATEGORY));
        by_information.sort_by(|&a, &b| fields[b].information.total_cmp(&fields[a].information));
        schema
    }
}
