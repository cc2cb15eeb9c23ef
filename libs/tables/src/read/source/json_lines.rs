use std::{fmt::Display, path::PathBuf};

use indexmap::{IndexMap, IndexSet};
use serde_json::value::RawValue;

use super::{Source, Wanted, text::Text, trim};
use crate::{Cell, Error, Result};

/// The columns are the keys in this much of the file: Spark leaves a null's key out.
const SURVEY_BYTES: usize = 8 << 20;

pub(super) struct JsonLines {
    path: PathBuf,
    keys: IndexSet<String>,
    header: Vec<String>,
    lines: Box<dyn Iterator<Item = Result<(u64, String)>>>,
    line: u64,
    /// Each value's text, and whether it was a number.
    values: Vec<(String, bool)>,
    keeps_all_columns: bool,
}

impl JsonLines {
    pub fn open(text: Text, wanted: &Wanted) -> Result<Self> {
        let (path, mut lines) = (text.path.clone(), text.lines());
        let (mut keys, mut surveyed, mut bytes) = (IndexSet::new(), Vec::new(), 0);
        while bytes < SURVEY_BYTES
            && let Some((line, text)) = lines.next().transpose()?
        {
            keys.extend(
                parse(&text).map_err(|cause| Error::new(&path, cause).at_line(line))?.into_keys(),
            );
            bytes += text.len();
            surveyed.push(Ok((line, text)));
        }
        Ok(Self {
            header: keys.iter().cloned().collect(),
            values: vec![Default::default(); keys.len()],
            lines: Box::new(surveyed.into_iter().chain(lines)),
            line: 1,
            keeps_all_columns: wanted.keeps_all_columns,
            path,
            keys,
        })
    }
}

fn parse(line: &str) -> std::result::Result<IndexMap<String, &RawValue>, String> {
    serde_json::from_str(line)
        .map_err(|error| format!("not a JSON object, at character {}", error.column()))
}

impl Source for JsonLines {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn omits_nulls(&self) -> bool {
        true
    }

    fn advance(&mut self) -> Result<bool> {
        let Some((line, text)) = self.lines.next().transpose()? else { return Ok(false) };
        self.line = line;
        self.values.iter_mut().for_each(|(value, _)| value.clear());
        for (key, value) in parse(&text).map_err(|cause| self.error(&cause))? {
            // A number keeps its digits as they are written, however many.
            let value = match value.get() {
                "null" => continue,
                raw if raw.starts_with('"') => {
                    (serde_json::from_str(raw).map_err(|cause| self.error(&cause))?, false)
                }
                raw => (raw.strip_suffix(".0").unwrap_or(raw).to_owned(), true),
            };
            match self.keys.get_index_of(&key) {
                Some(column) => self.values[column] = value,
                None if self.keeps_all_columns => {
                    return Err(self.error(&format_args!(
                        "the key {key:?} is not in the first 8 MiB; add it to line 1 as null"
                    )));
                }
                None => {}
            }
        }
        Ok(true)
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        let (text, is_number) = &self.values[column];
        text.parse()
            .ok()
            .filter(|_| *is_number)
            .map_or_else(|| Cell::Text(trim(text)), Cell::Integer)
    }

    fn error(&self, cause: &dyn Display) -> Error {
        Error::new(&self.path, cause).at_line(self.line)
    }
}
