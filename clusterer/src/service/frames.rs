//! An upload of data frames, which are read by the same rules as files.

use std::{
    io::{self, Cursor, Read},
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
};

use clap::ValueEnum;
use samecluster_proto::v1::{self, CreateJobRequest, TableRole};
use samecluster_tables::{ReadOptions, Reader, RecordsFile, RowCount, ScoreScale};
use tonic::Status;

use super::{Config, model_upload::ModelUpload, spool::Parts};
use crate::{
    dataset::Batch,
    job::{Files, Input, JobSettings},
    memory::Size,
};

const MOST_TABLES: usize = 100;
const MISPLACED: &str =
    "after a message with `tables`, an upload has only `table_data` and `model_data`";

/// The rest of the upload.
struct Incoming {
    parts: Parts,
    config: Arc<Config>,
    unread: Cursor<Vec<u8>>,
    model: ModelUpload,
    /// Of the tables before the current one, and of its bytes.
    size: Size,
    /// The current table's rows so far, and whether they are records.
    rows: (RowCount, bool),
    /// Why the upload broke off.
    failure: Option<Status>,
}

#[derive(Clone)]
struct Shared(Arc<Mutex<Incoming>>);

/// Blocks. `threshold` is in the units of the scores, and goes into `settings`.
pub fn read(
    mut parts: Parts,
    threshold: Option<f64>,
    settings: &mut JobSettings,
    config: &Arc<Config>,
) -> Result<Input, Status> {
    let mut first = parts.next_decoded()?.unwrap_or_default();
    let files =
        Files { threshold, wants_fields: true, ..files(&std::mem::take(&mut first.tables))? };
    let options = options(first.reading.take().unwrap_or_default())?;
    let mut model = ModelUpload::default();
    let shared = Shared(Arc::new(Mutex::new(Incoming {
        unread: only_data(first, &mut model)?,
        model,
        parts,
        config: config.clone(),
        size: Size::default(),
        rows: (RowCount::default(), false),
        failure: None,
    })));
    let stream = shared.clone();
    let reader = Reader::of_frames(options, move || Box::new(stream.clone()));
    let read = files.read(reader, settings, |reader, path| {
        let mut incoming = shared.lock();
        incoming.size = incoming.size_so_far();
        incoming.rows = (reader.row_count(), files.records.iter().any(|file| file.path == path));
        reader.row_count().reset();
    });
    let has_more = read.is_ok() && shared.clone().read(&mut [0]).is_ok_and(|length| length > 0);
    if let Some(failure) = shared.lock().failure.take() {
        return Err(failure);
    } else if has_more {
        return Err(Status::invalid_argument("there is more `table_data` than `tables` lists"));
    }
    let input = match read {
        Ok(mut input) => {
            input.model = std::mem::take(&mut shared.lock().model).finish()?;
            input.build_as_given(settings)
        }
        Err(cause) => Err(cause),
    };
    let input = input.map_err(|cause| Status::invalid_argument(format!("{cause:#}")))?;
    let pairs = (input.dataset.graph.pair_count() + input.earlier.rows.len()) as u64;
    config.check(Size { pairs, records: input.dataset.ids.len() as u64, ..Size::default() })?;
    Ok(input)
}

/// Blocks. Records that are not to be `stored` need no ids.
pub fn batch(rows: v1::Rows, is_stored: bool) -> Result<Batch, Status> {
    let files = Files { wants_fields: true, ..files(&rows.tables)? };
    let others =
        [&files.must_link, &files.cannot_link, &files.previous, &files.audited, &files.against];
    if others.iter().any(|table| table.is_some())
        || !(rows.records.is_empty() && rows.pairs.is_empty() && rows.answers.is_empty())
    {
        return Err(Status::invalid_argument(
            "a dataset takes either rows, or tables of pairs, records and answers",
        ));
    }
    let unread = Unread(Arc::new(Mutex::new(Cursor::new(rows.table_data))));
    let reader = Reader::of_frames(options(rows.reading.unwrap_or_default())?, move || {
        Box::new(unread.clone())
    });
    let input = files.read(reader, &mut JobSettings::default(), |_, _| ());
    let input = input.map_err(|cause| Status::invalid_argument(format!("{cause:#}")))?;
    if is_stored
        && !files.records.is_empty()
        && input.reader.record_id_column().is_none_or(str::is_empty)
    {
        return Err(Status::invalid_argument(
            "a dataset's records need ids of their own; name their column with --id-column",
        ));
    }
    Ok(Batch::of(&input.dataset.build(), (&input.fields, input.reader.scoring()), input.answers))
}

/// Each table reads on where the last has ended.
#[derive(Clone)]
struct Unread(Arc<Mutex<Cursor<Vec<u8>>>>);

impl Read for Unread {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).read(buffer)
    }
}

/// Each has the name of its role.
fn files(tables: &[v1::Table]) -> Result<Files, Status> {
    if tables.len() > MOST_TABLES || !tables.is_sorted_by_key(|table| table.role) {
        return Err(Status::invalid_argument(format!(
            "an upload has up to {MOST_TABLES} tables, in the order of their roles"
        )));
    }
    let mut files = Files::default();
    for table in tables {
        let role = table.role().as_str_name().trim_start_matches("TABLE_ROLE_").to_lowercase();
        let numbered =
            |position: usize| match tables.iter().filter(|t| t.role == table.role).count() {
                1 => PathBuf::from(&role),
                _ => format!("{role}[{position}]").into(),
            };
        let only = match table.role() {
            TableRole::Unspecified => return Err(Status::invalid_argument("a table has no role")),
            TableRole::Records => {
                let source = Some(table.source.clone()).filter(|source| !source.is_empty());
                files.records.push(RecordsFile::new(source, numbered(files.records.len())));
                continue;
            }
            TableRole::Answers => {
                files.answers.push(numbered(files.answers.len()));
                continue;
            }
            TableRole::Pairs => &mut files.pairs,
            TableRole::MustLink => &mut files.must_link,
            TableRole::CannotLink => &mut files.cannot_link,
            TableRole::Previous => &mut files.previous,
            TableRole::Clusters => &mut files.audited,
            TableRole::Against => &mut files.against,
        };
        if only.replace(PathBuf::from(&role)).is_some() {
            return Err(Status::invalid_argument(format!(
                "there is more than one table of {role}"
            )));
        }
    }
    Ok(files)
}

fn options(wire: v1::Reading) -> Result<ReadOptions, Status> {
    let (mut options, given) =
        (ReadOptions::default(), |text: String| Some(text).filter(|t| !t.is_empty()));
    if wire.left_source.is_empty() != wire.right_source.is_empty() {
        return Err(Status::invalid_argument("--left-source and --right-source go together"));
    }
    let scale =
        given(wire.score_scale).map(|name| ScoreScale::from_str(&name.replace('_', "-"), true));
    options.score_scale = scale.transpose().map_err(|_| {
        let names = Vec::from_iter(ScoreScale::value_variants().iter().map(ToString::to_string));
        Status::invalid_argument(format!("--score-scale is one of {}", names.join(", ")))
    })?;
    (options.left_source, options.right_source) =
        (given(wire.left_source), given(wire.right_source));
    (options.left_column, options.right_column) =
        (given(wire.left_column), given(wire.right_column));
    (options.score_column, options.answer_column) =
        (given(wire.score_column), given(wire.answer_column));
    (options.id_column, options.source_column) = (given(wire.id_column), given(wire.source_column));
    options.map_fields = wire.map_fields;
    options.entity_column = given(wire.entity_column);
    Ok(options)
}

/// Its piece of the tables. A piece of a model goes to `model`.
fn only_data(
    mut message: CreateJobRequest,
    model: &mut ModelUpload,
) -> Result<Cursor<Vec<u8>>, Status> {
    model.add(&std::mem::take(&mut message.model_data))?;
    let data = Cursor::new(std::mem::take(&mut message.table_data));
    if message == CreateJobRequest::default() {
        Ok(data)
    } else {
        Err(Status::invalid_argument(MISPLACED))
    }
}

impl Incoming {
    fn size_so_far(&self) -> Size {
        match (self.rows.0.get(), self.rows.1) {
            (rows, true) => Size { records: self.size.records + rows, ..self.size },
            (rows, false) => Size { pairs: self.size.pairs + rows, ..self.size },
        }
    }

    /// Returns false at the end of the upload.
    fn fetch(&mut self) -> Result<bool, Status> {
        self.config.check(self.size_so_far())?;
        let Some(message) = self.parts.next_decoded()? else { return Ok(false) };
        self.size.text_bytes += if self.rows.1 { message.table_data.len() as u64 } else { 0 };
        self.unread = only_data(message, &mut self.model)?;
        Ok(true)
    }
}

impl Shared {
    fn lock(&self) -> std::sync::MutexGuard<'_, Incoming> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Read for Shared {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut incoming = self.lock();
        loop {
            let length = incoming.unread.read(buffer)?;
            match if length == 0 && !buffer.is_empty() { incoming.fetch() } else { Ok(false) } {
                Ok(true) => {}
                Ok(false) => return Ok(length),
                Err(failure) => {
                    incoming.failure = Some(failure);
                    return Err(io::Error::other("the upload broke off"));
                }
            }
        }
    }
}
