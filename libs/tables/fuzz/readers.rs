//! Feeds libFuzzer's inputs to every reader. An input's last three bytes choose the reader, the
//! container and the flags, and the rest is the file.

#![no_main]

use std::{
    fs,
    io::Cursor,
    path::{Path, PathBuf},
    sync::LazyLock,
};

use clap::ValueEnum;
use samecluster_engine::DatasetBuilder;
use samecluster_tables::{Fields, ReadOptions, Reader, RecordsFile, ScoreScale, id_warnings};

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((contents, &[kind, container, flags])) = input.split_last_chunk() {
        let path = store(contents, container);
        let mut reader = Reader::new(options(flags));
        if container % 8 == 1 {
            let contents = contents.to_vec();
            reader =
                Reader::of_frames(options(flags), move || Box::new(Cursor::new(contents.clone())));
        }
        // An error is a fine outcome. A panic, a hang or much memory is not.
        let _ = read(reader, &path, kind);
    }
});

fn options(flags: u8) -> ReadOptions {
    let (mut options, text) = (ReadOptions::default(), |text: &str| Some(text.to_owned()));
    options.score_scale = ScoreScale::value_variants().get(usize::from(flags % 16) ^ 8).copied();
    match flags / 16 {
        1 => (options.left_source, options.right_source) = (text("a"), text("b")),
        2 => (options.left_column, options.right_column) = (text("2"), text("1")),
        3 => (options.id_column, options.source_column) = (text("pid"), text("system")),
        4 => (options.id_column, options.score_column) = (text("2"), text("1")),
        5 => options.score_column = text("none"),
        6 => options.no_header = true,
        7 => options.encoding = Some(encoding_rs::SHIFT_JIS),
        _ => {}
    }
    options
}

/// Returns what to read.
fn store(contents: &[u8], container: u8) -> PathBuf {
    let (table, files): (_, &[&str]) = match container % 8 {
        2 => ("parts", &["source_dataset_l=a/1", "source_dataset_l=b/2"]),
        3 => ("commit", &["_delta_log/00000000000000000000.json"]),
        4 => ("checkpoint", &["_delta_log/00000000000000000001.checkpoint.parquet"]),
        _ => ("", &["file"]),
    };
    let table = FOLDER.path().join(table);
    for file in files.iter().map(|file| table.join(file)) {
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, contents).unwrap();
    }
    if table == FOLDER.path() { table.join("file") } else { table }
}

fn read(mut reader: Reader, path: &Path, kind: u8) -> samecluster_tables::Result<()> {
    let (mut dataset, mut fields) = (DatasetBuilder::default(), Fields::new(vec!["name".into()]));
    fields.insert("1", ["Ada"]).unwrap();
    fields.insert("2", ["Adda"]).unwrap();
    match kind % 8 {
        0 => reader.pairs(path, &mut dataset, Some(&mut fields))?,
        1 => reader.pairs(path, &mut dataset, None)?,
        2 => drop(reader.records(path, &mut dataset)?),
        3 => drop(reader.votes_about(path, &fields, |_| {})?),
        4 => drop(reader.truth(path)?),
        5 => reader.constraints(path, true, |_, _| Ok(()))?,
        6 => drop(reader.clusters(path)?),
        _ => {
            let files =
                [None, Some("b".into())].map(|source| RecordsFile::new(source, path.into()));
            reader.all_records(&files, &mut dataset, |_, _| {})?;
        }
    }
    if let Ok(threshold) = reader.scoring().threshold(1.0) {
        assert!((0.0..=1.0).contains(&threshold));
    }
    id_warnings(&dataset.build().ids);
    Ok(())
}
