use std::{
    collections::BTreeMap,
    fmt::Display,
    io::Cursor,
    path::{Path, PathBuf},
};

use bytes::Bytes;
use calamine::{Data, DataRef, DataType, Reader, Xlsx, XlsxError};

use super::{Expansion, HEADER_SEARCH_ROWS, Source, Wanted, trim};
use crate::{Cell, Error, Result, error::without_panic, read::columns::are_numbered};

/// The cells that have a value, by row and column: a sheet's size can be declared at will.
type Rows = BTreeMap<u32, BTreeMap<usize, Data>>;

/// The one sheet of an xlsx file that has the wanted columns.
pub(super) struct Sheet {
    path: PathBuf,
    header: Vec<String>,
    rows: Rows,
    row: (u32, BTreeMap<usize, Data>),
    /// By their first row and column, the last rows of the cells that are merged downwards.
    merges: BTreeMap<(u32, usize), u32>,
    /// By column, those that reach the current row: their last row and their value.
    spans: BTreeMap<usize, (u32, Data)>,
}

impl Sheet {
    pub fn open(path: &Path, contents: Bytes, wanted: &Wanted) -> Result<Self> {
        let opened = without_panic(|| Self::find(path, contents, wanted));
        opened.unwrap_or_else(|| Err(Error::new(path, "not a readable xlsx file: it is damaged")))
    }

    fn find(path: &Path, contents: Bytes, wanted: &Wanted) -> Result<Self> {
        let invalid = |cause: &dyn Display| {
            Error::new(path, format_args!("not a readable xlsx file: {cause}"))
        };
        let mut workbook = Xlsx::new(Cursor::new(contents)).map_err(|cause| invalid(&cause))?;
        let mut names = workbook.sheet_names();
        if let Some(chosen) = wanted.options.sheet.as_ref().filter(|chosen| names.contains(chosen))
        {
            names = vec![chosen.clone()];
        }
        let mut sheets = Vec::new();
        for name in names {
            let mut rows = match read_rows(&mut workbook, &name, &wanted.expansion) {
                Err(XlsxError::NotAWorksheet(_)) => continue,
                Err(XlsxError::Io(error)) => return Err(Error::io(path, &error)),
                rows => rows.map_err(|cause| invalid(&cause))?,
            };
            let headers =
                rows.iter().take(HEADER_SEARCH_ROWS).map(|(&row, cells)| (row, texts(cells)));
            if let Some((row, header)) =
                headers.min_by_key(|(_, header)| std::cmp::Reverse(wanted.fitness(header)))
            {
                let rows = rows.split_off(&row.saturating_add(1));
                let merged = workbook.merge_cells_by_sheet_name(&name).map_err(|c| invalid(&c))?;
                let merges = (merged.iter().filter(|area| area.end.0 > area.start.0))
                    .map(|area| ((area.start.0, area.start.1 as usize), area.end.0))
                    .collect();
                let (path, row, spans) = (path.to_owned(), (row, BTreeMap::new()), BTreeMap::new());
                let fitness = wanted.fitness(&header);
                sheets.push((fitness, name, Self { path, header, rows, row, merges, spans }));
            }
        }
        sheets.sort_by_key(|(fitness, ..)| *fitness);
        let (fitness, name, sheet) =
            sheets.pop().ok_or_else(|| Error::new(path, "the workbook is empty"))?;
        match sheets.last() {
            Some((rival, other, _)) if *rival == fitness && fitness > 0 => Err(Error::new(
                path,
                format_args!("the sheets {other:?} and {name:?} both fit; choose one with --sheet"),
            )),
            _ if fitness == 0 && are_numbered(&sheet.header) => Err(sheet.error(
                &"this may be data, or the header that pandas gives unnamed columns; if it is the header, \
                  pass --left-column 0 --right-column 1",
            )),
            _ => Ok(sheet),
        }
    }
}

fn read_rows(
    workbook: &mut Xlsx<Cursor<Bytes>>,
    sheet: &str,
    expansion: &Expansion,
) -> std::result::Result<Rows, XlsxError> {
    const COLUMNS: u32 = 16_384;
    let (mut cells, mut rows) = (workbook.worksheet_cells_reader(sheet)?, Rows::new());
    while let Some(cell) = cells.next_cell()? {
        if let DataRef::SharedString(text) = cell.get_value() {
            expansion.unpack(text.len() as u64)?;
        }
        let value = match Data::from(cell.get_value().clone()) {
            time @ Data::DateTime(_) => {
                let text = time.as_datetime().map(|time| time.to_string()).unwrap_or_default();
                Data::String(text.trim_end_matches(" 00:00:00").to_owned())
            }
            number @ (Data::Int(_) | Data::Float(_) | Data::Error(_)) => number,
            other => Data::String(trim(&other.to_string()).to_owned()),
        };
        let (row, column) = cell.get_position();
        if value.get_string() != Some("") && column < COLUMNS {
            let value = if value.is_error() { Data::String(String::new()) } else { value };
            rows.entry(row).or_default().insert(column as usize, value);
        }
    }
    Ok(rows)
}

fn texts(cells: &BTreeMap<usize, Data>) -> Vec<String> {
    let width = cells.last_key_value().map_or(0, |(column, _)| column + 1);
    (0..width).map(|column| cells.get(&column).map(Data::to_string).unwrap_or_default()).collect()
}

impl Source for Sheet {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn advance(&mut self) -> Result<bool> {
        let Some((row, cells)) = self.rows.pop_first() else { return Ok(false) };
        for (&(_, column), &last) in self.merges.range((row, 0)..=(row, usize::MAX)) {
            self.spans.extend(cells.get(&column).map(|value| (column, (last, value.clone()))));
        }
        self.row = (row, cells);
        Ok(true)
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        let merged = || self.spans.get(&column).filter(|(last, _)| self.row.0 <= *last);
        match self.row.1.get(&column).or_else(|| merged().map(|(_, value)| value)) {
            Some(Data::String(text)) => Cell::Text(text),
            Some(&Data::Int(number)) => Cell::Integer(number),
            Some(&Data::Float(number)) => Cell::Float(number),
            _ => Cell::Text(""),
        }
    }

    fn error(&self, cause: &dyn Display) -> Error {
        Error::new(&self.path, cause).at_row(u64::from(self.row.0) + 1)
    }
}
