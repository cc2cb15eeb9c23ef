use std::{
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use super::output::for_owner_alone;
use crate::{Error, Output, Reader, Result, Vote, formula, unstated_authority};

/// That of releases 1 and 2.
const SHORT_HEADER: &str = "left,right,same,answered_by";

/// A file of answers that only ever grows, so that no crash and no rerun loses one.
pub struct AnswerLog {
    path: PathBuf,
    file: File,
}

impl AnswerLog {
    /// Creates the file, or continues one that an earlier run wrote. One with only the first
    /// four columns is replaced by a copy that has them all.
    pub fn open(path: &Path) -> Result<Self> {
        let failed = |error: io::Error| Error::io(path, &error);
        let mut file =
            for_owner_alone().read(true).append(true).create(true).open(path).map_err(failed)?;
        let mut existing = Vec::new();
        file.read_to_end(&mut existing).map_err(failed)?;
        let header = existing.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
        let expected = Vote::HEADER.join(",");
        if existing.is_empty() {
            writeln!(file, "{expected}").map_err(failed)?;
        } else if header == SHORT_HEADER.as_bytes() {
            drop(file);
            // A row that cannot be read would not be copied faithfully either.
            Reader::default().votes(path, |_| {})?;
            Output::create_private(path)?.put(&widened(&existing).map_err(failed)?)?;
            return Self::open(path);
        } else if header != expected.as_bytes() {
            let cause = format!("answers are added only to a file whose header is {expected}");
            return Err(Error::new(path, cause));
        } else if !existing.ends_with(b"\n") {
            writeln!(file).map_err(failed)?;
        }
        Ok(Self { path: path.to_owned(), file })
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

/// Every cell stays as it was.
fn widened(table: &[u8]) -> io::Result<Vec<u8>> {
    let mut copy = csv::Writer::from_writer(Vec::new());
    copy.write_record(Vote::HEADER)?;
    for row in csv::ReaderBuilder::new().flexible(true).from_reader(table).byte_records() {
        let row = row?;
        let cells = [0, 1, 2, 3].map(|at| row.get(at).unwrap_or_default());
        let [.., same, answered_by] = cells.map(String::from_utf8_lossy);
        let is_retraction = same.trim().eq_ignore_ascii_case("retracted");
        let authority = match same.trim() {
            "" => "",
            _ => unstated_authority::implied(answered_by.trim(), is_retraction).as_str(),
        };
        copy.write_record(cells.into_iter().chain([authority, "", "", ""].map(str::as_bytes)))?;
    }
    copy.into_inner().map_err(|failure| failure.into_error())
}
