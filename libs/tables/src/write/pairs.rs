use std::path::Path;

use samecluster_engine::{Ids, Verdict};

use super::clusters::{id_kind, split, typed};
use crate::{Cell, Fields, IdStyle, Kind, Result, TableWriter, WriteOptions};

/// Writes pairs with their score, their answer and both clusters, with ids as the input gave them.
pub struct PairWriter<'a> {
    table: TableWriter,
    is_keyed_by_source: bool,
    id_kind: Kind,
    cluster_kind: Kind,
    fields: Option<&'a Fields>,
}

impl<'a> PairWriter<'a> {
    /// `ids` are all that will be written. Each of the `fields` follows for both sides, if given.
    pub fn create(
        path: &Path,
        (ids, style): (&Ids, &IdStyle),
        cluster_kind: Kind,
        fields: Option<&'a Fields>,
        options: WriteOptions,
    ) -> Result<Self> {
        let (is_keyed_by_source, id_kind) = (style.is_keyed_by_source, id_kind(ids, style));
        let keys = match is_keyed_by_source {
            true => {
                let (source, id) = (style.source_column(), style.id_column());
                let side = |side| {
                    [(format!("{source}_{side}"), Kind::Text), (format!("{id}_{side}"), id_kind)]
                };
                ["l", "r"].map(side).concat()
            }
            false => vec![("left".to_owned(), id_kind), ("right".to_owned(), id_kind)],
        };
        let own = [
            ("score", Kind::OptionalFloat),
            ("answer", Kind::Text),
            ("left_cluster_id", cluster_kind),
            ("right_cluster_id", cluster_kind),
        ];
        let mut columns = [keys, own.map(|(name, kind)| (name.to_owned(), kind)).into()].concat();
        for name in fields.map_or(&[][..], Fields::names) {
            for side in ["l", "r"] {
                let is_taken = columns.iter().any(|column| column.0 == format!("{name}_{side}"));
                columns.push((
                    format!("{name}{}_{side}", if is_taken { "_input" } else { "" }),
                    Kind::Text,
                ));
            }
        }
        let columns = Vec::from_iter(columns.iter().map(|(name, kind)| (name.as_str(), *kind)));
        let table = TableWriter::create(Some(path), &columns, options.private())?;
        Ok(Self { table, is_keyed_by_source, id_kind, cluster_kind, fields })
    }

    /// Each side is an id and the name of its cluster.
    pub fn write(
        &mut self,
        sides: [(&str, &str); 2],
        score: Option<f64>,
        answer: Option<Verdict>,
    ) -> Result<()> {
        let mut cells = Vec::new();
        for (source, own_id) in sides.map(|(id, _)| split(id, self.is_keyed_by_source)) {
            cells.extend(self.is_keyed_by_source.then_some(Cell::Text(source)));
            cells.push(typed(own_id, self.id_kind));
        }
        cells.extend([
            score.map_or(Cell::Text(""), Cell::Float),
            Cell::Text(answer.map_or("", Verdict::as_str)),
        ]);
        cells.extend(sides.map(|(_, cluster)| typed(cluster, self.cluster_kind)));
        if let Some(fields) = self.fields {
            let [left, right] = sides.map(|(id, _)| {
                fields.values_of(id).into_iter().flatten().chain(std::iter::repeat(""))
            });
            let both = left.zip(right).take(fields.names().len());
            cells.extend(both.flat_map(|(left, right)| [left, right].map(Cell::Text)));
        }
        self.table.write_cells(&cells)
    }

    /// Puts the file in place, and returns how many cells were escaped.
    pub fn finish(self) -> Result<u64> {
        self.table.finish()
    }
}
