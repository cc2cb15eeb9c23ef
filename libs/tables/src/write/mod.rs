mod answer_log;
mod clusters;
mod entities;
mod labels;
mod output;
mod pairs;
mod parquet_rows;
mod table_writer;

pub use answer_log::AnswerLog;
pub use clusters::ClusterWriter;
pub(crate) use clusters::split;
pub use entities::EntityWriter;
pub use labels::{write_dedupe_training, write_splink_labels, write_splink_labels_as};
pub use output::Output;
pub use pairs::PairWriter;
pub use table_writer::{Kind, TableWriter, WriteOptions};
