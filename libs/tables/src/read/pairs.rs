use std::path::Path;

use samecluster_engine::DatasetBuilder;

use super::{
    Reader,
    columns::{self, Columns, is_named},
    pace,
    source::{self, Opened, Wanted},
    table::{Key, Table},
    values,
};
use crate::{Cell, Error, Fields, Result};

/// Splink's bookkeeping, which says nothing about a record.
const NOT_FIELDS: [&str; 4] = ["tf_", "gamma_", "bf_", "mw_"];

impl Reader {
    /// Adds the scored pairs of a file, and learns from it how ids are spelled. If `fields` is
    /// given, it takes the records' `_l` and `_r` columns.
    pub fn pairs(
        &mut self,
        path: &Path,
        dataset: &mut DatasetBuilder,
        mut fields: Option<&mut Fields>,
    ) -> Result<()> {
        let columns = Columns::new(&self.options, None);
        let wanted = Wanted {
            columns: &[columns.left, columns.right, columns.score],
            options: &self.options,
            keeps_all_columns: false,
        };
        let mut table = match source::open(path, wanted)? {
            Opened::Rows(source) => Table::new(source, &self.rows),
            Opened::Pace(text) => return pace::read(text, dataset),
            Opened::Nomenklatura(_) => {
                return Err(Error::new(path, "this holds judgements; give it to --answers"));
            }
        };
        let splink_id = splink_id(table.header());
        let [left, right] = self.pair_keys(&table, splink_id.as_deref())?;
        let score = self.score_column(&table, [left, right])?;
        let is_weight =
            score.is_some_and(|column| is_named(&table.header()[column], columns::MATCH_WEIGHT));
        let parser = if is_weight { values::score_of_weight } else { values::score };

        let mut used: Vec<usize> = left.columns().chain(right.columns()).chain(score).collect();
        let twins = if fields.is_some() { twin_columns(table.header(), &used) } else { Vec::new() };
        if let Some(fields) = &mut fields {
            **fields = Fields::new(twins.iter().map(|(name, _)| name.clone()).collect());
        }
        used.extend(twins.iter().flat_map(|(_, sides)| sides));
        table.0.select(&used);

        let is_whole = |cell: Cell<'_>| matches!(cell, Cell::Integer(_) | Cell::Float(_));
        let (mut are_numbers, mut is_first) = (false, true);
        let mut buffers = (String::new(), String::new());
        while table.advance()? {
            let score = score.map_or(Ok(1.0), |column| table.parse(column, parser))?;
            if std::mem::take(&mut is_first) {
                are_numbers = is_whole(table.cell(left.id));
            }
            if are_numbers
                && left.source.is_none()
                && twins.is_empty()
                && let (Cell::Integer(a), Cell::Integer(b)) =
                    (table.cell(left.id), table.cell(right.id))
            {
                dataset.add_numbered_pair(a, b, score).map_err(|cause| table.error(cause))?;
                continue;
            }
            let ids = [table.key_in(left, &mut buffers.0)?, table.key_in(right, &mut buffers.1)?];
            dataset.add_pair(ids[0], ids[1], score).map_err(|cause| table.error(cause))?;
            for (side, id) in ids.iter().enumerate() {
                if let Some(fields) =
                    fields.as_mut().filter(|f| !twins.is_empty() && f.values_of(id).is_none())
                {
                    let values: Vec<_> =
                        twins.iter().map(|(_, sides)| table.cell(sides[side]).text()).collect();
                    fields
                        .insert(id, values.iter().map(AsRef::as_ref))
                        .map_err(|cause| table.error(cause))?;
                }
            }
        }
        self.ids = Some(super::IdStyle {
            is_keyed_by_source: left.source.is_some(),
            are_numbers,
            splink_name: splink_id,
        });
        Ok(())
    }

    /// The two records of a row.
    pub(super) fn pair_keys(&self, table: &Table, splink_id: Option<&str>) -> Result<[Key; 2]> {
        let columns = Columns::new(&self.options, None);
        let [left_name, right_name] =
            ["l", "r"].map(|side| splink_id.map(|id| format!("{id}_{side}")));
        let left = table.require(columns.left.or_chosen(left_name.as_deref()))?;
        let right = table.require(columns.right.or_chosen(right_name.as_deref()))?;
        let sources = table.find(columns::LEFT_SOURCE)?.zip(table.find(columns::RIGHT_SOURCE)?);
        let sources =
            sources.filter(|_| self.ids.as_ref().is_none_or(|ids| ids.is_keyed_by_source));
        Ok([
            Key { id: left, source: sources.map(|s| s.0) },
            Key { id: right, source: sources.map(|s| s.1) },
        ])
    }

    fn score_column(&self, table: &Table, keys: [Key; 2]) -> Result<Option<usize>> {
        let column = Columns::new(&self.options, None).score;
        let used: Vec<usize> = keys.into_iter().flat_map(Key::columns).collect();
        let explained = used.len() + 2 * twin_columns(table.header(), &used).len();
        match self.options.score_column.as_deref() {
            Some("none") => Ok(None),
            Some(name) if !table.header().iter().any(|column| is_named(column, name)) => {
                Err(table.error(format_args!("the header has no `{name}` column")))
            }
            // A column that we do not know may well be the score.
            _ if table.find(column)?.is_none() && table.header().len() > explained => Err(table.error(format_args!(
                "none of {} is a score that we know; name it with --score-column, or make every pair a match with \
                 --score-column none",
                crate::error::excerpt(&table.header().join(","))
            ))),
            _ => table.find(column),
        }
    }
}

/// What Splink calls its id column: the first with `_l` and `_r`, after the source.
fn splink_id(header: &[String]) -> Option<String> {
    let is_splink = header
        .iter()
        .any(|name| is_named(name, columns::MATCH_WEIGHT) || is_named(name, "match_probability"));
    let is_plain = header.iter().any(|name| is_named(name, "left"));
    let names: Vec<String> = twin_columns(header, &[]).into_iter().map(|(name, _)| name).collect();
    let usual = names.iter().find(|name| is_named(name, "unique_id"));
    usual
        .or_else(|| {
            names.iter().find(|name| is_splink && !is_plain && !is_named(name, "source_dataset"))
        })
        .cloned()
}

/// Each field that has an `_l` and an `_r` column, other than those `used`.
fn twin_columns(header: &[String], used: &[usize]) -> Vec<(String, [usize; 2])> {
    let twin = |(left, name): (usize, &String)| {
        let field = name.strip_suffix("_l").or_else(|| name.strip_suffix("_L"))?;
        let right =
            header.iter().position(|other| other.eq_ignore_ascii_case(&format!("{field}_r")))?;
        let is_field =
            !used.contains(&left) && !NOT_FIELDS.iter().any(|prefix| field.starts_with(prefix));
        is_field.then(|| (field.to_owned(), [left, right]))
    };
    header.iter().enumerate().filter_map(twin).collect()
}
