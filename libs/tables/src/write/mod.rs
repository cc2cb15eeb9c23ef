mod answer_log;
mod csv_writer;
mod output;

pub use answer_log::AnswerLog;
pub use csv_writer::CsvWriter;
pub use output::Output;
use samecluster_engine::{Clustering, Ids};

use crate::Result;

/// Writes `id,cluster_id`, and returns how many ids were escaped for spreadsheets.
pub fn write_clusters(
    output: Output,
    ids: &Ids,
    clustering: &Clustering,
    names: Option<&[String]>,
) -> Result<u64> {
    let mut writer = CsvWriter::new(output, &["id", "cluster_id"])?;
    for (id, cluster) in ids.iter().zip(clustering.labels()) {
        match names {
            Some(names) => writer.write_row([id, &names[*cluster as usize]])?,
            None => writer.write_row([id, &cluster.to_string()])?,
        }
    }
    writer.finish()
}
