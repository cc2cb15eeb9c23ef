use std::{
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use super::output::for_owner_alone;
use crate::{Error, Result, Vote, formula};

const HEADER: &str = "left,right,same,answered_by";

/// A file of answers that only ever grows, so that no crash and no rerun loses one.
pub struct AnswerLog {
    path: PathBuf,
    file: File,
}

impl AnswerLog {
    /// Creates the file, or continues one that an earlier run wrote.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let mut file = for_owner_alone().read(true).append(true).create(true).open(path)?;
            let mut existing = Vec::new();
            file.read_to_end(&mut existing)?;
            if existing.is_empty() {
                writeln!(file, "{HEADER}")?;
            } else if existing.split(|byte| b"\r\n".contains(byte)).next()
                != Some(HEADER.as_bytes())
            {
                let cause = format!("answers are added only to a file whose header is {HEADER}");
                return Err(io::Error::other(cause));
            } else if !existing.ends_with(b"\n") {
                writeln!(file)?;
            }
            Ok(file)
        };
        Ok(Self { path: path.to_owned(), file: open().map_err(|error| Error::io(path, &error))? })
    }

    /// Returns once the answers are on disk.
    pub fn append<'a>(&mut self, answers: impl IntoIterator<Item = Vote<'a>>) -> Result<()> {
        let write = || {
            let mut rows = csv::Writer::from_writer(Vec::new());
            for answer in answers {
                let cells = answer.cells().map(formula::escape);
                rows.write_record(cells.iter().map(|cell| cell.as_bytes()))?;
            }
            rows.flush()?;
            let length = self.file.metadata()?.len();
            // Half a row, as a full disk leaves it, would make the whole file unreadable.
            self.file
                .write_all(rows.get_ref())
                .or_else(|full| self.file.set_len(length).and(Err(full)))?;
            self.file.sync_data()
        };
        write().map_err(|error| Error::io(&self.path, &error))
    }
}
