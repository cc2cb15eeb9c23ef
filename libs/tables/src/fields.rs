use std::{
    ops::Deref,
    sync::{Arc, OnceLock},
};

use samecluster_engine::{
    Dataset, Declared, Field, FieldIndex, Ids, Interner, Meter, Model, Record, Table, Texts,
    schema_for,
};

use crate::fingerprint::{Fingerprint, Worth};

/// In bytes, for all of a record's fields: a question with two must fit one gRPC message.
const LONGEST_RECORD: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidFields {
    #[error("the id {0:?} is listed again with other fields")]
    Conflict(String),
    #[error("its fields have {0} bytes, and the limit is {LONGEST_RECORD}")]
    TooLong(usize),
}

/// The records' fields by id, as evidence and for an oracle to look at.
#[derive(Clone, Debug, Default)]
pub struct Fields {
    names: Vec<String>,
    ids: Interner,
    values: Texts,
    /// For fingerprints, which are taken once all records are here.
    worths: OnceLock<Vec<Worth>>,
}

impl Fields {
    pub fn new(names: Vec<String>) -> Self {
        Self { names, ..Self::default() }
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Stores one value for each name; those that are missing are empty.
    pub fn insert<'a>(
        &mut self,
        id: &str,
        values: impl IntoIterator<Item = &'a str, IntoIter: Clone>,
    ) -> Result<(), InvalidFields> {
        let values = values.into_iter().chain(std::iter::repeat("")).take(self.names.len());
        if let Some(known) = self.values_of(id) {
            let is_repeat = known.zip(values).all(|(known, value)| known == value);
            return if is_repeat { Ok(()) } else { Err(InvalidFields::Conflict(id.to_owned())) };
        }
        Self::check_length(&self.names, values.clone())?;
        self.ids.intern(id);
        values.for_each(|value| self.values.push(value));
        Ok(())
    }

    /// Of one record.
    pub fn check_length<'a>(
        names: &[String],
        values: impl Iterator<Item = &'a str>,
    ) -> Result<(), InvalidFields> {
        let bytes = values.zip(names).map(|(value, name)| value.len() + name.len() + 8).sum();
        if bytes > LONGEST_RECORD { Err(InvalidFields::TooLong(bytes)) } else { Ok(()) }
    }

    /// The record's values, in the order of [`names`](Self::names).
    pub fn values_of(&self, id: &str) -> Option<impl Iterator<Item = &str> + use<'_>> {
        let row = self.ids.find(id)?;
        Some((0..self.names.len()).map(move |position| self.value(row, position)))
    }

    /// Empty for a record without values.
    pub fn fingerprint(&self, id: &str) -> Fingerprint {
        let worths = self.worths.get_or_init(|| {
            let rows = (0..self.ids().len() as u32).step_by(self.ids().len() / Worth::SAMPLE + 1);
            let of = |(at, name): (usize, &String)| {
                Worth::of(name, rows.clone().map(|row| self.value(row, at)))
            };
            self.names.iter().enumerate().map(of).collect()
        });
        let fields = self.values_of(id).into_iter().flatten().zip(&self.names).zip(worths);
        Fingerprint::of_fields(fields.map(|((value, name), &worth)| (&**name, value, worth)))
    }

    /// The ids that have values.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = &str> {
        self.ids.texts().iter()
    }

    /// Each id, name and value.
    pub(crate) fn cells(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        let keys = self.ids().flat_map(|id| self.names.iter().map(move |name| (id, name)));
        keys.zip(self.values.iter()).map(|((id, name), value)| (id, name.as_str(), value))
    }

    /// The same values under other ids, which must be as distinct.
    pub(crate) fn renamed(self, rename: impl Fn(&str) -> &str) -> Self {
        let mut ids = Interner::default();
        self.ids().for_each(|id| _ = ids.intern(rename(id)));
        Self { ids, ..self }
    }

    /// The fields at these positions as evidence about a data set's records, perhaps for a saved `model`. The rest is
    /// as for [`FieldIndex::new`].
    pub fn index(
        self: &Arc<Self>,
        (dataset, is_settled): (&Dataset, &[bool]),
        positions: impl IntoIterator<Item = usize>,
        (declared, model): (&Declared, Option<&Model>),
        meter: &Meter,
    ) -> FieldIndex {
        let named: Vec<_> = positions.into_iter().map(|at| (at, self.names[at].as_str())).collect();
        let table = ByRecord::new(self.clone(), dataset.ids.clone());
        let schema =
            meter.step("reading fields", 0, |_| schema_for(&table, &named, declared, model));
        FieldIndex::new(Box::new(table), &schema, (&dataset.graph, is_settled), meter)
    }

    /// How to read each field of these records, whether or not it is evidence.
    pub fn readers(&self, ids: &Ids, declared: &Declared) -> Vec<Field> {
        let named = Vec::from_iter(self.names.iter().map(String::as_str).enumerate());
        Field::all(&ByRecord::new(self, ids), &named, declared).into_iter().map(|it| it.0).collect()
    }

    /// Gives the value of one of these records at a position. It is empty for a record without fields.
    pub fn by_record<'a>(
        &'a self,
        ids: &Ids,
    ) -> impl Fn(Record, usize) -> &'a str + Sync + use<'a> {
        let rows = ByRecord::new(self, ids).rows;
        move |record, position| rows[record as usize].map_or("", |row| self.value(row, position))
    }

    fn value(&self, row: u32, position: usize) -> &str {
        self.values.get(row as usize * self.names.len() + position)
    }
}

/// The fields in the order of some ids. It borrows both, or shares them.
struct ByRecord<F, I> {
    fields: F,
    ids: I,
    rows: Vec<Option<u32>>,
}

impl<F: Deref<Target = Fields>, I: Deref<Target = Ids>> ByRecord<F, I> {
    fn new(fields: F, ids: I) -> Self {
        Self { rows: ids.iter().map(|id| fields.ids.find(id)).collect(), fields, ids }
    }
}

impl<F: Deref<Target = Fields> + Sync, I: Deref<Target = Ids> + Sync> Table for ByRecord<F, I> {
    fn record_count(&self) -> usize {
        self.rows.len()
    }

    fn id(&self, record: Record) -> &str {
        self.ids.get(record)
    }

    fn value(&self, record: Record, column: usize) -> &str {
        self.rows[record as usize].map_or("", |row| self.fields.value(row, column))
    }
}
