//! Answers in the forms that other tools learn from.

use std::path::Path;

use serde_json::{Value, json};

use super::clusters::{split, typed};
use crate::{
    Cell, Error, Fields, Kind, Output, Result, SOURCE_SEPARATOR, TableWriter, WriteOptions,
};

/// Two ids, and whether they are the same.
type Label<'a> = (&'a str, &'a str, bool);

/// Returns how many cells were escaped.
pub fn write_splink_labels(
    path: Option<&Path>,
    labels: &[Label<'_>],
    options: WriteOptions,
) -> Result<u64> {
    write_splink_labels_as(path, labels, ["source_dataset", "unique_id"], options)
}

/// The same for a Splink model that has these `names` for its source and id columns.
pub fn write_splink_labels_as(
    path: Option<&Path>,
    labels: &[Label<'_>],
    names: [&str; 2],
    options: WriteOptions,
) -> Result<u64> {
    let [left, right] = ["l", "r"].map(|side| names.map(|name| format!("{name}_{side}")));
    let ids = || labels.iter().flat_map(|&(left, right, _)| [left, right]);
    let is_keyed = !labels.is_empty() && ids().all(|id| id.contains(SOURCE_SEPARATOR));
    let kind = Kind::fitting(ids().map(|id| split(id, is_keyed).1));
    let columns = [
        (left[0].as_str(), Kind::Text),
        (&left[1], kind),
        (&right[0], Kind::Text),
        (&right[1], kind),
        ("clerical_match_score", Kind::Float),
    ];
    fn kept<T>(row: [T; 5], is_keyed: bool) -> Vec<T> {
        row.into_iter()
            .zip([is_keyed, true, is_keyed, true, true])
            .filter_map(|(cell, keep)| keep.then_some(cell))
            .collect()
    }
    let mut table = TableWriter::create(path, &kept(columns, is_keyed), options.private())?;
    for &(left, right, same) in labels {
        let (left, right) = (split(left, is_keyed), split(right, is_keyed));
        let row = [
            Cell::Text(left.0),
            typed(left.1, kind),
            Cell::Text(right.0),
            typed(right.1, kind),
            Cell::Float(same.into()),
        ];
        table.write_cells(&kept(row, is_keyed))?;
    }
    table.finish()
}

/// dedupe learns from whole records, so every labelled id must be in `fields`.
pub fn write_dedupe_training(output: Output, labels: &[Label<'_>], fields: &Fields) -> Result<()> {
    let record = |id: &str| {
        let missing = || Error::new(output.name(), format_args!("the records have no id {id:?}"));
        let values = fields
            .values_of(id)
            .ok_or_else(missing)?
            .map(|value| Some(value).filter(|v| !v.is_empty()));
        Ok(fields.names().iter().zip(values).collect::<Value>())
    };
    let examples = |wanted: bool| {
        let example = |&(left, right, _): &Label<'_>| {
            Ok(json!({"__class__": "tuple", "__value__": [record(left)?, record(right)?]}))
        };
        labels.iter().filter(|label| label.2 == wanted).map(example).collect::<Result<Vec<_>>>()
    };
    let training = json!({"match": examples(true)?, "distinct": examples(false)?});
    output.put(format!("{training}\n").as_bytes())
}
