//! Tells a file's format from its first bytes.

use std::{
    fs::File,
    io::{self, Cursor, Read},
    path::Path,
};

use bytes::Bytes;
use flate2::read::MultiGzDecoder;

use super::{
    HEADER_SEARCH_ROWS, Opened, Source, Wanted, archive, columnar, delimited, edge_list,
    json_lines::JsonLines, text::Text,
};
use crate::{Error, Result};

/// Enough to reach tar's mark.
const MARK_BYTES: u64 = 512;

/// The formats that are named and not read, each with the place and the bytes of its mark.
const OTHERS: [(usize, &[u8], &str); 13] = [
    (0, b"\xd0\xcf\x11\xe0", "an old or encrypted workbook; save it as .xlsx"),
    (4, b"1AY&SY", "compressed with bzip2; unpack it first"),
    (0, b"\xfd7zXZ\0", "compressed with xz; unpack it first"),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4; unpack it first"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive; unpack it first"),
    (257, b"ustar\0", "a tar archive; unpack it first"),
    (257, b"ustar  \0", "a tar archive; unpack it first"),
    (0, b"FEA1\0", "a Feather file of version 1; save it as version 2"),
    (0, b"Obj\x01", "an Avro file; save it as Parquet or CSV"),
    (0, b"SQLite format 3\0", "an SQLite database; export the table as Parquet or CSV"),
    (8, b"DUCK\x40\0", "a DuckDB database; export the table as Parquet or CSV"),
    (0, b"\x93NUMPY", "a NumPy array; save it as Parquet or CSV"),
    (0, b"PARE\x15", "an encrypted Parquet file; save it without encryption"),
];

/// Where a stream of bytes comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// It can be opened again by its path.
    File,
    Pipe,
    Unpacked,
}

pub(super) fn open_file(path: &Path, wanted: &Wanted) -> Result<Opened> {
    let (bytes, origin): (Box<dyn Read + Send>, _) = if path == Path::new("-") {
        (Box::new(io::stdin()), Origin::Pipe)
    } else {
        let file = File::open(path).map_err(|error| Error::io(path, &error))?;
        (Box::new(file), if path.is_file() { Origin::File } else { Origin::Pipe })
    };
    open_bytes(path, Box::new(wanted.expansion.storing(bytes)), origin, wanted)
}

pub(super) fn open_bytes(
    path: &Path,
    mut bytes: Box<dyn Read + Send>,
    origin: Origin,
    wanted: &Wanted,
) -> Result<Opened> {
    let io_error = |error| Error::io(path, &error);
    let mut start = Vec::new();
    bytes.by_ref().take(MARK_BYTES).read_to_end(&mut start).map_err(io_error)?;
    let mut bytes: Box<dyn Read + Send> = Box::new(Cursor::new(start.clone()).chain(bytes));
    let mut whole = || {
        let mut contents = Vec::new();
        bytes.read_to_end(&mut contents).map(|_| Bytes::from(contents)).map_err(io_error)
    };
    let unpack = |decoder: Box<dyn Read + Send>| match origin {
        Origin::Unpacked => Err(Error::new(path, archive::PACKED_TWICE)),
        _ => open_bytes(
            path,
            Box::new(wanted.expansion.unpacking(decoder)),
            Origin::Unpacked,
            wanted,
        ),
    };
    let source = match start[..] {
        [b'P', b'A', b'R', b'1', ..] => {
            let contents = (origin != Origin::File).then(whole).transpose()?;
            columnar::open_parquet(path, contents, wanted)?
        }
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, 0, ..] => {
            columnar::open_arrow_file(path, whole()?, wanted)?
        }
        [0xff, 0xff, 0xff, 0xff, ..] => columnar::open_arrow_stream(path, bytes, wanted)?,
        [b'P', b'K', 3, 4, ..] => return archive::open(path, whole()?, origin, wanted),
        [0x1f, 0x8b, ..] => return unpack(Box::new(MultiGzDecoder::new(bytes))),
        // The second is a frame to skip, with which pzstd begins.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            return unpack(Box::new(zstd::Decoder::new(bytes).map_err(io_error)?));
        }
        _ => {
            let is_marked = |&&(at, mark, _): &&(usize, &[u8], &str)| {
                start.get(at..).is_some_and(|rest| rest.starts_with(mark))
            };
            return match OTHERS.iter().find(is_marked) {
                Some((.., what)) => Err(Error::new(path, format_args!("this is {what}"))),
                None => open_text(Text::new(path, bytes, &wanted.options)?, wanted),
            };
        }
    };
    Ok(Opened::Rows(source))
}

fn open_text(text: Text, wanted: &Wanted) -> Result<Opened> {
    let lines: Vec<String> = text.first_lines().take(HEADER_SEARCH_ROWS).collect();
    let is_comment = |line: &&str| line.is_empty() || *line == "c" || line.starts_with("c ");
    let first = lines.iter().map(|line| line.trim()).find(|line| !line.is_empty());
    let first = first.ok_or_else(|| Error::empty(&text.path))?;
    let source: Box<dyn Source> = match delimited::find_header(&lines, wanted) {
        _ if text.first_lines().any(|line| line.starts_with("p cep"))
            && first.starts_with("p cep") | is_comment(&first) =>
        {
            return Ok(Opened::Pace(text));
        }
        _ if first.starts_with("[\"") => return Ok(Opened::Nomenklatura(text)),
        _ if is_dedupe_training(&lines) => return Ok(Opened::DedupeTraining(text)),
        _ if first.starts_with('{') => Box::new(JsonLines::open(text, wanted)?),
        None if first == "[" || first.starts_with("[{") => {
            return Err(Error::new(
                &text.path,
                "this is one JSON array; write JSON Lines, with an object on each line",
            ));
        }
        Some(header) => Box::new(delimited::Delimited::open(text, header, wanted)?),
        None => edge_list::open(text, &lines, wanted)?,
    };
    Ok(Opened::Rows(source))
}

fn is_dedupe_training(lines: &[String]) -> bool {
    let marks = lines.iter().flat_map(|line| line.chars()).filter(|c| !c.is_whitespace());
    let start = String::from_iter(marks.take(16));
    ["{\"distinct\":[", "{\"match\":["].iter().any(|mark| start.starts_with(mark))
}
