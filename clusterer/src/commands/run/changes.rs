//! What has happened to a dataset's records since a run last wrote its outputs.

use std::path::Path;

use indexmap::IndexMap;
use samecluster_engine::Lineage;
use samecluster_proto::v1::{ChangeKind, EntityChange};
use samecluster_tables::{
    self as tables, IdStyle, Kind, SOURCE_SEPARATOR, TableWriter, WriteOptions,
};

use crate::dataset::Dataset;

pub struct Changes {
    /// The dataset's, at their end.
    version: u64,
    records: IndexMap<String, RecordChange>,
    /// Those that name no record.
    of_entities: Vec<EntityChange>,
}

#[derive(Default)]
struct RecordChange {
    is_updated: bool,
    /// Its entity before and after, once it has moved. An empty one is none.
    entities: Option<[String; 2]>,
}

impl Changes {
    pub async fn unreported(dataset: &Dataset) -> anyhow::Result<Self> {
        let _turn = dataset.turn().await?;
        let (version, reported) = {
            let state = dataset.state();
            (state.version, state.reported_version)
        };
        let (mut records, mut of_entities) = (IndexMap::<String, RecordChange>::new(), Vec::new());
        dataset
            .read_steps(reported, |step, changes| {
                step.records
                    .into_iter()
                    .for_each(|it| records.entry(it.id).or_default().is_updated = true);
                for change in changes {
                    if change.record_id.is_empty() {
                        of_entities.push(change);
                        continue;
                    }
                    let has_left = change.kind() == ChangeKind::Left;
                    let (from, to) = if has_left {
                        (change.entity_id, String::new())
                    } else {
                        (String::new(), change.entity_id)
                    };
                    records
                        .entry(change.record_id)
                        .or_default()
                        .entities
                        .get_or_insert([from, String::new()])[1] = to;
                }
            })
            .await?;
        let state = dataset.state();
        for (id, change) in records.iter_mut().filter(|(_, change)| change.entities.is_none()) {
            change.entities = Some([(); 2].map(|()| state.assignment(id).cluster_id));
        }
        Ok(Self { version, records, of_entities })
    }

    /// Without the clusters' names.
    pub fn lineage(&self) -> Lineage {
        let of = |kind| self.of_entities.iter().filter(move |change| change.kind() == kind);
        let grouped = |kind, ends: fn(&EntityChange) -> [&String; 2]| {
            let mut groups = IndexMap::<String, Vec<String>>::new();
            for [one, other] in of(kind).map(ends) {
                groups.entry(one.clone()).or_insert_with(|| vec![one.clone()]).push(other.clone());
            }
            Vec::from_iter(groups)
        };
        let mut lineage = Lineage::default();
        lineage.new = of(ChangeKind::Created).map(|it| it.entity_id.clone()).collect();
        lineage.retired = of(ChangeKind::Retired).map(|it| it.entity_id.clone()).collect();
        lineage.merges = grouped(ChangeKind::Merged, |it| [&it.other_entity_id, &it.entity_id]);
        lineage.splits = grouped(ChangeKind::Split, |it| [&it.entity_id, &it.other_entity_id]);
        lineage
    }

    /// Returns the version that the file goes up to.
    pub fn write(
        &self,
        path: &Path,
        style: &IdStyle,
        options: WriteOptions,
    ) -> tables::Result<u64> {
        let id_columns = if style.is_keyed_by_source {
            vec![style.source_column(), style.id_column()]
        } else {
            vec!["id"]
        };
        let columns = id_columns.iter().chain(&["change", "old_cluster_id", "new_cluster_id"]);
        let mut table = TableWriter::create(
            Some(path),
            &Vec::from_iter(columns.map(|&it| (it, Kind::Text))),
            options,
        )?;
        for (id, RecordChange { is_updated, entities }) in &self.records {
            let Some([old, new]) = entities else { continue };
            let change = match (old.is_empty(), new.is_empty()) {
                (true, true) => continue,
                (true, false) => "added",
                (false, true) => "deleted",
                _ if *is_updated => "updated",
                _ if old != new => "moved",
                _ => continue,
            };
            let (source, own) = id
                .split_once(SOURCE_SEPARATOR)
                .filter(|_| style.is_keyed_by_source)
                .unwrap_or(("", id));
            table.write_row(&[source, own, change, old, new][2 - id_columns.len()..])?;
        }
        table.finish().map(|_| self.version)
    }
}
