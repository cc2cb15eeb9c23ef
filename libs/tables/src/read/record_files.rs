//! A job's records, which may come in one file for each source.

use std::{
    ffi::OsString,
    path::{Path, PathBuf},
};

use samecluster_engine::DatasetBuilder;

use super::{
    IdStyle, Reader,
    columns::is_named,
    table::{Origin, Table},
};
use crate::{Error, Fields, Result, error::excerpt};

/// `FILE` or `SOURCE=FILE`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RecordsFile {
    pub source: Option<String>,
    pub path: PathBuf,
}

impl RecordsFile {
    pub fn new(source: Option<String>, path: PathBuf) -> Self {
        Self { source, path }
    }

    fn stem(&self) -> String {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        name.split('.').next().unwrap_or_default().to_owned()
    }
}

impl From<OsString> for RecordsFile {
    /// A path that exists is a path, even with `=` in it.
    fn from(argument: OsString) -> Self {
        let parts = argument.to_str().and_then(|text| text.split_once('='));
        let is_named = |(source, path): &(&str, &str)| {
            !source.is_empty() && !source.contains('/') && !path.is_empty()
        };
        match parts.filter(|parts| is_named(parts) && !Path::new(&argument).exists()) {
            Some((source, path)) => Self::new(Some(source.to_owned()), path.into()),
            None => Self::new(None, argument.into()),
        }
    }
}

impl Reader {
    /// Adds the records of all `files`, after the pairs if there are any, and returns their fields
    /// matched by name. `on_file` hears of each file before it is read.
    pub fn all_records(
        &mut self,
        files: &[RecordsFile],
        dataset: &mut DatasetBuilder,
        mut on_file: impl FnMut(&Self, &Path),
    ) -> Result<Fields> {
        let (mut read, in_pairs) = (Vec::new(), dataset.count_records());
        let (mut style, mut unmatched): (Option<IdStyle>, _) = (None, Vec::new());
        let mut unused_mappings = self.options.map_fields.clone();
        for (position, file) in files.iter().enumerate() {
            on_file(self, &file.path);
            let (mut table, before) = (self.open_records(&file.path)?, dataset.count_records());
            let source = self.source_of(files, position, &mut table)?;
            let id = self.record_key(&table, true)?.id;
            match table.header().get(id) {
                Some(name) => _ = self.record_id_column.get_or_insert_with(|| name.clone()),
                None => {
                    let header = excerpt(&table.header().join(","));
                    let cause =
                        format!("the ids are the rows' numbers, from 1, below the header {header}");
                    self.notices.note(table.file_error(cause).to_string());
                }
            }
            unused_mappings.retain(|it| {
                !it.split_once('=').is_some_and(|(from, to)| {
                    !to.trim().is_empty() && table.header().iter().any(|name| is_named(name, from))
                })
            });
            let (fields, own) = self.read_records(table, source.as_deref(), dataset)?;
            let count = fields.ids().len();
            if in_pairs > 0 && count > 0 && dataset.count_records() == before + count {
                unmatched.push(self.shares_no_id(file, &fields));
            }
            let are_numbers = own.are_numbers && style.as_ref().is_none_or(|s| s.are_numbers);
            style = Some(IdStyle { are_numbers, ..own });
            read.push((file, fields));
        }
        if let Some((mapping, file)) = unused_mappings.first().zip(files.last()) {
            let cause = format!(
                "--map-fields takes COLUMN=FIELD for a column of the records, not {}",
                excerpt(mapping)
            );
            return Err(Error::new(&file.path, cause));
        }
        if unmatched.len() == files.len() && !files.is_empty() {
            return Err(unmatched.swap_remove(0));
        }
        unmatched.iter().for_each(|error| self.notices.warn(error.to_string()));
        self.ids = self.ids.take().or(style.filter(|_| in_pairs == 0));
        self.knows_all_records |= !files.is_empty();
        merge(read)
    }

    /// The source of all of a file's records. `None` if there is none, or a column says.
    fn source_of(
        &self,
        files: &[RecordsFile],
        position: usize,
        table: &mut Table,
    ) -> Result<Option<String>> {
        let file = &files[position];
        if self.is_keyed() == Some(false) || (files.len() == 1 && file.source.is_none()) {
            return Ok(None);
        } else if file.source.is_some() {
            return Ok(file.source.clone());
        }
        let known = match self.tables() {
            Some(tables) if self.sources.is_empty() => tables.into(),
            _ => Vec::from_iter(self.sources.iter().map(String::as_str)),
        };
        if let Origin::Column(column) = self.record_key(table, true)?.source {
            let is_plain = is_named(&table.header()[column], "source");
            if !is_plain
                || table.preview()?.column(column).any(|cell| known.contains(&&*cell.text()))
            {
                return Ok(None);
            }
        }
        let named = |file: &RecordsFile| match &file.source {
            Some(source) => Some(source.clone()),
            None if known.is_empty() => Some(file.stem()),
            None => {
                known.iter().find(|name| is_named(&file.stem(), name)).map(|&name| name.to_owned())
            }
        };
        let by_side = || {
            let tables = self.tables().filter(|_| files.len() == 2)?;
            let is_swapped =
                named(&files[1 - position]).is_some_and(|other| other == tables[position]);
            Some(tables[position ^ usize::from(is_swapped)].to_owned())
        };
        let source = named(file).or_else(by_side).filter(|source| {
            let is_rival =
                |at: usize| at != position && files[at].stem() == *source && known.is_empty();
            !source.is_empty() && !(0..files.len()).any(is_rival)
        });
        let source = source.ok_or_else(|| {
            let example = known.first().unwrap_or(&"NAME");
            let choice = if known.is_empty() {
                String::new()
            } else {
                format!(" of {}", excerpt(&known.join(", ")))
            };
            table.file_error(format_args!(
                "say which source{choice} it holds, as in --records {example}=FILE"
            ))
        })?;
        self.notices.note(
            table.file_error(format_args!("taken for the source {}", excerpt(&source))).to_string(),
        );
        Ok(Some(source))
    }

    fn shares_no_id(&self, file: &RecordsFile, fields: &Fields) -> Error {
        let example = excerpt(fields.ids().next().unwrap_or_default());
        let advice = match self.sources.first().filter(|_| self.is_keyed() == Some(true)) {
            Some(source) => format!(
                "their ids are keyed by source, so give --records {source}=FILE and likewise for each source, or see --source-column"
            ),
            None => "see --id-column".to_owned(),
        };
        Error::new(
            &file.path,
            format_args!("the pairs have none of its ids, such as {example}; {advice}"),
        )
    }
}

fn merge(mut files: Vec<(&RecordsFile, Fields)>) -> Result<Fields> {
    if files.len() == 1 {
        return Ok(files.swap_remove(0).1);
    }
    let mut names: Vec<String> = Vec::new();
    let mut places = Vec::new();
    for (_, fields) in &files {
        let mut own = Vec::new();
        for name in fields.names() {
            let known =
                (0..names.len()).find(|at| is_named(&names[*at], name) && !own.contains(at));
            own.push(known.unwrap_or(names.len()));
            names.extend(known.is_none().then(|| name.clone()));
        }
        places.push(own);
    }
    let mut all = Fields::new(names);
    for ((file, fields), places) in files.iter().zip(places) {
        for id in fields.ids() {
            let mut values = vec![""; all.names().len()];
            let own = fields.values_of(id).into_iter().flatten();
            own.zip(&places).for_each(|(value, &place)| values[place] = value);
            let is_known = all.values_of(id).is_some();
            all.insert(id, values).map_err(|cause| match is_known {
                true => Error::new(&file.path, format_args!(
                    "an earlier file has the id {} too; if the pairs link two tables, give --left-source and --right-source",
                    excerpt(id)
                )),
                false => Error::new(&file.path, format_args!("the id {}: {cause}", excerpt(id))),
            })?;
        }
    }
    Ok(all)
}
