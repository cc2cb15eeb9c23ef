use samecluster_engine::{Interner, Texts};

/// The records' fields by id, for an oracle to look at.
#[derive(Clone, Debug, Default)]
pub struct Fields {
    names: Vec<String>,
    ids: Interner,
    values: Texts,
}

impl Fields {
    pub fn new(names: Vec<String>) -> Self {
        Self { names, ..Self::default() }
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Stores one value for each name; those that are missing are empty. Returns false, and keeps
    /// the earlier values, if the id was stored with other values.
    pub fn insert<'a>(&mut self, id: &str, values: impl IntoIterator<Item = &'a str>) -> bool {
        let values = values.into_iter().chain(std::iter::repeat("")).take(self.names.len());
        if let Some(known) = self.values_of(id) {
            return known.zip(values).all(|(known, value)| known == value);
        }
        self.ids.intern(id);
        values.for_each(|value| self.values.push(value));
        true
    }

    /// The record's values, in the order of [`names`](Self::names).
    pub fn values_of(&self, id: &str) -> Option<impl Iterator<Item = &str> + use<'_>> {
        let first = self.ids.find(id)? as usize * self.names.len();
        Some((first..first + self.names.len()).map(|index| self.values.get(index)))
    }
}
