//! One column: its kind, its placeholders and how much it tells.

use std::{collections::BTreeSet, sync::Arc};

use foldhash::HashSet;
use rayon::prelude::*;

use crate::{
    Declared, FieldKind, Number, Table, Unused,
    compare::ONE_ENTITY,
    kinds::{Habits, Owner, Relation},
    profile::hash,
    text, words,
};

/// With fewer values than this, it may be chance that they count the rows.
const FEWEST_IDENTIFIERS: usize = 50;

/// Begins the key of a value that its kind cannot read.
const UNREAD: char = '\0';

#[derive(Clone, Debug)]
pub struct Field {
    pub column: usize,
    pub name: String,
    pub kind: FieldKind,
    habits: Habits,
    /// Spellings that count as missing, beside those that the kind knows.
    placeholders: HashSet<String>,
    /// The entropy of its values, over that of as many distinct values as there are records.
    pub(crate) information: f32,
    /// Its information, times the share of the records that have a value.
    pub(crate) worth: f32,
    /// For a kind with an order: all its values, ascending.
    quantities: Arc<[f64]>,
}

/// The one spelling of a value, unless it is missing.
pub(crate) fn spelling(kind: FieldKind, value: &str, habits: Habits) -> Option<String> {
    (kind.0.read)(text::present(value)?, habits).filter(|spelling| !spelling.is_empty())
}

/// Whether records that share a value have nothing else in common, so that it only stands in for a missing one. The copies
/// of one record, a family and the branches of a chain do.
fn are_strangers(table: &dyn Table, records: &[Number], others: &[&Field]) -> bool {
    let varies = |other: &&Field| {
        let values = records.iter().filter_map(|&it| other.read(table.value(it, other.column)));
        let values = Vec::from_iter(values.take(ONE_ENTITY * ONE_ENTITY));
        values.is_empty() || 2 * HashSet::from_iter(&values).len() > values.len()
    };
    !others.is_empty() && others.iter().all(varies)
}

impl Field {
    /// One for each of the `columns`, with the reason if it is no evidence. One whose kind is declared always is.
    pub fn all(
        table: &dyn Table,
        columns: &[(usize, &str)],
        declared: &Declared,
    ) -> Vec<(Self, Option<Unused>)> {
        let infer = |&(column, name): &(usize, &str)| Self::infer(table, column, name, declared);
        let (mut fields, common): (Vec<_>, Vec<_>) = columns.par_iter().map(infer).unzip();
        for (at, common) in common.into_iter().enumerate() {
            let column = fields[at].0.column;
            let others = fields.iter().filter(|(it, fault)| {
                fault.is_none() && it.column != column && it.information > 0.5
            });
            let others = Vec::from_iter(others.map(|it| &it.0));
            let placeholders =
                common.iter().filter(|holders| are_strangers(table, holders, &others));
            let found = Vec::from_iter(
                placeholders.filter_map(|it| fields[at].0.read(table.value(it[0], column))),
            );
            fields[at].0.placeholders.extend(found);
        }
        fields
    }

    fn infer(
        table: &dyn Table,
        column: usize,
        name: &str,
        declared: &Declared,
    ) -> ((Self, Option<Unused>), Vec<Vec<Number>>) {
        let records = 0..table.record_count() as Number;
        let is_declared = |value: &str| declared.placeholders.iter().any(|it| it.trim() == value);
        let present =
            records.clone().filter_map(|r| Some((r, text::present(table.value(r, column))?)));
        let filled = Vec::from_iter(present.filter(|(_, value)| !is_declared(value)));
        let values = Vec::from_iter(filled.iter().map(|it| it.1));

        let known = declared.kinds.iter().find(|(field, _)| field == name).map(|&(_, kind)| kind);
        let (kind, habits) =
            (known.unwrap_or_else(|| FieldKind::of(name, &values)), Habits::of(&values));
        let placeholders = declared
            .placeholders
            .iter()
            .map(|it| spelling(kind, it, habits).unwrap_or_else(|| it.trim().into()));
        let mut field = Self {
            column,
            name: name.to_owned(),
            kind,
            habits,
            placeholders: placeholders.collect(),
            information: 0.0,
            worth: 0.0,
            quantities: Arc::default(),
        };
        let common = field.measure(&filled, records.len());

        let counts_rows = || {
            let numbers: Option<BTreeSet<u64>> = values.iter().map(|it| it.parse().ok()).collect();
            let span = |it: BTreeSet<u64>| {
                Some(it.last()? - it.first()?).filter(|_| it.len() == values.len())
            };
            numbers.and_then(span).is_some_and(|span| span < 2 * values.len() as u64)
        };
        let ends_ids = || {
            filled.iter().all(|&(record, it)| text::has_digit(it) && table.id(record).ends_with(it))
        };
        let fault = match known {
            None if values.iter().all(|value| *value == values[0]) => Some(Unused::Constant),
            None if values.len() >= FEWEST_IDENTIFIERS && (counts_rows() || ends_ids()) => {
                Some(Unused::Identifier)
            }
            _ => None,
        };
        ((field, fault), common)
    }

    /// Returns the holders of each value that is far more common than a nearly unique one should be.
    fn measure(&mut self, values: &[(Number, &str)], records: usize) -> Vec<Vec<Number>> {
        let read = |&(record, value): &(Number, &str)| {
            let spelling = self.read(value)?;
            Some((hash(&spelling), record, self.kind.0.magnitude.and_then(|it| it(&spelling))))
        };
        let mut read: Vec<_> = values.par_iter().filter_map(read).collect();
        let mut quantities = Vec::from_iter(read.iter().filter_map(|it| it.2));
        quantities.par_sort_unstable_by(f64::total_cmp);
        self.quantities = quantities.into();
        read.par_sort_unstable_by_key(|it| (it.0, it.1));
        let (filled, equals) = (read.len() as f64, read.chunk_by(|a, b| a.0 == b.0));
        let shares = equals.clone().map(|it| it.len() as f64 / filled);
        let entropy: f64 = shares.map(|share| -share * share.ln()).sum();
        self.information = (entropy / (records.max(2) as f64).ln()) as f32;
        self.worth = self.information * filled as f32 / records.max(1) as f32;
        let least = (ONE_ENTITY * read.len()).div_ceil(equals.clone().count().max(1));
        let common = equals.filter(|it| self.kind.0.one_in.is_some() && it.len() >= least);
        common.map(|equals| equals.iter().map(|it| it.1).collect()).collect()
    }

    pub(crate) fn read(&self, value: &str) -> Option<String> {
        spelling(self.kind, value, self.habits).filter(|it| !self.placeholders.contains(it))
    }

    /// Values that mean the same have one key. A missing value and a placeholder have none.
    pub fn key(&self, value: &str) -> Option<String> {
        let unread = || {
            (!self.is_missing(value)).then(|| format!("{UNREAD}{}", value.trim().to_lowercase()))
        };
        self.read(value).map(|spelling| words::joined(&spelling).into()).or_else(unread)
    }

    /// A key as text for users.
    pub fn shown(key: &str) -> &str {
        key.trim_start_matches(UNREAD)
    }

    /// Whether two keys are equal, or one is a short form of a name or an address. Other text is another thing
    /// with a further word.
    pub fn are_compatible(&self, a: &str, b: &str) -> bool {
        let loosest =
            if self.kind.owner() == Owner::Anything { Relation::Equal } else { Relation::Variant };
        a == b
            || (!a.starts_with(UNREAD)
                && !b.starts_with(UNREAD)
                && self.kind.relate(a, b) <= loosest)
    }

    /// Whether a value is empty or only stands in for one. One that its kind cannot read is still a value.
    fn is_missing(&self, value: &str) -> bool {
        let is_filler = |it: String| it.is_empty() || self.placeholders.contains(&it);
        text::present(value).is_none_or(|value| {
            self.placeholders.contains(value)
                || (self.kind.0.read)(value, self.habits).is_some_and(is_filler)
        })
    }

    /// For a kind with an order: where a value lies in it.
    pub fn magnitude(&self, value: &str) -> Option<f64> {
        self.kind.0.magnitude?(&self.read(value)?)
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
