//! Seeded fictitious data. Records are numbered from 0, and the same seed gives the same data.

mod paper;
mod people;
mod workloads;

pub use paper::{Noise, Shape, large_paper_graph, paper_graph};
pub use people::{FIELD_NAMES, Hardships, People, Person, people, people_with};
pub use workloads::{chain, complete_graph, hub, two_tables, typical_graph};

/// Scored pairs and the truth behind them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// Each record's entity.
    pub entities: Vec<u32>,
    /// Lower record, higher record and score, ascending.
    pub pairs: Vec<(u32, u32, f64)>,
}
