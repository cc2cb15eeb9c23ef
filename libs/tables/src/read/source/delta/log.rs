//! The latest checkpoint of a Delta log, and the commits after it.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    sync::Arc,
};

use parquet::{
    errors::ParquetError,
    file::reader::{FileReader, SerializedFileReader},
    schema::types::Type,
};
use serde_json::Value;

use crate::{
    Error, Result,
    read::source::{Expansion, Wanted, columnar},
};

/// A file's URI, and its deletion vector. The two together are what a commit adds or removes.
type FileKey = (String, Option<String>);

#[derive(Default)]
pub(super) struct Snapshot {
    pub protocol: Value,
    pub metadata: Value,
    /// With their partition values.
    pub files: BTreeMap<FileKey, Value>,
}

/// The log's files by version.
#[derive(Default)]
struct Listing {
    commits: BTreeMap<u64, PathBuf>,
    /// Also by how many parts a checkpoint should have.
    checkpoints: BTreeMap<(u64, usize), Vec<PathBuf>>,
    has_v2_checkpoint: bool,
}

impl Snapshot {
    pub fn replay(log: &Path, wanted: &Wanted) -> Result<Self> {
        let Listing { commits, checkpoints, has_v2_checkpoint } = Listing::of(log)?;
        let (mut snapshot, mut next) = (Self::default(), 0);
        let mut whole = checkpoints.iter().filter(|((_, count), parts)| parts.len() == *count);
        if let Some(((version, _), parts)) = whole.next_back() {
            parts.iter().try_for_each(|part| snapshot.read_checkpoint(part, &wanted.expansion))?;
            next = version.saturating_add(1);
        }
        for (&version, path) in commits.range(next..) {
            if version != next && has_v2_checkpoint {
                return Err(Error::new(
                    log,
                    "it needs the feature \"v2Checkpoint\", which we cannot read; export the table as Parquet",
                ));
            } else if version != next {
                return Err(Error::new(log, format_args!("the commit {next} is missing")));
            }
            snapshot.read_commit(path)?;
            next = next.saturating_add(1);
        }
        Ok(snapshot)
    }

    fn read_commit(&mut self, path: &Path) -> Result<()> {
        let file = File::open(path).map_err(|error| Error::io(path, &error))?;
        let mut has_action = false;
        for (number, line) in (1..).zip(BufReader::new(file).lines()) {
            let line = line.map_err(|error| Error::io(path, &error).at_line(number))?;
            if !line.trim().is_empty() {
                let applied = serde_json::from_str(&line).ok().and_then(|a| self.apply(a));
                applied.ok_or_else(|| Error::new(path, "not a Delta action").at_line(number))?;
                has_action = true;
            }
        }
        if has_action { Ok(()) } else { Err(Error::new(path, "the commit is empty")) }
    }

    fn read_checkpoint(&mut self, path: &Path, expansion: &Expansion) -> Result<()> {
        let file = columnar::stored_file(path, expansion)?;
        columnar::guarded(path, "Parquet", || {
            let reader = SerializedFileReader::new(file)?;
            columnar::charge_row_groups(reader.metadata(), expansion)?;
            // Its `remove` actions are only tombstones.
            let mut fields = reader.metadata().file_metadata().schema().get_fields().to_vec();
            fields.retain(|field| ["add", "metaData", "protocol"].contains(&field.name()));
            let fields =
                fields.iter().map(without_statistics).collect::<std::result::Result<_, _>>()?;
            let schema = reader.metadata().file_metadata().schema().name();
            let projection = Type::group_type_builder(schema).with_fields(fields).build()?;
            for row in reader.get_row_iter(Some(projection))? {
                let action = row?.to_json_value();
                expansion.unpack(action.to_string().len() as u64)?;
                self.apply(action)
                    .ok_or_else(|| ParquetError::General("a row is no Delta action".into()))?;
            }
            Ok::<_, ParquetError>(())
        })
    }

    fn apply(&mut self, action: Value) -> Option<()> {
        let Value::Object(action) = action else { return None };
        for (kind, detail) in action.into_iter().filter(|(_, detail)| !detail.is_null()) {
            let key = || {
                let vector = &detail["deletionVector"];
                let id = ["storageType", "pathOrInlineDv", "offset"].map(|part| &vector[part]);
                let id = vector.is_object().then(|| id.map(Value::to_string).concat());
                Some((detail["path"].as_str()?.to_owned(), id))
            };
            match kind.as_str() {
                "add" => drop(self.files.insert(key()?, detail["partitionValues"].clone())),
                "remove" => drop(self.files.remove(&key()?)),
                "metaData" => self.metadata = detail,
                "protocol" => self.protocol = detail,
                _ => {}
            }
        }
        Some(())
    }
}

/// They are most of a checkpoint, and have any of the table's types.
fn without_statistics(action: &Arc<Type>) -> std::result::Result<Arc<Type>, ParquetError> {
    if action.name() != "add" || !action.is_group() {
        return Ok(action.clone());
    }
    let mut fields = action.get_fields().to_vec();
    fields.retain(|field| ["path", "partitionValues", "deletionVector"].contains(&field.name()));
    let group =
        Type::group_type_builder("add").with_repetition(action.get_basic_info().repetition());
    group.with_fields(fields).build().map(Arc::new)
}

impl Listing {
    fn of(log: &Path) -> Result<Self> {
        let mut listing = Self::default();
        for entry in log.read_dir().map_err(|error| Error::io(log, &error))? {
            let path = entry.map_err(|error| Error::io(log, &error))?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            let words = Vec::from_iter(name.split('.'));
            let Ok(version) = words[0].parse() else { continue };
            let count = match words[1..] {
                ["json"] => {
                    listing.commits.insert(version, path);
                    continue;
                }
                ["checkpoint", "parquet"] => Some(1),
                ["checkpoint", _, count, "parquet"] => count.parse().ok(),
                ["checkpoint", _, "json" | "parquet"] => {
                    listing.has_v2_checkpoint = true;
                    None
                }
                _ => None,
            };
            if let Some(count) = count {
                listing.checkpoints.entry((version, count)).or_default().push(path);
            }
        }
        Ok(listing)
    }
}
