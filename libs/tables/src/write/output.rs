use std::{
    fs::{self, File, OpenOptions},
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use tempfile::NamedTempFile;

use crate::{Error, Result};

const DRAFT_PREFIX: &str = ".samecluster-";
const DRAFT_LETTERS: usize = 6;

/// The files that are being written, each to replace another.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// A destination that is either written whole or left as it was.
pub struct Output {
    name: PathBuf,
    sink: Sink,
}

enum Sink {
    Replacement {
        draft: NamedTempFile,
        target: PathBuf,
    },
    /// Standard output, a pipe or a device, none of which can be replaced.
    Stream(Box<dyn Write + Send>),
}

impl Output {
    pub fn stdout() -> Self {
        Self { name: "standard output".into(), sink: Sink::Stream(Box::new(io::stdout())) }
    }

    pub fn create(path: &Path) -> Result<Self> {
        Self::open(path, OpenOptions::new())
    }

    /// For personal data: a new file is for its owner alone. One that is replaced keeps its permissions.
    pub fn create_private(path: &Path) -> Result<Self> {
        Self::open(path, for_owner_alone())
    }

    fn open(path: &Path, draft: OpenOptions) -> Result<Self> {
        let sink = if is_special(path) {
            OpenOptions::new().write(true).open(path).map(|file| Sink::Stream(Box::new(file)))
        } else {
            replacement(path, draft)
        };
        Ok(Self { name: path.to_owned(), sink: sink.map_err(|error| Error::io(path, &error))? })
    }

    /// Finds out now, before any question is paid for, whether `path` can be written later.
    pub fn check(path: &Path) -> Result<()> {
        if is_stream(path) { Ok(()) } else { Self::create(path).map(drop) }
    }

    /// The same, and refuses to replace one of the `inputs`, or to write into one that is a folder.
    pub fn check_beside<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
        let target = Self::resolved(path);
        match inputs
            .into_iter()
            .find(|input| !is_stream(path) && target.starts_with(Self::resolved(input)))
        {
            Some(input) if input.is_dir() => {
                let cause = format!(
                    "it lies in {}, which this command reads; choose another folder",
                    input.display()
                );
                Err(Error::new(path, cause))
            }
            Some(_) => {
                Err(Error::new(path, "this command uses the file already; choose another name"))
            }
            None => Self::check(path),
        }
    }

    /// One spelling for all paths of a file, which need not exist yet.
    pub fn resolved(path: &Path) -> PathBuf {
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let in_folder =
            || Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?));
        absolute.canonicalize().ok().or_else(in_folder).unwrap_or(absolute)
    }

    /// Writes `contents` as the whole file.
    pub fn put(mut self, contents: &[u8]) -> Result<()> {
        self.write_all(contents).map_err(|error| self.error(&error))?;
        self.commit()
    }

    pub fn commit(self) -> Result<()> {
        let outcome = match self.sink {
            Sink::Stream(mut stream) => stream.flush(),
            Sink::Replacement { draft, target } => draft
                .as_file()
                .sync_data()
                .and_then(|()| draft.persist(target).map(drop).map_err(|failure| failure.error)),
        };
        outcome.map_err(|error| Error::io(&self.name, &error))
    }

    /// Ends the process. Files that are being written stay as they were, with no draft beside them.
    pub fn discard_all_and_exit(status: i32) -> ! {
        let drafts = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
        drafts.iter().for_each(|draft| _ = fs::remove_file(draft));
        std::process::exit(status)
    }

    pub(crate) fn name(&self) -> &Path {
        &self.name
    }

    pub(crate) fn error(&self, cause: &io::Error) -> Error {
        Error::io(&self.name, cause)
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::Replacement { draft, .. } => draft.as_file_mut(),
            Sink::Stream(stream) => stream,
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}

pub(super) fn for_owner_alone() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}

fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

fn is_stream(path: &Path) -> bool {
    is_special(path) && !path.is_dir()
}

/// Removes the drafts of processes that were killed. A living one holds a lock on its own.
fn sweep(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let letters = name.to_str().and_then(|name| name.strip_prefix(DRAFT_PREFIX));
        let is_draft = letters
            .is_some_and(|it| it.len() == DRAFT_LETTERS && it.chars().all(char::is_alphanumeric));
        if is_draft && entry.file_type().is_ok_and(|kind| kind.is_file()) {
            let abandoned = File::open(entry.path()).ok().filter(|draft| draft.try_lock().is_ok());
            abandoned.iter().for_each(|_| _ = fs::remove_file(entry.path()));
        }
    }
}

fn replacement(path: &Path, mut options: OpenOptions) -> io::Result<Sink> {
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = target.parent().ok_or(io::ErrorKind::IsADirectory)?;
    // Opened by hand, so that the umask applies and errors do not mention the draft's name.
    let open = |draft: &Path| {
        let file = options.write(true).create_new(true).open(draft)?;
        // Where nothing can be locked, nothing is swept. A sweep that came first costs only another name.
        let _ = file.lock();
        if draft.exists() { Ok(file) } else { Err(io::ErrorKind::AlreadyExists.into()) }
    };
    sweep(folder);
    let mut drafts = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
    let draft = tempfile::Builder::new()
        .prefix(DRAFT_PREFIX)
        .rand_bytes(DRAFT_LETTERS)
        .make_in(folder, open)?;
    drafts.retain(|earlier| earlier.exists());
    drafts.push(draft.path().to_owned());
    if let Ok(existing) = fs::metadata(&target) {
        draft.as_file().set_permissions(existing.permissions())?;
    }
    Ok(Sink::Replacement { draft, target })
}
