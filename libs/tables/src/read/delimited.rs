//! Delimited text, whatever its byte-order mark, line ends and separator.

use std::{
    fs::File,
    io::{self, Cursor, Read},
    path::{Path, PathBuf},
};

use csv::StringRecord;
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::{Error, Result};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
const SAMPLE_BYTES: u64 = 1 << 16;
/// How far below a title the header may be.
const HEADER_SEARCH_LINES: usize = 30;

pub(super) struct Delimited {
    path: PathBuf,
    reader: csv::Reader<Lines>,
    lines_above_header: u64,
}

impl Delimited {
    /// Starts at the first line that, split at some separator, `fitness` likes best.
    pub fn open(path: &Path, fitness: impl Fn(&[String]) -> usize) -> Result<Self> {
        let io_error = |error| Error::io(path, &error);
        let file = File::open(path).map_err(io_error)?;
        let mut text =
            DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(file);
        let mut sample = Vec::new();
        text.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample).map_err(io_error)?;
        if sample.contains(&0) {
            let cause = "this is not text, or it is UTF-16 without a byte-order mark";
            return Err(Error::new(path, cause));
        }
        let line_end = if sample.contains(&b'\n') { b'\n' } else { b'\r' };

        let mut best: Option<((usize, bool), usize, usize, u8)> = None;
        let mut offset = 0;
        let lines = sample.split_inclusive(|&byte| byte == line_end);
        for (above, line) in lines.enumerate().take(HEADER_SEARCH_LINES) {
            for separator in SEPARATORS {
                let cells = split(line, separator);
                let fit = (fitness(&cells), cells.iter().any(|cell| !cell.is_empty()));
                if best.is_none_or(|(best_fit, ..)| fit > best_fit) {
                    best = Some((fit, above, offset, separator));
                }
            }
            offset += line.len();
        }
        let (_, above, offset, separator) =
            best.ok_or_else(|| Error::new(path, "the file is empty"))?;

        let source = Cursor::new(sample.split_off(offset)).chain(text).chain(&b"\n"[..]);
        let lines = Lines { source: Box::new(source), line_end, is_exhausted: false };
        let reader = dialect(separator).buffer_capacity(1 << 16).from_reader(lines);
        Ok(Self { path: path.to_owned(), reader, lines_above_header: above as u64 })
    }

    /// Reads the next row into `cells`, and returns the line on which it ends.
    pub fn read(&mut self, cells: &mut StringRecord) -> Result<Option<u64>> {
        let first_line = self.reader.position().line() + self.lines_above_header;
        let outcome = self.reader.read_record(cells);
        let last_line = self.reader.position().line() + self.lines_above_header - 1;
        let error = |cause, line| Err(Error::new(&self.path, cause).at_line(line));
        match outcome.map_err(csv::Error::into_kind) {
            Ok(false) => Ok(None),
            // The input ends in a line break, so only an open quote reads on past it.
            Ok(true) if self.reader.get_ref().is_exhausted => {
                error("a quote is opened and never closed", first_line)
            }
            Ok(true) => Ok(Some(last_line)),
            Err(csv::ErrorKind::Io(cause)) => Err(Error::io(&self.path, &cause)),
            Err(_) => error("the text is not UTF-8; save the file as UTF-8", last_line),
        }
    }
}

fn dialect(separator: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();
    // Ending rows at LF alone keeps line numbers exact; the CR of a CRLF is trimmed as padding.
    builder.delimiter(separator).terminator(csv::Terminator::Any(b'\n'));
    builder.has_headers(false).flexible(true);
    builder
}

fn split(line: &[u8], separator: u8) -> Vec<String> {
    let cells = dialect(separator).from_reader(line).byte_records().flatten().next();
    let text = |cell| String::from_utf8_lossy(cell).trim().to_owned();
    cells.as_ref().map(|cells| cells.iter().map(text).collect()).unwrap_or_default()
}

/// The text with LF line ends, remembering whether it ran out.
struct Lines {
    source: Box<dyn Read + Send>,
    line_end: u8,
    is_exhausted: bool,
}

impl Read for Lines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        self.is_exhausted = length == 0;
        if self.line_end == b'\r' {
            buffer[..length].iter_mut().filter(|byte| **byte == b'\r').for_each(|b| *b = b'\n');
        }
        Ok(length)
    }
}
