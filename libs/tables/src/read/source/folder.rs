//! A folder of parts, as Spark, DuckDB and pandas write them.

use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use super::{
    Source, Wanted, delta, formats,
    parts::{Part, Parts},
};
use crate::{Error, Result};

const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

pub(super) fn open(folder: &Path, wanted: &Wanted) -> Result<Box<dyn Source>> {
    if folder.join(delta::LOG).is_dir() {
        return Ok(Box::new(delta::open(folder, wanted)?));
    }
    let absolute = folder.canonicalize().map_err(|error| Error::io(folder, &error))?;
    let is_partition = |folder: &&Path| folder.file_name().and_then(partition_value).is_some();
    let root = absolute.ancestors().find(|folder| !is_partition(folder));
    if let Some(table) = root.filter(|root| root.join(delta::LOG).is_dir()) {
        return Err(Error::new(
            folder,
            format_args!("this is a partition of a Delta table; give {}", table.display()),
        ));
    }
    let part = |path: PathBuf| {
        let (constants, wanted) =
            (partition_values(path.strip_prefix(folder).unwrap_or(&path)), wanted.clone());
        Part { constants, open: Box::new(move || formats::open_file(&path, &wanted)) }
    };
    Ok(Box::new(Parts::open(folder, files_in(folder)?.into_iter().map(part).collect())?))
}

/// Spark's markers and checksums, and what macOS leaves. A partition's name may begin like them.
pub(super) fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('='))
}

/// The files beside such a log include those that it has removed.
pub(super) fn is_table_log(name: &str) -> bool {
    name == delta::LOG || name == ".hoodie" || name.ends_with(".metadata.json")
}

/// From the folders named `column=value` on the way to a file.
pub(super) fn partition_values(file: &Path) -> Vec<(String, String)> {
    file.parent().into_iter().flatten().filter_map(partition_value).collect()
}

fn partition_value(folder: &std::ffi::OsStr) -> Option<(String, String)> {
    let (column, value) = folder.to_str()?.split_once('=')?;
    let decode = |text: &str| {
        percent_decode_str(text).decode_utf8().map_or_else(|_| text.to_owned(), Into::into)
    };
    Some((decode(column), if value == NULL_PARTITION { String::new() } else { decode(value) }))
}

fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let (mut folders, mut paths) = (vec![folder.to_owned()], Vec::new());
    while let Some(current) = folders.pop() {
        for entry in current.read_dir().map_err(|error| Error::io(&current, &error))? {
            let entry = entry.map_err(|error| Error::io(&current, &error))?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if name == delta::LOG {
                return Err(Error::new(&current, "this is a Delta table; give that folder itself"));
            }
            if is_table_log(&name) {
                return Err(Error::new(
                    folder,
                    "this is an Iceberg or Hudi table, whose log we cannot read; export it as Parquet",
                ));
            }
            if !is_hidden(&name) {
                let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir());
                (if is_folder { &mut folders } else { &mut paths }).push(entry.path());
            }
        }
    }
    paths.sort();
    Ok(paths)
}
