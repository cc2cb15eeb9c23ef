use std::{cell::Cell, fmt, panic, path::Path, sync::Once};

pub type Result<T> = std::result::Result<T, Error>;

/// What is wrong with a file, and where.
#[derive(Debug)]
pub struct Error {
    file: String,
    /// A line of text, or a row of a sheet or a Parquet file.
    place: Option<(&'static str, u64)>,
    cause: String,
    kind: ErrorKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum ErrorKind {
    Other,
    ClosedPipe,
    EmptyFile,
    BeyondFormat,
}

impl Error {
    pub(crate) fn new(path: &Path, cause: impl fmt::Display) -> Self {
        let file = if path == Path::new("-") {
            "standard input".to_owned()
        } else {
            path.display().to_string()
        };
        Self { file, place: None, cause: cause.to_string(), kind: ErrorKind::Other }
    }

    pub(crate) fn io(path: &Path, error: &std::io::Error) -> Self {
        let is_closed_pipe = error.kind() == std::io::ErrorKind::BrokenPipe;
        let kind = if is_closed_pipe { ErrorKind::ClosedPipe } else { ErrorKind::Other };
        Self { kind, ..Self::new(path, error) }
    }

    pub(crate) fn empty(path: &Path) -> Self {
        Self { kind: ErrorKind::EmptyFile, ..Self::new(path, "the file is empty") }
    }

    pub(crate) fn beyond_format(path: &Path, cause: impl fmt::Display) -> Self {
        let cause = format_args!("{cause}; write .parquet or .csv");
        Self { kind: ErrorKind::BeyondFormat, ..Self::new(path, cause) }
    }

    /// Another error at the same place.
    pub(crate) fn with_cause(&self, cause: impl fmt::Display) -> Self {
        Self { file: self.file.clone(), cause: cause.to_string(), ..*self }
    }

    pub(crate) fn from_any(path: &Path, cause: Box<dyn std::error::Error>) -> Self {
        use rust_xlsxwriter::XlsxError::{MaxStringLengthExceeded, RowColumnLimitError};
        if let Some(limit @ (MaxStringLengthExceeded | RowColumnLimitError)) = cause.downcast_ref()
        {
            return Self::beyond_format(path, limit.to_string().trim_end_matches('.'));
        }
        match (cause.downcast_ref(), cause.downcast_ref().map(csv::Error::kind)) {
            (Some(error), _) | (_, Some(csv::ErrorKind::Io(error))) => Self::io(path, error),
            _ => Self::new(path, cause),
        }
    }

    pub(crate) fn nowhere(self) -> Self {
        Self { place: None, ..self }
    }

    pub(crate) fn at_line(self, line: u64) -> Self {
        Self { place: Some(("line", line)), ..self }
    }

    pub(crate) fn at_row(self, row: u64) -> Self {
        Self { place: Some(("row", row)), ..self }
    }

    /// Whether the reader of our output went away, as `head` does.
    pub fn is_closed_pipe(&self) -> bool {
        self.kind == ErrorKind::ClosedPipe
    }

    /// Whether an output has more than its format can hold.
    pub fn is_beyond_format(&self) -> bool {
        self.kind == ErrorKind::BeyondFormat
    }

    pub(crate) fn is_empty_file(&self) -> bool {
        self.kind == ErrorKind::EmptyFile
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.place {
            Some((unit, number)) => {
                write!(formatter, "{}, {unit} {number}: {}", self.file, self.cause)
            }
            None => write!(formatter, "{}: {}", self.file, self.cause),
        }
    }
}

impl std::error::Error for Error {}

/// Quoted, and short enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(120) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// `None`, and nothing printed, if `call` panics, as libraries do on some damaged files.
pub(crate) fn without_panic<T>(call: impl FnOnce() -> T) -> Option<T> {
    thread_local!(static IS_EXPECTED: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_EXPECTED.get() {
                usual(info)
            }
        }));
    });
    IS_EXPECTED.set(true);
    let outcome = panic::catch_unwind(panic::AssertUnwindSafe(call)).ok();
    IS_EXPECTED.set(false);
    outcome
}
