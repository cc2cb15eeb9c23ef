use std::{
    io::{BufWriter, Write},
    path::{Path, PathBuf},
};

use rust_xlsxwriter::Workbook;

use super::parquet_rows::ParquetRows;
use crate::{Cell, Error, Fields, Output, Result, formula};

const SHEET_ROWS: u32 = 1_048_576;
const CELL_CHARACTERS: usize = 32_767;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    Text,
    Integer,
    Float,
    /// An empty text stands for a missing number.
    OptionalFloat,
}

#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Leave CSV cells as they are, even those that a spreadsheet would run as formulas
    #[arg(long)]
    pub no_escape: bool,
    #[arg(skip)]
    is_private: bool,
}

impl WriteOptions {
    /// For a table with fields or answers: see [`Output::create_private`].
    pub fn private(self) -> Self {
        Self { is_private: true, ..self }
    }
}

/// CSV, TSV, JSON Lines, Parquet or xlsx by the file's extension, written whole or not at all.
pub struct TableWriter {
    name: PathBuf,
    format: Format,
    options: WriteOptions,
    escaped_cells: u64,
}

enum Format {
    Delimited(Box<csv::Writer<Output>>),
    JsonLines(BufWriter<Output>, Vec<(String, Kind)>),
    Parquet(Box<ParquetRows>),
    Workbook(Box<Workbook>, u32, Output),
}

impl TableWriter {
    /// Without a path, CSV on standard output.
    pub fn create(
        path: Option<&Path>,
        columns: &[(&str, Kind)],
        options: WriteOptions,
    ) -> Result<Self> {
        let create = if options.is_private { Output::create_private } else { Output::create };
        let output = path.map_or_else(|| Ok(Output::stdout()), create)?;
        let name = output.name().to_owned();
        let delimited = |output, separator| {
            Format::Delimited(Box::new(
                csv::WriterBuilder::new()
                    .delimiter(separator)
                    .buffer_capacity(1 << 16)
                    .from_writer(output),
            ))
        };
        let format = match extension(&name)?.as_str() {
            "jsonl" | "ndjson" | "json" => Format::JsonLines(
                BufWriter::new(output),
                columns
                    .iter()
                    .map(|&(name, kind)| (serde_json::Value::from(name).to_string(), kind))
                    .collect(),
            ),
            "parquet" | "pq" => Format::Parquet(Box::new(
                ParquetRows::new(output, columns).map_err(|cause| Error::new(&name, cause))?,
            )),
            "xlsx" => {
                let mut workbook = Workbook::new();
                workbook.add_worksheet();
                Format::Workbook(Box::new(workbook), 0, output)
            }
            "tsv" => delimited(output, b'\t'),
            _ => delimited(output, b','),
        };
        let mut writer = Self { name, format, options, escaped_cells: 0 };
        if matches!(writer.format, Format::Delimited(_) | Format::Workbook(..)) {
            writer.write_row(columns.iter().map(|(name, _)| name))?;
        }
        Ok(writer)
    }

    /// A table of text columns.
    pub fn of_text(path: Option<&Path>, header: &[&str]) -> Result<Self> {
        Self::create(
            path,
            &header.iter().map(|&name| (name, Kind::Text)).collect::<Vec<_>>(),
            WriteOptions::default(),
        )
    }

    /// Finds out now, before any question is paid for, whether so many rows can be written later.
    pub fn check(path: &Path, rows: usize) -> Result<()> {
        if extension(path)? == "xlsx" && rows >= SHEET_ROWS as usize {
            return Err(Error::beyond_format(
                path,
                format_args!("a sheet holds {SHEET_ROWS} rows"),
            ));
        }
        Output::check(path)
    }

    /// Likewise whether every one of these values can.
    pub fn check_fields(path: &Path, fields: &Fields) -> Result<()> {
        let is_too_long = |(.., value): &(&str, &str, &str)| {
            value.len() > CELL_CHARACTERS && value.chars().count() > CELL_CHARACTERS
        };
        let cells = (extension(path)? == "xlsx").then(|| fields.cells());
        let Some((id, name, _)) = cells.and_then(|mut cells| cells.find(is_too_long)) else {
            return Ok(());
        };
        Err(Error::beyond_format(
            path,
            format_args!(
                "a cell holds {CELL_CHARACTERS} characters, and the `{name}` of {id:?} has more"
            ),
        ))
    }

    pub fn write_row(&mut self, texts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        let texts: Vec<_> = texts.into_iter().collect();
        self.write_cells(&texts.iter().map(|text| Cell::Text(text.as_ref())).collect::<Vec<_>>())
    }

    pub fn write_cells(&mut self, cells: &[Cell<'_>]) -> Result<()> {
        self.try_write(cells).map_err(|cause| Error::from_any(&self.name, cause))
    }

    /// Puts the file in place, and returns how many cells were escaped.
    pub fn finish(self) -> Result<u64> {
        let close = || -> std::result::Result<Output, Box<dyn std::error::Error>> {
            Ok(match self.format {
                Format::Delimited(writer) => {
                    writer.into_inner().map_err(csv::IntoInnerError::into_error)?
                }
                Format::JsonLines(writer, _) => {
                    writer.into_inner().map_err(|failure| failure.into_error())?
                }
                Format::Parquet(rows) => rows.finish()?,
                Format::Workbook(mut workbook, _, mut output) => {
                    output.write_all(&workbook.save_to_buffer()?).map(|()| output)?
                }
            })
        };
        close().map_err(|cause| Error::from_any(&self.name, cause))?.commit()?;
        Ok(self.escaped_cells)
    }

    fn try_write(
        &mut self,
        cells: &[Cell<'_>],
    ) -> std::result::Result<(), Box<dyn std::error::Error>> {
        match &mut self.format {
            Format::Delimited(writer) => {
                for cell in cells {
                    match *cell {
                        Cell::Text(text) if !self.options.no_escape => {
                            let escaped = formula::escape(text);
                            self.escaped_cells += u64::from(escaped.len() > text.len());
                            writer.write_field(escaped.as_bytes())?;
                        }
                        Cell::Integer(number) => {
                            writer.write_field(itoa::Buffer::new().format(number))?
                        }
                        other => writer.write_field(other.text().as_bytes())?,
                    }
                }
                writer.write_record(None::<&[u8]>)?;
            }
            Format::JsonLines(writer, keys) => {
                for (place, ((key, kind), cell)) in keys.iter().zip(cells).enumerate() {
                    write!(writer, "{}{key}:", if place == 0 { "{" } else { "," })?;
                    match cell {
                        Cell::Text("") if *kind == Kind::OptionalFloat => {
                            writer.write_all(b"null")?
                        }
                        Cell::Text(text) => serde_json::to_writer(&mut *writer, text)?,
                        number => write!(writer, "{}", number.text())?,
                    }
                }
                writer.write_all(b"}\n")?;
            }
            Format::Parquet(rows) => rows.push(cells)?,
            Format::Workbook(workbook, row, _) => {
                let sheet = workbook.worksheet_from_index(0)?;
                for (column, cell) in (0..).zip(cells) {
                    match *cell {
                        Cell::Integer(number) if number.unsigned_abs() < 10_u64.pow(15) => {
                            sheet.write_number(*row, column, number as f64)?
                        }
                        Cell::Float(number) => sheet.write_number(*row, column, number)?,
                        other => sheet.write_string(*row, column, other.text())?,
                    };
                }
                *row += 1;
            }
        }
        Ok(())
    }
}

/// Refuses the names that promise a format we do not write.
fn extension(path: &Path) -> Result<String> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    match extension.as_str() {
        "gz" | "zip" | "zst" | "xls" | "ods" => {
            Err(Error::new(path, "results are written as .csv, .tsv, .jsonl, .parquet or .xlsx"))
        }
        _ => Ok(extension),
    }
}
