//! A zip file: a workbook, one table, or the parts of one.

use std::{
    io::{self, Cursor, Read},
    path::Path,
};

use bytes::Bytes;
use zip::ZipArchive;

use super::{
    Opened, Wanted, folder,
    formats::{Origin, open_bytes},
    parts::{Part, Parts},
    workbook::Sheet,
};
use crate::{Error, Result};

pub(super) const PACKED_TWICE: &str = "it is compressed twice; unpack it first";

type Archive = ZipArchive<Cursor<Bytes>>;

pub(super) fn open(
    path: &Path,
    contents: Bytes,
    origin: Origin,
    wanted: &Wanted,
) -> Result<Opened> {
    let unreadable =
        |cause| Error::new(path, format_args!("not a readable zip or xlsx file: {cause}"));
    let mut archive = ZipArchive::new(Cursor::new(contents.clone())).map_err(unreadable)?;
    let has = |name| archive.index_for_name(name).is_some();
    if has("xl/workbook.bin") || (has("mimetype") && has("content.xml")) {
        return Err(Error::new(path, "this is an xlsb or OpenDocument workbook; save it as .xlsx"));
    }
    if has("_rels/.rels") || has("xl/workbook.xml") {
        for index in 0..archive.len() {
            let entry = archive.by_index(index).map_err(unreadable)?;
            io::copy(&mut wanted.expansion.unpacking(entry), &mut io::sink())
                .map_err(|error| Error::io(path, &error))?;
        }
        return Ok(Opened::Rows(Box::new(Sheet::open(path, contents, wanted)?)));
    }
    if origin == Origin::Unpacked {
        return Err(Error::new(path, PACKED_TWICE));
    }
    let mut names = Vec::new();
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index).map_err(unreadable)?;
        let name = Path::new(&*entry.name().map_err(unreadable)?).to_owned();
        if name.iter().any(|step| folder::is_table_log(&step.to_string_lossy())) {
            return Err(Error::new(path, "it holds a table with a log; unpack it first"));
        }
        if entry.is_file() && !name.iter().any(|step| folder::is_hidden(&step.to_string_lossy())) {
            names.push((name, index));
        }
    }
    names.sort();
    if let [(name, index)] = &names[..]
        && folder::partition_values(name).is_empty()
    {
        return open_entry(&mut archive, *index, &path.join(name), wanted);
    }
    let part = |(name, index): (std::path::PathBuf, usize)| {
        let (mut archive, path, wanted) = (archive.clone(), path.join(&name), wanted.clone());
        Part {
            constants: folder::partition_values(&name),
            open: Box::new(move || open_entry(&mut archive, index, &path, &wanted)),
        }
    };
    let parts = Parts::open(path, names.into_iter().map(part).collect())?;
    Ok(Opened::Rows(Box::new(parts)))
}

fn open_entry(archive: &mut Archive, index: usize, path: &Path, wanted: &Wanted) -> Result<Opened> {
    let entry = archive.by_index(index).map_err(|cause| Error::new(path, cause))?;
    let mut contents = Vec::new();
    (wanted.expansion.unpacking(entry).read_to_end(&mut contents))
        .map_err(|error| Error::io(path, &error))?;
    open_bytes(path, Box::new(Cursor::new(contents)), Origin::Unpacked, wanted)
}
