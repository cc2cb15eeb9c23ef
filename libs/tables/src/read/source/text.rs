//! Bytes as UTF-8 lines, whatever their encoding and line ends.

use std::{
    io::{self, BufRead, BufReader, Cursor, Read},
    path::{Path, PathBuf},
};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::{Error, ReadOptions, Result};

const SAMPLE_BYTES: u64 = 1 << 16;
const LONGEST_ROW: usize = 16 << 20;

pub(super) const NOT_UTF8: &str =
    "the text is not UTF-8; name its code page with --encoding, such as --encoding windows-1252";

pub(in crate::read) struct Text {
    pub path: PathBuf,
    sample: Vec<u8>,
    rest: Box<dyn Read + Send>,
    line_end: u8,
    /// Bytes handed out since [`start_row`](Self::start_row).
    row_bytes: usize,
    pub is_exhausted: bool,
}

impl Text {
    pub(super) fn new(
        path: &Path,
        mut bytes: Box<dyn Read + Send>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let sample_of = |reader: &mut dyn Read| {
            let mut sample = Vec::new();
            reader
                .take(SAMPLE_BYTES)
                .read_to_end(&mut sample)
                .map(|_| sample)
                .map_err(|error| Error::io(path, &error))
        };
        let raw = sample_of(&mut bytes)?;
        // One flag serves all of a run's files, so it is for those that are visibly not UTF-8.
        let is_utf8 = !raw.is_ascii()
            && str::from_utf8(&raw).err().is_none_or(|error| error.error_len().is_none());
        let encoding = match raw[..] {
            [1..=255, 0, _, 0, ..] => Some(UTF_16LE),
            [0, 1..=255, 0, ..] => Some(UTF_16BE),
            _ => options.encoding.filter(|_| !is_utf8),
        };
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(encoding).bom_override(true).utf8_passthru(true).strip_bom(true);
        let mut text = decoder.build(Cursor::new(raw).chain(bytes));
        let sample = sample_of(&mut text)?;
        if sample.contains(&0) {
            return Err(Error::new(
                path,
                "this is not text, Parquet, Arrow, xlsx, zip, gzip or zstd",
            ));
        }
        let line_end = if sample.contains(&b'\n') { b'\n' } else { b'\r' };
        // A last line break lets the readers tell an open quote from the end of the file.
        let rest = Box::new(Cursor::new(sample.clone()).chain(text).chain(&b"\n"[..]));
        Ok(Self {
            path: path.to_owned(),
            sample,
            rest,
            line_end,
            row_bytes: 0,
            is_exhausted: false,
        })
    }

    /// For guessing the format; they are still to be read.
    pub(super) fn first_lines(&self) -> impl Iterator<Item = String> {
        self.sample
            .split(|&byte| byte == self.line_end)
            .map(|line| String::from_utf8_lossy(line).into_owned())
    }

    pub(super) fn skip_lines(&mut self, count: usize) -> Result<()> {
        let bytes: usize = self
            .sample
            .split_inclusive(|&byte| byte == self.line_end)
            .take(count)
            .map(<[u8]>::len)
            .sum();
        let skipped = io::copy(&mut self.rest.by_ref().take(bytes as u64), &mut io::sink());
        skipped.map(drop).map_err(|error| Error::io(&self.path, &error))
    }

    pub(super) fn start_row(&mut self) {
        self.row_bytes = 0;
    }

    /// All of it, however long its lines.
    pub fn into_whole(self) -> impl Read {
        BufReader::new(self.rest)
    }

    /// Each line that is not blank, trimmed, with its number.
    pub fn lines(self) -> impl Iterator<Item = Result<(u64, String)>> {
        let (path, mut reader, mut number) = (self.path.clone(), BufReader::new(self), 0);
        let lines = std::iter::from_fn(move || {
            let mut line = Vec::new();
            number += 1;
            reader.get_mut().start_row();
            let line = match reader.read_until(b'\n', &mut line) {
                Ok(0) => return None,
                Ok(_) => String::from_utf8(line).map_err(|_| Error::new(&path, NOT_UTF8)),
                Err(error) => Err(Error::io(&path, &error)),
            };
            Some(
                line.map(|line| (number, super::trim(&line).to_owned()))
                    .map_err(|error| error.at_line(number)),
            )
        });
        lines.filter(|line| !line.as_ref().is_ok_and(|(_, text)| text.is_empty()))
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.row_bytes > LONGEST_ROW {
            return Err(io::Error::other(format!(
                "the limit is {} MiB for a row",
                LONGEST_ROW >> 20
            )));
        }
        let length = self.rest.read(buffer)?;
        self.row_bytes += length;
        self.is_exhausted = length == 0;
        if self.line_end == b'\r' {
            buffer[..length]
                .iter_mut()
                .filter(|byte| **byte == b'\r')
                .for_each(|byte| *byte = b'\n');
        }
        Ok(length)
    }
}
