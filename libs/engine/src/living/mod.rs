//! Records that come and go under a model that stands still. A change goes through the same stages as a
//! whole run, but only in the [`Region`] around it.

mod region;
mod search;

use std::sync::Arc;

pub use region::{LikelyEntity, Region};
use samecluster_matching::{Declared, Field, Index, Number, Table};

use crate::{Model, candidates::schema_for};

/// What is known of the records beside their fields.
pub trait Population: Sync {
    fn id(&self, record: Number) -> &str;

    /// Its pairs from a matcher.
    fn scored(&self, record: Number) -> &[(Number, f64)];

    /// The records of its entity, itself included. One without an entity is alone.
    fn mates(&self, record: Number) -> Vec<Number>;

    /// Those that answers, edits or rules may join it with, whatever the model says.
    fn tied(&self, record: Number) -> Vec<Number>;
}

/// An index of the records, and the model that weighs their links.
pub struct Matcher {
    index: Index,
    model: Arc<Model>,
}

impl Matcher {
    /// `fields` has the position and name of each column, and must include the model's.
    pub fn new(
        table: &dyn Table,
        fields: &[(usize, &str)],
        declared: &Declared,
        model: Arc<Model>,
    ) -> Self {
        Self {
            index: Index::of(&schema_for(table, fields, declared, Some(&model)), table, drop),
            model,
        }
    }

    /// Those that are evidence.
    pub fn fields(&self) -> &[Field] {
        &self.index.schema.fields
    }

    /// In place of any record with this number.
    pub fn put(&mut self, record: Number, id: &str, values: &[&str]) {
        self.index.put(record, id, values);
    }

    pub fn remove(&mut self, record: Number) {
        self.index.remove(record);
    }
}
