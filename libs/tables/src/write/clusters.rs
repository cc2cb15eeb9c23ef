use std::path::Path;

use samecluster_engine::Ids;

use crate::{
    Cell, Fields, IdStyle, Kind, Result, SOURCE_SEPARATOR, TableWriter, WriteOptions,
    cell::as_integer,
};

/// Writes `id,cluster_id`, with ids as the input gave them.
pub struct ClusterWriter<'a> {
    table: TableWriter,
    is_keyed_by_source: bool,
    id_kind: Kind,
    cluster_kind: Kind,
    fields: Option<&'a Fields>,
    /// The fields to write: not those that would repeat another column's name.
    is_written: Vec<bool>,
}

impl<'a> ClusterWriter<'a> {
    /// `ids` are all that will be written. `fields` follow the cluster, if given.
    pub fn create(
        path: Option<&Path>,
        ids: (&Ids, &IdStyle),
        cluster_kind: Kind,
        fields: Option<&'a Fields>,
        options: WriteOptions,
    ) -> Result<Self> {
        Self::with_columns(path, ids, cluster_kind, &[], fields, options)
    }

    /// The same with `more` columns after the cluster, for [`write_with`](Self::write_with).
    pub fn with_columns(
        path: Option<&Path>,
        (ids, style): (&Ids, &IdStyle),
        cluster_kind: Kind,
        more: &[(&str, Kind)],
        fields: Option<&'a Fields>,
        options: WriteOptions,
    ) -> Result<Self> {
        let (is_keyed_by_source, id_kind) = (style.is_keyed_by_source, id_kind(ids, style));
        let mut columns = match is_keyed_by_source {
            true => vec![(style.source_column(), Kind::Text), (style.id_column(), id_kind)],
            false => vec![("id", id_kind)],
        };
        let names = fields.map_or(&[][..], Fields::names);
        let is_written: Vec<bool> = names
            .iter()
            .map(|name| !(is_keyed_by_source && name == style.source_column()))
            .collect();
        columns.push(("cluster_id", cluster_kind));
        columns.extend(more);
        let rename = |name: &String| {
            if columns.iter().any(|c| c.0 == name) { format!("{name}_input") } else { name.clone() }
        };
        let names: Vec<String> = names
            .iter()
            .zip(&is_written)
            .filter(|(_, is)| **is)
            .map(|(name, _)| rename(name))
            .collect();
        columns.extend(names.iter().map(|name| (name.as_str(), Kind::Text)));
        Ok(Self {
            table: TableWriter::create(
                path,
                &columns,
                if names.is_empty() { options } else { options.private() },
            )?,
            is_keyed_by_source,
            id_kind,
            cluster_kind,
            fields,
            is_written,
        })
    }

    pub fn write(&mut self, id: &str, cluster: Cell<'_>) -> Result<()> {
        self.write_with(id, cluster, &[])
    }

    pub fn write_with(&mut self, id: &str, cluster: Cell<'_>, more: &[Cell<'_>]) -> Result<()> {
        let (source, own_id) = split(id, self.is_keyed_by_source);
        let cluster =
            if let Cell::Text(name) = cluster { typed(name, self.cluster_kind) } else { cluster };
        let key = [Cell::Text(source), typed(own_id, self.id_kind), cluster];
        let key = &key[usize::from(!self.is_keyed_by_source)..];
        if self.fields.is_none() && more.is_empty() {
            return self.table.write_cells(key);
        }
        let values = (self.fields.and_then(|fields| fields.values_of(id)))
            .into_iter()
            .flatten()
            .chain(std::iter::repeat(""))
            .zip(&self.is_written);
        let values =
            values.filter(|(_, is_written)| **is_written).map(|(value, _)| Cell::Text(value));
        self.table.write_cells(&key.iter().chain(more).copied().chain(values).collect::<Vec<_>>())
    }

    /// Puts the file in place, and returns how many cells were escaped.
    pub fn finish(self) -> Result<u64> {
        self.table.finish()
    }
}

impl Kind {
    /// `Integer` if every text is one, spelled as an integer would be.
    pub fn fitting<'a>(mut texts: impl Iterator<Item = &'a str>) -> Self {
        if texts.all(|text| as_integer(text).is_some()) { Self::Integer } else { Self::Text }
    }
}

/// Of the ids within their sources.
pub(super) fn id_kind(ids: &Ids, style: &IdStyle) -> Kind {
    match style.are_numbers {
        true => Kind::fitting(ids.iter().map(|id| split(id, style.is_keyed_by_source).1)),
        false => Kind::Text,
    }
}

/// The source, which may be empty, and the id within it.
pub(crate) fn split(id: &str, is_keyed_by_source: bool) -> (&str, &str) {
    // Quicker on short texts than `split_once`, which prepares a search each time.
    let find = || {
        id.as_bytes()
            .windows(SOURCE_SEPARATOR.len())
            .position(|at| at == SOURCE_SEPARATOR.as_bytes())
    };
    let at = is_keyed_by_source.then(find).flatten();
    at.map_or(("", id), |at| (&id[..at], &id[at + SOURCE_SEPARATOR.len()..]))
}

pub(super) fn typed(text: &str, kind: Kind) -> Cell<'_> {
    (kind == Kind::Integer)
        .then(|| as_integer(text))
        .flatten()
        .map_or(Cell::Text(text), Cell::Integer)
}
