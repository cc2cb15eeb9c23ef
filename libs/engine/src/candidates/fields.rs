//! The records' fields, indexed for one data set.

use std::sync::Arc;

use rayon::prelude::*;
use samecluster_matching::{Declared, Index, Level, Schema, Table};

use crate::{Graph, Meter, Model, Pair, Record, cluster::BATCH};

/// Pairs, and the levels of one after another.
#[derive(Default)]
pub struct Compared {
    pub pairs: Vec<Pair>,
    pub levels: Vec<Level>,
}

pub struct FieldIndex {
    /// The listed pairs, and each record with its nearest, ascending.
    pub(crate) links: Arc<Compared>,
    /// Only its counts of terms are left. The few pairs that are still to be compared are read again from the table.
    index: Index,
    table: Box<dyn Table + Send>,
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
    /// It proposes no pair with a record that `is_settled`, but still weighs its `listed` pairs.
    pub fn new(
        table: Box<dyn Table + Send>,
        schema: &Schema,
        (listed, is_settled): (&Graph, &[bool]),
        meter: &Meter,
    ) -> Self {
        let mut index =
            meter.step("indexing", table.record_count(), |tell| Index::of(schema, &*table, tell));
        let is_open = |&record: &Record| is_settled.get(record as usize) != Some(&true);
        let nearest = |&record: &Record| {
            let others = index.neighbours(index.profile(record), Some(record)).into_iter();
            others.filter(is_open).map(move |other| Pair::new(record, other))
        };
        let records = Vec::from_iter(listed.records().filter(is_open));
        let found: Vec<_> = meter.step("finding similar records", records.len(), |tell| {
            let batches = records.par_chunks(BATCH).inspect(|it| tell(it.len()));
            batches.map(|batch| Box::from_iter(batch.iter().flat_map(nearest))).collect()
        });
        index.end_searches();
        let mut pairs = Vec::with_capacity(found.iter().map(|it| it.len()).sum());
        pairs.extend(found.into_iter().flatten().chain(listed.pairs().map(|it| it.0)));
        pairs.par_sort_unstable();
        pairs.dedup();
        pairs.shrink_to_fit();

        let mut levels = vec![Level::MISSING; pairs.len() * schema.width];
        meter.step("comparing pairs", pairs.len(), |tell| {
            index.compare_all((&pairs, |it: &Pair| [it.low(), it.high()]), &mut levels, tell);
        });
        Self { links: Arc::new(Compared { pairs, levels }), index, table }
    }

    pub fn schema(&self) -> &Schema {
        &self.index.schema
    }

    pub fn links(&self) -> &[Pair] {
        &self.links.pairs
    }

    pub fn has_link(&self, pair: Pair) -> bool {
        self.links.pairs.binary_search(&pair).is_ok()
    }

    pub(super) fn compare(&self, pair: Pair, hidden: Option<usize>) -> Vec<Level> {
        let read = |record| self.index.probe(|column| self.table.value(record, column));
        self.index.levels([&read(pair.low()), &read(pair.high())], hidden)
    }
}
