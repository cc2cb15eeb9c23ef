//! What a field holds. A kind knows its columns, how its values are spelled, and what it means when
//! two of them differ. To add one, write its file and list it in [`FieldKind::ALL`].

mod address;
mod birth_date;
mod category;
mod code;
mod company;
mod coordinates;
mod date;
mod description;
mod email;
mod full_name;
mod given_name;
mod phone;
mod place;
mod postcode;
mod quantity;
mod reference;
mod suffix;
mod surname;
mod text;

use std::{fmt, str::FromStr};

use crate::{column::Column, words};

/// One meaning of a field.
pub(crate) trait Kind: Sync {
    fn name(&self) -> &'static str;

    fn role(&self) -> Role;

    /// Whether the column holds this kind, given that it holds none of those listed before.
    fn is_in(&self, column: &Column<'_>) -> bool;

    /// The one spelling of all that mean the same. It is empty for a placeholder, and `None` for a value of another kind.
    fn read(&self, value: &str, _: Habits) -> Option<String> {
        Some(words::spelling(value))
    }

    /// Of two spellings that differ.
    fn relate(&self, a: &str, b: &str) -> Relation;

    /// For a kind with an order: where a spelling lies in it.
    fn magnitude(&self) -> Option<fn(&str) -> Option<f64>> {
        None
    }

    /// For a kind whose values are nearly unique: the logarithm of the odds against two strangers sharing
    /// one. A small file cannot show that by its counts.
    fn surprise(&self) -> Option<f32> {
        None
    }
}

/// What a field says about an entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// What it is called, or what it is.
    Name,
    /// Where it is. Such fields agree or differ together, so they count as one.
    Place,
    /// Anything else, which may differ between the records of one entity.
    Detail,
    /// It may only name the row or its source, so a difference says nothing until answers show that it does.
    Label,
}

/// How two values of a field stand to each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Relation {
    Equal,
    /// One is a shorter or another form of the other, as an initial, a nickname or a transliteration is.
    Variant,
    Typo,
    /// Another value, which one entity may still have.
    Different,
    /// A value that only another entity would have.
    Conflict,
}

/// How a column writes what could be read in two ways.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Habits {
    pub is_month_first: bool,
}

#[derive(Clone, Copy)]
pub struct FieldKind(pub(crate) &'static dyn Kind);

#[derive(Debug)]
pub struct UnknownKind(String);

impl FieldKind {
    pub const CATEGORY: Self = Self(&category::Category);
    const PHONE: Self = Self(&phone::Phone);
    pub const TEXT: Self = Self(&text::Text);

    /// In the order in which they are tried on a column.
    pub const ALL: &[Self] = &[
        Self(&description::Description),
        Self(&suffix::Suffix),
        Self(&email::Email),
        Self(&birth_date::BirthDate),
        Self(&date::Date),
        Self(&coordinates::Coordinates),
        Self(&postcode::Postcode),
        Self::PHONE,
        Self(&quantity::Quantity),
        Self(&reference::Reference),
        Self(&code::Code),
        Self(&address::Address),
        Self(&place::Place),
        Self(&given_name::GivenName),
        Self(&surname::Surname),
        Self(&company::Company),
        Self(&full_name::FullName),
        Self::CATEGORY,
        Self::TEXT,
    ];

    pub(crate) fn of(column: &Column<'_>) -> Self {
        Self::ALL.iter().copied().find(|kind| kind.0.is_in(column)).unwrap_or(Self::TEXT)
    }

    pub fn as_str(self) -> &'static str {
        self.0.name()
    }

    /// Whether it is a part of an address, as a street, a town and a postcode are.
    pub fn is_of_address(self) -> bool {
        self.0.role() == Role::Place && self != Self::PHONE
    }

    pub fn is_ordered(self) -> bool {
        self.0.magnitude().is_some()
    }

    /// Whether its words also count in the text of the whole record.
    pub(crate) fn is_pooled(self) -> bool {
        !self.is_ordered() && self.0.role() != Role::Label
    }

    pub(crate) fn relate(self, a: &str, b: &str) -> Relation {
        if a.eq_ignore_ascii_case(b) { Relation::Equal } else { self.0.relate(a, b) }
    }
}

impl Habits {
    pub(crate) fn of(column: &Column<'_>) -> Self {
        Self { is_month_first: date::is_month_first(column) }
    }
}

impl PartialEq for FieldKind {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl fmt::Debug for FieldKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

impl FromStr for FieldKind {
    type Err = UnknownKind;

    fn from_str(name: &str) -> Result<Self, UnknownKind> {
        let spelled = name.trim().to_lowercase().replace([' ', '_'], "-");
        let found = Self::ALL.iter().find(|kind| kind.as_str() == spelled);
        found.copied().ok_or_else(|| UnknownKind(name.to_owned()))
    }
}

impl fmt::Display for UnknownKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = Vec::from_iter(FieldKind::ALL.iter().map(|kind| kind.as_str())).join(", ");
        write!(formatter, "{:?} is no kind of field; choose from {all}", self.0)
    }
}

impl std::error::Error for UnknownKind {}

/// Checks a kind against its table of examples: columns that hold it, and pairs of values with their
/// relation, which is `None` if the second is missing.
#[cfg(test)]
#[track_caller]
fn check(name: &str, columns: &[(&str, &[&str])], pairs: &[(&str, &str, Option<Relation>)]) {
    let kind: FieldKind = name.parse().unwrap();
    for &(heading, values) in columns {
        assert_eq!(FieldKind::of(&Column::new(heading, values)), kind, "{heading}: {values:?}");
    }
    let read = |value| crate::field::spelling(kind, value, Habits::default());
    for &(a, b, relation) in pairs {
        let (a, b) = (read(a).unwrap(), read(b));
        let [a, b] = [Some(a), b].map(|it| it.map(|it| words::joined(&it)));
        let both_ways =
            a.as_deref().zip(b.as_deref()).map(|(a, b)| [kind.relate(a, b), kind.relate(b, a)]);
        assert_eq!(both_ways, relation.map(|it| [it; 2]), "{a:?} and {b:?}");
    }
}
