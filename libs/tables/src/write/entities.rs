use std::path::Path;

use super::clusters::typed;
use crate::{Cell, Kind, Result, TableWriter, WriteOptions};

const OWN_COLUMNS: [&str; 3] = ["cluster_id", "record_count", "record_ids"];

/// Writes one row for each entity: its id, its members and its merged values.
pub struct EntityWriter {
    table: TableWriter,
    cluster_kind: Kind,
}

impl EntityWriter {
    /// `with_origins`, each field is followed by the id of the record that its value came from.
    pub fn create(
        path: &Path,
        (fields, with_origins): (&[String], bool),
        cluster_kind: Kind,
        options: WriteOptions,
    ) -> Result<Self> {
        let mut names = Vec::from_iter(OWN_COLUMNS.map(str::to_owned));
        for field in fields {
            for mut name in [Some(field.clone()), with_origins.then(|| format!("{field}_from"))]
                .into_iter()
                .flatten()
            {
                while names.contains(&name) {
                    name += "_input";
                }
                names.push(name);
            }
        }
        let kinds = [cluster_kind, Kind::Integer].into_iter().chain(std::iter::repeat(Kind::Text));
        let columns = Vec::from_iter(names.iter().map(String::as_str).zip(kinds));
        Ok(Self {
            table: TableWriter::create(Some(path), &columns, options.private())?,
            cluster_kind,
        })
    }

    /// `origins` is empty, or has one for each value. The ids become a JSON list, since they may hold any separator.
    pub fn write(
        &mut self,
        cluster: &str,
        ids: &[String],
        values: &[String],
        origins: &[String],
    ) -> Result<()> {
        let listed = serde_json::Value::from(ids).to_string();
        let own = [
            typed(cluster, self.cluster_kind),
            Cell::Integer(ids.len() as i64),
            Cell::Text(&listed),
        ];
        let texts = values
            .iter()
            .enumerate()
            .flat_map(|(at, value)| [Some(value), origins.get(at)])
            .flatten();
        self.table
            .write_cells(&Vec::from_iter(own.into_iter().chain(texts.map(|it| Cell::Text(it)))))
    }

    /// Puts the file in place, and returns how many cells were escaped.
    pub fn finish(self) -> Result<u64> {
        self.table.finish()
    }
}
