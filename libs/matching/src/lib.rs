//! The match stage: it normalises records, finds the ones that resemble each other, and compares
//! them. It knows nothing of answers or clusters.

mod compare;
mod date;
mod index;
mod kind;
mod postings;
mod profile;
mod schema;
mod text;

pub use compare::{Comparison, Level};
pub use index::{Index, Number, Searcher};
pub use kind::FieldKind;
pub use schema::{Field, Schema, Table, Unused};
