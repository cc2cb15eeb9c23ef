//! The match stage: it normalises records, finds the ones that resemble each other, and compares
//! them. It knows nothing of answers or clusters.

mod alignment;
mod column;
mod compare;
mod comparison;
mod field;
mod index;
mod kinds;
mod postings;
mod profile;
mod schema;
mod text;
mod units;
mod verdicts;
mod words;

pub use column::heading_words;
pub use comparison::{Comparison, Level};
pub use field::Field;
pub use index::{Index, Number};
pub use kinds::{FieldKind, Owner};
pub use profile::Profile;
pub use schema::{Declared, Schema, Table, Unused};
