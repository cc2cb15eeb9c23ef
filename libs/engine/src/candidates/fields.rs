//! The records' fields, indexed for one data set.

use std::sync::OnceLock;

use parking_lot::RwLock;
use rayon::prelude::*;
use samecluster_matching::{Declared, Field, Index, Level, Schema, Table};

use crate::{Dataset, Graph, Ids, Model, Pair, Record};

/// A record's value in the field with some position. A missing one is empty.
pub type FieldValues<'a, 'v> = &'a (dyn Fn(Record, usize) -> &'v str + Sync);

pub struct FieldIndex {
    schema: Schema,
    index: RwLock<Index>,
    /// Each record with its nearest, ascending.
    proposed: OnceLock<Vec<Pair>>,
    record_count: Record,
    /// Empty, or for each record whether only a listed pair may lead to it.
    is_settled: Vec<bool>,
}

struct Records<'a, 'v>(&'a Ids, FieldValues<'a, 'v>);

impl Table for Records<'_, '_> {
    fn record_count(&self) -> usize {
        self.0.len()
    }

    fn id(&self, record: Record) -> &str {
        self.0.get(record)
    }

    fn value(&self, record: Record, column: usize) -> &str {
        self.1(record, column)
    }
}

/// How to read each of some fields, whether or not it is evidence.
pub fn read_fields(
    ids: &Ids,
    fields: &[(usize, &str)],
    values: FieldValues<'_, '_>,
    declared: &Declared,
) -> Vec<Field> {
    let all = Field::all(&Records(ids, values), fields, declared);
    all.into_iter().map(|(field, _)| field).collect()
}

/// With a `model`, the fields that it weighs are used, and are read as it read them.
pub fn schema_for(
    table: &dyn Table,
    fields: &[(usize, &str)],
    declared: &Declared,
    model: Option<&Model>,
) -> Schema {
    let Some(Model { prior, .. }) = model else { return Schema::infer(table, fields, declared) };
    let found = prior
        .fields
        .iter()
        .filter_map(|(wanted, _)| fields.iter().find(|(_, name)| name == wanted));
    let declared = Declared { kinds: prior.fields.clone(), ..declared.clone() };
    Schema::infer(table, &Vec::from_iter(found.copied()), &declared)
}

impl FieldIndex {
    /// `fields` has the position and name of each field that may be used.
    pub fn new(
        dataset: &Dataset,
        fields: &[(usize, &str)],
        values: FieldValues<'_, '_>,
        (declared, model): (&Declared, Option<&Model>),
    ) -> Self {
        let table = Records(&dataset.ids, values);
        let schema = schema_for(&table, fields, declared, model);
        let (index, record_count) =
            (Index::of(schema.clone(), &table).into(), dataset.ids.len() as Record);
        Self { schema, index, record_count, proposed: OnceLock::new(), is_settled: Vec::new() }
    }

    /// Proposes no pair with a record for which `is_settled`, but still weighs its listed pairs.
    pub fn with_settled(self, is_settled: Vec<bool>) -> Self {
        Self { is_settled, ..self }
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Whether either record is among the other's nearest.
    pub fn proposes(&self, pair: Pair) -> bool {
        self.proposed().binary_search(&pair).is_ok()
    }

    fn proposed(&self) -> &[Pair] {
        self.proposed.get_or_init(|| {
            let index = &mut *self.index.write();
            let is_open = |&record: &Record| self.is_settled.get(record as usize) != Some(&true);
            let nearest = |record| {
                let others = index.neighbours(record).into_iter();
                others.filter(is_open).map(move |other| Pair::new(record, other))
            };
            let records = (0..self.record_count).into_par_iter().filter(is_open);
            let pairs = records.flat_map_iter(nearest).collect();
            index.end_searches();
            distinct(pairs)
        })
    }

    /// The listed and the proposed pairs, ascending, and their levels.
    pub(super) fn candidates(&self, listed: &Graph) -> (Vec<Pair>, Vec<Level>) {
        let pairs = distinct(
            self.proposed().iter().copied().chain(listed.pairs().map(|it| it.0)).collect(),
        );
        let levels = self.compare(&pairs, None);
        (pairs, levels)
    }

    /// The levels of each pair, one pair after another.
    pub(super) fn compare(&self, pairs: &[Pair], hidden: Option<usize>) -> Vec<Level> {
        let index = &*self.index.read();
        let width = index.comparisons().len();
        let mut levels = vec![Level::MISSING; pairs.len() * width];
        let rows = levels.par_chunks_mut(width).zip(pairs).with_min_len(256);
        rows.for_each(|(levels, pair)| index.compare([pair.low(), pair.high()], hidden, levels));
        levels
    }
}

fn distinct(mut pairs: Vec<Pair>) -> Vec<Pair> {
    pairs.par_sort_unstable();
    pairs.dedup();
    pairs.shrink_to_fit();
    pairs
}
