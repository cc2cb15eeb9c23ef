//! Every file that samecluster reads or writes.

mod error;
mod fields;
mod formula;
mod read;
mod write;

pub use error::{Error, Result};
pub use fields::{Fields, InvalidFields};
pub use read::{Vote, read_clusters, read_links, read_pairs, read_records, read_truth, read_votes};
pub use write::{AnswerLog, CsvWriter, Output, write_clusters};
