//! Records with fields, their pairs and their truth.

use std::sync::Arc;

use samecluster_engine::{
    Clustering, Conclusion, Dataset, FieldIndex, Ids, Inquiry, InvalidSetting, Knowledge, Model,
    Settings, schema_for,
};
use samecluster_synth::People;

use crate::support::*;

#[derive(Clone)]
pub struct Table {
    pub rows: Vec<Vec<String>>,
    pub pairs: Vec<(u32, u32, f64)>,
    pub truth: Clustering,
}

struct Rows(Arc<Ids>, Vec<Vec<String>>);

impl samecluster_engine::Table for Rows {
    fn record_count(&self) -> usize {
        self.1.len()
    }

    fn id(&self, record: u32) -> &str {
        self.0.get(record)
    }

    fn value(&self, record: u32, column: usize) -> &str {
        &self.1[record as usize][column]
    }
}

impl From<People> for Table {
    fn from(people: People) -> Self {
        Self { pairs: people.sample.pairs, ..Self::of(&people.records, &people.sample.entities) }
    }
}

impl Table {
    pub fn people(records: u32, seed: u64) -> Self {
        samecluster_synth::people(records, seed).into()
    }

    /// With no pairs.
    pub fn of<T: ToString, const N: usize>(rows: &[[T; N]], entities: &[u32]) -> Self {
        let rows = rows.iter().map(|row| row.iter().map(T::to_string).collect()).collect();
        Self { rows, pairs: Vec::new(), truth: Clustering::from_labels(entities.to_vec()) }
    }

    pub fn without_fields(&self) -> Self {
        Self { rows: vec![Vec::new(); self.rows.len()], ..self.clone() }
    }

    pub fn dataset(&self) -> Dataset {
        dataset_of(self.rows.len() as u32, self.pairs.iter().copied())
    }

    pub fn index(&self, model: Option<&Model>) -> Arc<FieldIndex> {
        let names = Vec::from_iter(
            (0..self.rows.first().map_or(0, Vec::len)).map(|at| format!("field {at}")),
        );
        let fields = Vec::from_iter(names.iter().map(String::as_str).enumerate());
        let (dataset, meter) = (self.dataset(), Default::default());
        let table = Box::new(Rows(dataset.ids, self.rows.clone()));
        let schema = schema_for(&*table, &fields, &Default::default(), model);
        Arc::new(FieldIndex::new(table, &schema, (&dataset.graph, &[]), &meter))
    }

    /// The first so many records.
    pub fn head(&self, records: u32) -> Self {
        Self {
            rows: self.rows[..records as usize].into(),
            pairs: self.pairs.iter().copied().filter(|&(a, b, _)| a.max(b) < records).collect(),
            truth: Clustering::from_labels(self.truth.labels()[..records as usize].into()),
        }
    }

    pub fn start(&self, budget: u64, mut knowledge: Knowledge) -> Result<Inquiry, InvalidSetting> {
        let mut settings = Settings::default();
        (settings.budget, knowledge.fields) =
            (Some(budget), Some(self.index(knowledge.model.as_deref())));
        Inquiry::with_knowledge(self.dataset().graph, settings, knowledge)
    }

    /// With the truth as the oracle.
    pub fn ask(&self, budget: u64, knowledge: Knowledge) -> Inquiry {
        let mut inquiry = self.start(budget, knowledge).unwrap();
        inquiry.run(64, oracle_of(&self.truth));
        inquiry
    }

    pub fn run(&self, budget: u64) -> Conclusion {
        self.ask(budget, Knowledge::default()).conclusion()
    }
}
