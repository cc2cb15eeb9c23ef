//! Every file that samecluster reads or writes.

mod cell;
mod error;
mod fields;
mod file_digest;
mod fingerprint;
mod formula;
pub mod model_file;
mod notice;
mod read;
mod spelling;
pub mod unstated_authority;
mod vote;
mod write;

pub use cell::Cell;
pub use error::{Error, Result};
pub use fields::{Fields, InvalidFields};
pub use file_digest::file_digest;
pub use fingerprint::{Fingerprint, Likeness, Worth};
pub use notice::Notice;
pub use read::{
    IdStyle, InvalidThreshold, PairColumns, ReadOptions, Reader, RecordsFile, RowCount,
    SOURCE_SEPARATOR, ScoreScale, Scoring,
};
pub use spelling::id_warnings;
pub use vote::Vote;
pub use write::{
    AnswerLog, ClusterWriter, EntityWriter, Kind, Output, PairWriter, TableWriter, WriteOptions,
    write_dedupe_training, write_splink_labels, write_splink_labels_as,
};
