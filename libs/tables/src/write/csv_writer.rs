use crate::{Error, Output, Result, formula};

/// CSV in which no cell runs as a formula.
pub struct CsvWriter {
    writer: csv::Writer<Output>,
    escaped_cells: u64,
}

impl CsvWriter {
    pub fn new(output: Output, header: &[&str]) -> Result<Self> {
        let writer = csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(output);
        let mut writer = Self { writer, escaped_cells: 0 };
        writer.write_row(header)?;
        Ok(writer)
    }

    pub fn write_row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        self.write_cells(cells).map_err(|error| match error.kind() {
            csv::ErrorKind::Io(cause) => self.writer.get_ref().error(cause),
            _ => Error::new(self.writer.get_ref().name(), error),
        })
    }

    /// Puts the file in place, and returns how many cells were escaped.
    pub fn finish(self) -> Result<u64> {
        let name = self.writer.get_ref().name().to_owned();
        self.writer.into_inner().map_err(|error| Error::io(&name, error.error()))?.commit()?;
        Ok(self.escaped_cells)
    }

    fn write_cells(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) -> csv::Result<()> {
        for cell in cells {
            let escaped = formula::escape(cell.as_ref());
            self.escaped_cells += u64::from(escaped.len() > cell.as_ref().len());
            self.writer.write_field(escaped.as_bytes())?;
        }
        self.writer.write_record(None::<&[u8]>)
    }
}
