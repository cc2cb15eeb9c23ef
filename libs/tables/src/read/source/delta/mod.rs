//! A Delta table, as its log leaves it.
//!
//! The Delta libraries bring all of Arrow, an object store and an HTTP client, which would about
//! double the build. Replaying a local log takes little, and what it does not cover is refused.

mod log;

use std::path::{Component, Path, PathBuf};

use log::Snapshot;
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::{
    Shape, Wanted, formats,
    parts::{Declared, Part, Parts},
};
use crate::{Error, Result, error::excerpt};

pub(super) const LOG: &str = "_delta_log";

/// Deletion vectors are among them because tables often allow them and have none.
const KNOWN_FEATURES: [&str; 6] = [
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "vacuumProtocolCheck",
];

pub(super) fn open(folder: &Path, wanted: &Wanted) -> Result<Parts> {
    let Snapshot { protocol, metadata, files } = Snapshot::replay(&folder.join(LOG), wanted)?;
    let lacking = |feature: &str| {
        Error::new(
            folder,
            format_args!(
                "this Delta table needs {feature}, which we cannot read; export it as Parquet"
            ),
        )
    };
    let damaged = |what: &str| Error::new(&folder.join(LOG), format_args!("it has no {what}"));
    let version = protocol["minReaderVersion"].as_u64().ok_or_else(|| damaged("protocol"))?;
    if version > 3 {
        return Err(lacking(&format!("reader version {version}")));
    }
    let mut features = protocol["readerFeatures"].as_array().into_iter().flatten();
    if let Some(feature) = features.find(|f| !KNOWN_FEATURES.iter().any(|known| f == known)) {
        return Err(lacking(&format!("the feature {}", excerpt(feature.as_str().unwrap_or("?")))));
    }
    let is_mapped = match metadata["configuration"]["delta.columnMapping.mode"].as_str() {
        None | Some("none") => false,
        Some("name") => true,
        Some(_) => return Err(lacking("columnMapping by id")),
    };
    let schema = metadata["schemaString"].as_str().and_then(|text| serde_json::from_str(text).ok());
    let mut columns = Vec::new();
    declare(&schema.unwrap_or_default(), ["", ""], is_mapped, &mut columns)
        .ok_or_else(|| damaged("readable schema"))?;

    let mut parts = Vec::new();
    for ((name, deletions), partition) in files {
        if deletions.is_some() {
            return Err(lacking("the feature \"deletionVectors\""));
        }
        let path = within(folder, &name).ok_or_else(|| lacking("files outside its folder"))?;
        let value = |(column, value): (&String, &Value)| {
            (column.clone(), value.as_str().unwrap_or_default().to_owned())
        };
        let constants = partition.as_object().into_iter().flatten().map(value).collect();
        let wanted = wanted.clone();
        let open = move || match formats::open_file(&path, &wanted) {
            // An empty part would be passed over.
            Err(error) if error.is_empty_file() => Err(Error::new(&path, "it has lost its rows")),
            opened => opened,
        };
        parts.push(Part { constants, open: Box::new(open) });
    }
    Ok(Parts::declared(folder, columns, parts))
}

/// Adds the fields of a struct, whose name and stored name are `outer`.
fn declare(
    schema: &Value,
    outer: [&str; 2],
    is_mapped: bool,
    columns: &mut Vec<Declared>,
) -> Option<()> {
    for field in schema["fields"].as_array()? {
        let stored = &field["metadata"]["delta.columnMapping.physicalName"];
        let stored = if is_mapped { stored } else { &field["name"] }.as_str()?;
        let name = format!("{}{}", outer[0], field["name"].as_str()?);
        let (stored_name, kind) = (format!("{}{stored}", outer[1]), &field["type"]);
        if kind["type"] == "struct" {
            declare(kind, [&format!("{name}."), &format!("{stored_name}.")], is_mapped, columns)?;
        } else if kind["elementType"] != "float" && kind["elementType"] != "double" {
            let shape = if kind.is_object() { Shape::List } else { Shape::Plain };
            columns.push(Declared { name, stored_name, shape });
        }
    }
    Some(())
}

/// The log names a file by a URI.
fn within(folder: &Path, uri: &str) -> Option<PathBuf> {
    let path = PathBuf::from(&*percent_decode_str(uri).decode_utf8().ok()?);
    let has_scheme = uri.split('/').next()?.ends_with(':');
    let is_within = path.components().all(|step| matches!(step, Component::Normal(_)));
    (is_within && !has_scheme).then(|| folder.join(path))
}
