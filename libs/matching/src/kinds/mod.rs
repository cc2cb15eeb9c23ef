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

use text::TEXT;

use crate::column::{Column, heading_words};

/// One meaning of a field.
pub(crate) struct Kind {
    pub name: &'static str,
    pub role: Role,
    pub owner: Owner,
    /// Words that its columns' names have, with spaces between them.
    pub headings: &'static str,
    /// Whether a column holds it, given whether that has such a name, and holds no kind that is listed before.
    pub is_in: fn(&Column<'_>, bool) -> bool,
    /// The one spelling of all that mean the same. It is empty for a placeholder, and `None` for a value of another kind.
    pub read: fn(&str, Habits) -> Option<String>,
    /// Of two spellings that differ.
    pub relate: fn(&str, &str) -> Relation,
    /// For a kind with an order: where a spelling lies in it.
    pub magnitude: Option<fn(&str) -> Option<f64>>,
    /// For nearly unique values: how rarely strangers share one, which a small file cannot show by its counts.
    pub one_in: Option<f32>,
}

/// Whose a value is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Person,
    Household,
    Anything,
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
pub struct FieldKind(pub(crate) &'static Kind);

impl Relation {
    /// For a value that one entity has only one of.
    fn strictly(self) -> Self {
        if self == Self::Different { Self::Conflict } else { self }
    }
}

impl FieldKind {
    pub const CATEGORY: Self = Self(&category::CATEGORY);
    pub const TEXT: Self = Self(&TEXT);

    /// In the order in which they are tried on a column.
    pub const ALL: &[Self] = &[
        Self(&description::DESCRIPTION),
        Self(&suffix::SUFFIX),
        Self(&email::EMAIL),
        Self(&birth_date::BIRTH_DATE),
        Self(&date::DATE),
        Self(&coordinates::COORDINATES),
        Self(&postcode::POSTCODE),
        Self(&phone::PHONE),
        Self(&quantity::QUANTITY),
        Self(&reference::REFERENCE),
        Self(&code::CODE),
        Self(&address::ADDRESS),
        Self(&place::PLACE),
        Self(&given_name::GIVEN_NAME),
        Self(&surname::SURNAME),
        Self(&company::COMPANY),
        Self(&full_name::FULL_NAME),
        Self::CATEGORY,
        Self::TEXT,
    ];

    /// Of a column with this name. None of the `values` is empty.
    pub fn of(name: &str, values: &[&str]) -> Self {
        let column = Column { heading: heading_words(name), values };
        let is_in = |kind: &Self| (kind.0.is_in)(&column, column.is_headed(kind.0.headings));
        Self::ALL.iter().copied().find(is_in).unwrap_or(Self::TEXT)
    }

    /// Whether some kind's columns have this word in their names.
    pub fn is_heading(word: &str) -> bool {
        Self::ALL.iter().any(|kind| crate::text::is_listed(kind.0.headings, word))
    }

    pub fn as_str(self) -> &'static str {
        self.0.name
    }

    pub fn owner(self) -> Owner {
        self.0.owner
    }

    /// Whether it is a part of an address, as a street, a town and a postcode are.
    pub fn is_of_address(self) -> bool {
        self.0.role == Role::Place && self != Self(&phone::PHONE)
    }

    pub fn is_ordered(self) -> bool {
        self.0.magnitude.is_some()
    }

    /// Whether its words also count in the text of the whole record.
    pub(crate) fn is_pooled(self) -> bool {
        !self.is_ordered() && self.0.role != Role::Label
    }

    pub(crate) fn relate(self, a: &str, b: &str) -> Relation {
        if a.eq_ignore_ascii_case(b) { Relation::Equal } else { (self.0.relate)(a, b) }
    }
}

impl Habits {
    pub(crate) fn of(values: &[&str]) -> Self {
        Self { is_month_first: date::is_month_first(&Column { heading: Vec::new(), values }) }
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
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let spelled = name.trim().to_lowercase().replace([' ', '_'], "-");
        let found = Self::ALL.iter().copied().find(|kind| kind.as_str() == spelled);
        found.ok_or_else(|| format!("{name:?} is no kind of field; choose from {:?}", Self::ALL))
    }
}

/// Checks a kind against its table of examples: columns that hold it, and pairs of values with their
/// relation, which is `None` if the second is missing.
#[cfg(test)]
#[track_caller]
fn check(name: &str, columns: &[(&str, &[&str])], pairs: &[(&str, &str, Option<Relation>)]) {
    let kind: FieldKind = name.parse().unwrap();
    for &(heading, values) in columns {
        assert_eq!(FieldKind::of(heading, values), kind, "{heading}: {values:?}");
    }
    let read = |value| crate::field::spelling(kind, value, Habits::default());
    for &(a, b, relation) in pairs {
        let (a, b) = (read(a).unwrap(), read(b));
        let [a, b] = [Some(a), b].map(|it| it.map(|it| crate::words::joined(&it).into_owned()));
        let both_ways =
            a.as_deref().zip(b.as_deref()).map(|(a, b)| [kind.relate(a, b), kind.relate(b, a)]);
        assert_eq!(both_ways, relation.map(|it| [it; 2]), "{a:?} and {b:?}");
    }
}
