//! The records' fields, indexed for one data set.

use std::sync::Arc;

use rayon::prelude::*;
use samecluster_matching::{Declared, Field, Index, Level, Profile, Schema, Table};

use super::Compared;
use crate::{Graph, Ids, Meter, Model, Pair, Record, cluster::BATCH};

/// A record's value in the field with some position. A missing one is empty.
pub type FieldValues<'a, 'v> = &'a (dyn Fn(Record, usize) -> &'v str + Sync);

pub struct FieldIndex {
    index: Index,
    /// Each record with its nearest, ascending.
    proposed: Vec<Pair>,
    meter: Arc<Meter>,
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
    let find = |(wanted, _): &(String, _)| fields.iter().find(|(_, name)| name == wanted).copied();
    let declared = Declared { kinds: prior.fields.clone(), ..declared.clone() };
    Schema::infer(table, &Vec::from_iter(prior.fields.iter().filter_map(find)), &declared)
}

impl FieldIndex {
    /// `fields` has the position and name of each field that may be used. It proposes no pair with a record that
    /// `is_settled`, but still weighs its listed pairs.
    pub fn new(
        (ids, is_settled): (&Ids, &[bool]),
        (fields, values): (&[(usize, &str)], FieldValues<'_, '_>),
        (declared, model): (&Declared, Option<&Model>),
        meter: Arc<Meter>,
    ) -> Self {
        let table = Records(ids, values);
        let schema =
            meter.step("reading fields", 0, |_| schema_for(&table, fields, declared, model));
        let mut index = meter.step("indexing", ids.len(), |tell| Index::of(&schema, &table, tell));
        let is_open = |&record: &Record| is_settled.get(record as usize) != Some(&true);
        let nearest = |&record: &Record| {
            let others = index.neighbours(index.profile(record), Some(record)).into_iter();
            others.filter(is_open).map(move |other| Pair::new(record, other))
        };
        let records = Vec::from_iter((0..ids.len() as Record).filter(is_open));
        let proposed = meter.step("finding similar records", records.len(), |tell| {
            let batches = records.par_chunks(BATCH).inspect(|it| tell(it.len()));
            batches.flat_map_iter(|batch| batch.iter().flat_map(nearest)).collect()
        });
        index.end_searches();
        Self { index, proposed: distinct(proposed), meter }
    }

    pub fn schema(&self) -> &Schema {
        &self.index.schema
    }

    /// Whether either record is among the other's nearest.
    pub fn proposes(&self, pair: Pair) -> bool {
        self.proposed.binary_search(&pair).is_ok()
    }

    /// The listed and the proposed pairs, ascending.
    pub(crate) fn candidates(&self, listed: &Graph) -> Compared {
        let listed = listed.pairs().map(|it| it.0);
        let pairs = distinct(self.proposed.iter().copied().chain(listed).collect());
        let width = self.schema().width;
        let mut levels = vec![Level::MISSING; pairs.len() * width];
        let compare = |(levels, pairs): (&mut [Level], &[Pair])| {
            let profiles = Vec::from_iter(pairs.iter().map(|&pair| self.profiles(pair)));
            profiles.iter().for_each(|[_, high]| high.warm());
            let rows = levels.chunks_mut(width).zip(profiles);
            rows.map(|(levels, both)| self.index.compare(both, None, levels)).count()
        };
        let batches = levels.par_chunks_mut(BATCH * width).zip(pairs.par_chunks(BATCH));
        self.meter.step("comparing pairs", pairs.len(), |tell| batches.map(compare).for_each(tell));
        (pairs, levels)
    }

    pub(super) fn compare(&self, pair: Pair, hidden: Option<usize>) -> Vec<Level> {
        self.index.levels(self.profiles(pair), hidden)
    }

    fn profiles(&self, pair: Pair) -> [&Profile; 2] {
        [pair.low(), pair.high()].map(|end| self.index.profile(end))
    }
}

fn distinct(mut pairs: Vec<Pair>) -> Vec<Pair> {
    pairs.par_sort_unstable();
    pairs.dedup();
    pairs.shrink_to_fit();
    pairs
}
