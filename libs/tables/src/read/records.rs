use std::path::Path;

use samecluster_engine::{DatasetBuilder, FieldKind};

use super::{
    IdStyle, Reader,
    columns::{is_id_like, is_like_a_value, is_named, named, words},
    source::{Shape, Wanted},
    table::{Key, Origin, ROW_NUMBER, Table},
};
use crate::{Cell, Fields, Result, error::excerpt, write::split};

/// What spreadsheets call the row below the data.
const TOTALS: [&str; 8] =
    ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "totaal"];

/// They show which row is the header where there is no id column.
const COMMON_FIELDS: &[&str] = &[
    "name",
    "full_name",
    "first_name",
    "first",
    "given_name",
    "last_name",
    "surname",
    "company",
    "email",
    "phone",
    "address",
    "street",
    "city",
    "title",
    "description",
];

/// The columns of a table that has a row for each record.
pub(super) struct RecordTable {
    pub key: Key,
    fields: Vec<usize>,
}

impl Reader {
    /// Adds every record of a file, and returns the other columns.
    pub fn records(&self, path: &Path, dataset: &mut DatasetBuilder) -> Result<Fields> {
        self.read_records(self.open_records(path)?, None, dataset).map(|(fields, _)| fields)
    }

    /// The same for a job without pairs, so it learns from this file how ids are spelled.
    pub fn records_alone(&mut self, path: &Path, dataset: &mut DatasetBuilder) -> Result<Fields> {
        let (fields, style) = self.read_records(self.open_records(path)?, None, dataset)?;
        self.ids = Some(style);
        Ok(fields)
    }

    pub(super) fn open_records(&self, path: &Path) -> Result<Table> {
        // The id counts twice, so that a sheet that has one is preferred to a sheet that has only fields.
        let landmarks = vec![self.columns().id, named(COMMON_FIELDS)];
        let wanted =
            Wanted { keeps_all_columns: true, landmarks, ..self.wanted([self.columns().id]) };
        self.open_table(path, &wanted)
    }

    /// All are from `source`, if that is given.
    pub(super) fn read_records(
        &self,
        mut table: Table,
        source: Option<&str>,
        dataset: &mut DatasetBuilder,
    ) -> Result<(Fields, IdStyle)> {
        let mut key = self.record_key(&table, true)?;
        if let Some(source) = source {
            key.source = Origin::Named(source.to_owned());
        }
        if key.id == ROW_NUMBER {
            self.check_header(&mut table)?;
        }
        let records = RecordTable::new(&table, key, |_, _| true);
        table.select(records.columns().collect());
        let mut names = records.fields(&table).names().to_vec();
        // The duplicate-free rule knows a record's source by this name.
        if let Some(chosen) = self.options.source_column.as_deref() {
            let chosen = names.iter_mut().filter(|name| is_named(name, chosen));
            chosen.for_each(|name| {
                *name = self.ids.clone().unwrap_or_default().source_column().to_owned()
            });
        }
        self.map_fields(&mut names).map_err(|cause| table.file_error(cause))?;
        let (mut fields, mut are_numbers, mut buffer) = (Fields::new(names), true, String::new());
        let mut row = 0;
        while table.advance()? {
            row += 1;
            let own = if records.key.id == ROW_NUMBER {
                Cell::Integer(row)
            } else {
                table.cell(records.key.id)
            };
            are_numbers &= matches!(own, Cell::Integer(_) | Cell::Float(_));
            let id = self.spell(table.key_with(&records.key, own, &mut buffer)?.into());
            dataset.add_record(&id).map_err(|cause| table.error(cause))?;
            records.add_fields(&table, &id, &mut fields)?;
            let own_id = split(&id, true).1.trim_end_matches(':');
            if TOTALS.iter().any(|total| own_id.eq_ignore_ascii_case(total)) {
                let cause = format!(
                    "{} is taken for a record, but looks like a row of totals",
                    excerpt(&id)
                );
                self.notices.warn(table.error(cause).to_string());
            }
        }
        Ok((fields, IdStyle { source_name: None, ..records.id_style(&table, are_numbers) }))
    }

    /// Without pairs to go by, Splink's own two column names mean that ids are keyed by source.
    /// `is_records` lets `--id-column` be a position before any usual name is tried.
    pub(super) fn record_key(&self, table: &Table, is_records: bool) -> Result<Key> {
        let columns = self.columns();
        let id = if is_records { columns.id.placed_first() } else { columns.id };
        let is_numbered = is_records && self.options.id_column.as_deref() == Some("none");
        let id = match table.find(&id)?.filter(|_| !is_numbered) {
            Some(id) => id,
            None if is_numbered => {
                return Ok(Key::plain(ROW_NUMBER));
            }
            None => match self.index_as_id(table) {
                Some(index) => index,
                None if is_records && self.may_number(table) => return Ok(Key::plain(ROW_NUMBER)),
                None if is_records => {
                    return Err(table.lacks_or(&id, ", or `none` to number the rows"));
                }
                None => return Err(table.lacks(&id)),
            },
        };
        table.refuse_list(id)?;
        let source = table.find(&columns.source)?.filter(|&source| {
            self.is_keyed().unwrap_or_else(|| {
                let [id, source] = [id, source].map(|column| &table.header()[column]);
                let chosen = self.options.source_column.as_deref();
                chosen.is_some_and(|chosen| is_named(source, chosen))
                    || (is_named(source, "source_dataset")
                        && (is_named(id, "unique_id") || chosen.is_some())
                        && !self.options.ignores_sources())
            })
        });
        Ok(Key { id, source: source.map_or(Origin::None, Origin::Column) })
    }

    /// Not if pairs name the records, if a column may be the id under another name, or if the first row
    /// looks like a record, which would be lost.
    fn may_number(&self, table: &Table) -> bool {
        let is_id = |name: &String| {
            is_id_like(name) && words(name).last().is_some_and(|it| !it.starts_with('n'))
        };
        self.ids.is_none()
            && self.options.id_column.is_none()
            && !table.header().iter().any(|name| is_id(name) || is_like_a_value(name))
    }

    /// With no id column to show that the first row is the header, it may be a record, which would be lost. It
    /// must name a common field, or be unlike the rows below it.
    fn check_header(&self, table: &mut Table) -> Result<()> {
        let header = table.header().to_vec();
        let is_common = |name: &String| COMMON_FIELDS.iter().any(|it| is_named(name, it));
        if table.is_frame || header.iter().any(is_common) {
            return Ok(());
        }
        let (preview, mut is_unlike, mut is_like) = (table.preview()?, false, false);
        let without_digits = |text: &str| text.replace(char::is_numeric, "");
        for (at, name) in header.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            let values =
                Vec::from_iter(preview.column(at).map(Cell::text).filter(|it| !it.is_empty()));
            is_like |=
                is_like_a_value(name) && values.first().is_some_and(|it| is_like_a_value(it));
            is_like |= values.iter().any(|it| without_digits(it) == without_digits(name));
            is_unlike |= FieldKind::is_heading(&name.to_lowercase())
                || (!values.is_empty() && values.iter().all(|it| is_like_a_value(it)));
        }
        if !is_like && (is_unlike || self.options.id_column.is_some()) {
            return Ok(());
        }
        let advice = if is_like { "" } else { ", and if it is the header, --id-column none" };
        let found = excerpt(&header.join(","));
        Err(table.error(format_args!(
            "{found} names no `id` column. If it is a record, pass --no-header{advice}"
        )))
    }

    fn map_fields(&self, names: &mut [String]) -> std::result::Result<(), String> {
        let mappings =
            Vec::from_iter(self.options.map_fields.iter().filter_map(|it| it.split_once('=')));
        let mut mapped = Vec::new();
        for name in names.iter_mut() {
            if let Some((_, field)) = mappings.iter().find(|(column, _)| is_named(name, column)) {
                field.trim().clone_into(name);
                mapped.push(field);
            }
        }
        match mapped.iter().find(|field| names.iter().filter(|it| is_named(it, field)).count() > 1)
        {
            Some(field) => {
                Err(format!("with --map-fields, two of its columns would be {}", excerpt(field)))
            }
            None => Ok(()),
        }
    }

    /// pandas' index is the id unless another column looks like one, since it may be only a row number.
    fn index_as_id(&self, table: &Table) -> Option<usize> {
        let (header, &[index]) = (table.header(), &table.indexes()[..]) else { return None };
        if is_id_like(&header[index]) {
            return Some(index);
        }
        let cluster = table.find(&self.columns().entity).ok()?;
        if (0..header.len()).any(|at| is_id_like(&header[at]) && Some(at) != cluster) {
            return None;
        }
        let cause = "the unnamed index is taken for the id; --id-column names another";
        self.notices.note(table.file_error(cause).to_string());
        Some(index)
    }
}

impl RecordTable {
    /// `is_field` takes a column's position and name.
    pub fn new(table: &Table, key: Key, is_field: impl Fn(usize, &str) -> bool) -> Self {
        let is_field = |&at: &usize| {
            at != key.id && table.shape(at) != Shape::Index && is_field(at, &table.header()[at])
        };
        Self { fields: (0..table.header().len()).filter(is_field).collect(), key }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.key.columns().chain(self.fields.iter().copied())
    }

    /// With no record yet.
    pub fn fields(&self, table: &Table) -> Fields {
        Fields::new(self.fields.iter().map(|&column| table.header()[column].clone()).collect())
    }

    pub fn add_fields(&self, table: &Table, id: &str, fields: &mut Fields) -> Result<()> {
        let values = Vec::from_iter(self.fields.iter().map(|&column| table.cell(column).text()));
        fields.insert(id, values.iter().map(AsRef::as_ref)).map_err(|cause| table.error(cause))
    }

    pub fn has_numeric_id(&self, table: &Table) -> bool {
        matches!(table.cell(self.key.id), Cell::Integer(_) | Cell::Float(_))
    }

    pub fn id_style(&self, table: &Table, are_numbers: bool) -> IdStyle {
        let id = table.header().get(self.key.id);
        IdStyle {
            is_keyed_by_source: self.key.source != Origin::None,
            are_numbers,
            splink_name: id.filter(|id| is_named(id, "unique_id")).cloned(),
            source_name: match self.key.source {
                Origin::Column(source) => Some(table.header()[source].clone()),
                _ => None,
            },
            tables: None,
        }
    }
}
