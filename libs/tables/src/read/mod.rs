//! One reader for every kind of input, in every format.

mod columns;
mod nomenklatura;
mod options;
mod pace;
mod pairs;
mod source;
mod table;
mod values;

use std::{borrow::Cow, path::Path};

use columns::{Column, Columns, is_named};
pub use options::ReadOptions;
use samecluster_engine::{DatasetBuilder, Truth};
use source::{Opened, Wanted};
use table::{Key, Table};
pub use table::{RowCount, SOURCE_SEPARATOR};

use crate::{Cell, Error, Fields, Result, Vote};

/// Reads the files of one job. Read the pairs first: the other files then spell ids as those do.
/// The path `-` is standard input.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    options: ReadOptions,
    ids: Option<IdStyle>,
    rows: RowCount,
}

/// How the pairs gave their ids, so that results can give them back in the same way.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct IdStyle {
    /// Each id is a source, [`SOURCE_SEPARATOR`], and the id within that source.
    pub is_keyed_by_source: bool,
    pub are_numbers: bool,
    pub splink_name: Option<String>,
}

impl Reader {
    pub fn new(options: ReadOptions) -> Self {
        Self { options, ..Self::default() }
    }

    pub fn row_count(&self) -> RowCount {
        self.rows.clone()
    }

    pub fn id_style(&self) -> IdStyle {
        self.ids.clone().unwrap_or_default()
    }

    /// Adds every record of a file, and returns the other columns.
    pub fn records(&self, path: &Path, dataset: &mut DatasetBuilder) -> Result<Fields> {
        self.read_records(path, dataset).map(|(fields, _)| fields)
    }

    /// The same for a job without pairs, so it learns from this file how ids are spelled.
    pub fn records_alone(&mut self, path: &Path, dataset: &mut DatasetBuilder) -> Result<Fields> {
        let (fields, style) = self.read_records(path, dataset)?;
        self.ids = Some(style);
        Ok(fields)
    }

    fn read_records(&self, path: &Path, dataset: &mut DatasetBuilder) -> Result<(Fields, IdStyle)> {
        let columns = self.columns();
        let mut table = self.open(path, &[columns.id], true)?;
        let key = self.record_key(&table)?;
        let others: Vec<usize> =
            (0..table.header().len()).filter(|&column| column != key.id).collect();
        let source = table.find(columns.source)?.filter(|_| self.options.source_column.is_some());
        let name = |&column: &usize| {
            if source == Some(column) { columns.source.name() } else { &table.header()[column] }
                .to_owned()
        };
        let mut fields = Fields::new(others.iter().map(name).collect());
        let id_name = &table.header()[key.id];
        let mut style = IdStyle {
            is_keyed_by_source: key.source.is_some(),
            are_numbers: true,
            splink_name: is_named(id_name, "unique_id").then(|| id_name.clone()),
        };
        while table.advance()? {
            style.are_numbers &= matches!(table.cell(key.id), Cell::Integer(_) | Cell::Float(_));
            let (id, values) =
                (self.id(&table, key)?, others.iter().map(|&column| table.cell(column).text()));
            dataset.add_record(&id).map_err(|cause| table.error(cause))?;
            fields
                .insert(&id, values.collect::<Vec<_>>().iter().map(AsRef::as_ref))
                .map_err(|cause| table.error(cause))?;
        }
        Ok((fields, style))
    }

    /// Reads an `id,entity` file.
    pub fn truth(&self, path: &Path) -> Result<Truth> {
        self.memberships(path, self.columns().entity)
    }

    /// Reads an `id,cluster_id` file, with each cluster as an entity.
    pub fn clusters(&self, path: &Path) -> Result<Truth> {
        self.memberships(path, self.columns().cluster)
    }

    /// Hands `take` each row of a `left,right,same` file, of Splink's labels, or of nomenklatura's
    /// judgements.
    pub fn votes(&self, path: &Path, mut take: impl FnMut(Vote<'_>)) -> Result<()> {
        let columns = self.columns();
        let wanted = Wanted {
            columns: &[columns.left, columns.right, columns.answer],
            options: &self.options,
            keeps_all_columns: false,
        };
        let mut table = match source::open(path, wanted)? {
            Opened::Nomenklatura(text) => return nomenklatura::read(text, take),
            opened => self.as_table(path, opened)?,
        };
        let ([left, right], answer) =
            (self.pair_keys(&table, self.splink_id_in(&table))?, table.require(columns.answer)?);
        let (author, current) = (table.find(columns::ANSWERED_BY)?, table.find(columns::CURRENT)?);
        let is_label = is_named(&table.header()[answer], columns::LABEL);
        while table.advance()? {
            // The review queue's export can hold answers that were corrected or undone.
            if current.is_some_and(|column| table.cell(column).text() == "false") {
                continue;
            }
            let verdict = table
                .parse(answer, if is_label { values::verdict_of_label } else { values::verdict })?;
            let answered_by = author.map(|column| table.cell(column).text()).unwrap_or_default();
            take(Vote::new(
                &self.id(&table, left)?,
                &self.id(&table, right)?,
                verdict,
                &answered_by,
            ));
        }
        Ok(())
    }

    /// Hands each row of a `left,right` file to `take`, which may refuse it with a cause.
    pub fn links(
        &self,
        path: &Path,
        mut take: impl FnMut(&str, &str) -> std::result::Result<(), String>,
    ) -> Result<()> {
        let columns = self.columns();
        let mut table = self.open(path, &[columns.left, columns.right], false)?;
        let [left, right] = self.pair_keys(&table, self.splink_id_in(&table))?;
        while table.advance()? {
            take(&self.id(&table, left)?, &self.id(&table, right)?)
                .map_err(|cause| table.error(cause))?;
        }
        Ok(())
    }

    /// An id as the pairs spell it: where they are keyed by source, `source:id` is understood too.
    pub fn spell<'a>(&self, id: Cow<'a, str>) -> Cow<'a, str> {
        let is_keyed = self.ids.as_ref().is_some_and(|ids| ids.is_keyed_by_source);
        if is_keyed && !id.contains(SOURCE_SEPARATOR) {
            id.replacen(':', SOURCE_SEPARATOR, 1).into()
        } else {
            id
        }
    }

    fn memberships(&self, path: &Path, group: Column<'_>) -> Result<Truth> {
        let mut table = self.open(path, &[self.columns().id, group], false)?;
        let (key, group, mut truth) =
            (self.record_key(&table)?, table.require(group)?, Truth::default());
        table.0.select(&key.columns().chain([group]).collect::<Vec<_>>());
        let (group, mut buffers) =
            (Key { id: group, source: None }, (String::new(), String::new()));
        while table.advance()? {
            let id = self.spell(table.key_in(key, &mut buffers.0)?.into());
            truth
                .insert(&id, table.key_in(group, &mut buffers.1)?)
                .map_err(|cause| table.error(cause))?;
        }
        Ok(truth)
    }

    fn id<'a>(&self, table: &'a Table, key: Key) -> Result<Cow<'a, str>> {
        table.key(key).map(|id| self.spell(id))
    }

    /// Without pairs to go by, Splink's own two column names mean that ids are keyed by source.
    fn record_key(&self, table: &Table) -> Result<Key> {
        let (id, source) = (table.require(self.columns().id)?, table.find(self.columns().source)?);
        let is_keyed = match &self.ids {
            Some(ids) => ids.is_keyed_by_source,
            None => {
                is_named(&table.header()[id], "unique_id") || self.options.source_column.is_some()
            }
        };
        Ok(Key { id, source: source.filter(|_| is_keyed) })
    }

    fn splink_id_in(&self, table: &Table) -> Option<&str> {
        let name = self.ids.as_ref()?.splink_name.as_deref()?;
        table.header().contains(&format!("{name}_l")).then_some(name)
    }

    fn columns(&self) -> Columns<'_> {
        Columns::new(&self.options, self.ids.as_ref().and_then(|ids| ids.splink_name.as_deref()))
    }

    fn open(&self, path: &Path, columns: &[Column<'_>], keeps_all_columns: bool) -> Result<Table> {
        let wanted = Wanted { columns, options: &self.options, keeps_all_columns };
        self.as_table(path, source::open(path, wanted)?)
    }

    fn as_table(&self, path: &Path, opened: Opened) -> Result<Table> {
        match opened {
            Opened::Rows(source) => Ok(Table::new(source, &self.rows)),
            Opened::Pace(_) => Err(Error::new(path, "a PACE graph can only be the pairs")),
            Opened::Nomenklatura(_) => {
                Err(Error::new(path, "nomenklatura's judgements can only be answers or votes"))
            }
        }
    }
}
