//! Every file that samecluster reads or writes.

mod cell;
mod error;
mod fields;
mod formula;
mod read;
mod vote;
mod write;

pub use cell::Cell;
pub use error::{Error, Result};
pub use fields::{Fields, InvalidFields};
pub use read::{IdStyle, ReadOptions, Reader, RowCount, SOURCE_SEPARATOR};
pub use vote::Vote;
pub use write::{
    AnswerLog, ClusterWriter, Kind, Output, PairWriter, TableWriter, WriteOptions,
    write_dedupe_training, write_splink_labels,
};
