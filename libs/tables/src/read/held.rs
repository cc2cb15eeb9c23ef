//! Pairs that wait for the end of their file, because only all of them show what each one means.

use samecluster_engine::{DatasetBuilder, Interner, InvalidInput};

use super::Scoring;
use crate::write::split;

#[derive(Default)]
pub(super) struct HeldPairs {
    ids: Interner,
    /// With values in the file's own units.
    pairs: Vec<([u32; 2], f64)>,
}

impl HeldPairs {
    pub fn add_record(&mut self, id: &str) {
        self.ids.intern(id);
    }

    pub fn add_pair(&mut self, ids: [&str; 2], value: f64) {
        self.pairs.push((ids.map(|id| self.ids.intern(id)), value));
    }

    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.ids.texts().iter()
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.pairs.iter().map(|&(_, value)| value)
    }

    pub fn release(
        &self,
        dataset: &mut DatasetBuilder,
        scoring: Scoring,
        drops_sources: bool,
    ) -> Result<(), InvalidInput> {
        let id = |index: u32| split(self.ids.texts().get(index as usize), drops_sources).1;
        self.ids().try_for_each(|id| dataset.add_record(split(id, drops_sources).1))?;
        (self.pairs.iter())
            .try_for_each(|&([a, b], value)| dataset.add_pair(id(a), id(b), scoring.score(value)))
    }
}

/// Whether some of these distinct ids would be one without their sources.
pub(super) fn need_sources<'a>(ids: impl Iterator<Item = &'a str>) -> bool {
    let mut own_ids = Interner::default();
    ids.zip(0..).any(|(id, count)| own_ids.intern(split(id, true).1) != count)
}
