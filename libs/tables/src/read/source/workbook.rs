use std::{
    collections::BTreeMap,
    fmt::Display,
    io::{self, Cursor, Read},
    path::{Path, PathBuf},
};

use calamine::{Data, DataType, Reader, Xlsx};

use super::{HEADER_SEARCH_ROWS, Source, Wanted, text, trim};
use crate::{Cell, Error, Result};

/// The cells that have a value, by row and column: a sheet's size can be declared at will.
type Rows = BTreeMap<u32, BTreeMap<usize, Data>>;

/// The one sheet of an xlsx file that has the wanted columns.
pub(super) struct Sheet {
    path: PathBuf,
    header: Vec<String>,
    rows: Rows,
    row: (u32, BTreeMap<usize, Data>),
}

impl Sheet {
    pub fn open(path: &Path, contents: Vec<u8>, wanted: Wanted<'_>) -> Result<Self> {
        let invalid = |cause: &dyn Display| {
            Error::new(path, format_args!("not a readable xlsx file: {cause}"))
        };
        if !expands_within_limit(&contents).map_err(|cause| invalid(&cause))? {
            return Err(Error::new(path, text::expands_too_much()));
        }
        let mut workbook = Xlsx::new(Cursor::new(contents)).map_err(|cause| invalid(&cause))?;
        let mut names = workbook.sheet_names();
        if let Some(chosen) = wanted.options.sheet.as_ref().filter(|chosen| names.contains(chosen))
        {
            names = vec![chosen.clone()];
        }
        let mut sheets = Vec::new();
        for name in names {
            let mut rows = match read_rows(&mut workbook, &name) {
                Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
                rows => rows.map_err(|cause| invalid(&cause))?,
            };
            let headers =
                rows.iter().take(HEADER_SEARCH_ROWS).map(|(&row, cells)| (row, texts(cells)));
            if let Some((row, header)) =
                headers.min_by_key(|(_, header)| std::cmp::Reverse(wanted.fitness(header)))
            {
                let rows = rows.split_off(&row.saturating_add(1));
                sheets.push((
                    wanted.fitness(&header),
                    name,
                    Self { path: path.to_owned(), header, rows, row: (row, BTreeMap::new()) },
                ));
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
            _ => Ok(sheet),
        }
    }
}

fn expands_within_limit(contents: &[u8]) -> io::Result<bool> {
    let mut archive = zip::ZipArchive::new(Cursor::new(contents))?;
    let mut room = text::FREE_EXPANSION + text::MOST_EXPANSION * contents.len() as u64;
    for index in 0..archive.len() {
        room -= io::copy(&mut archive.by_index(index)?.take(room), &mut io::sink())?;
    }
    Ok(room > 0)
}

fn read_rows(
    workbook: &mut Xlsx<Cursor<Vec<u8>>>,
    sheet: &str,
) -> std::result::Result<Rows, calamine::XlsxError> {
    const COLUMNS: u32 = 16_384;
    let (mut cells, mut rows) = (workbook.worksheet_cells_reader(sheet)?, Rows::new());
    while let Some(cell) = cells.next_cell()? {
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
        Ok(self.rows.pop_first().map(|row| self.row = row).is_some())
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        match self.row.1.get(&column) {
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
