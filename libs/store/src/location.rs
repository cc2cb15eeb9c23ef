use std::{fmt, fs::OpenOptions, path::PathBuf, str::FromStr};

use anyhow::anyhow;
use url::Url;

const KNOWN_PARAMETERS: &str = "host hostaddr port dbname user password application_name options \
    sslmode sslrootcert sslcert sslkey ssl-mode ssl-root-cert ssl-ca ssl-cert ssl-key statement-cache-capacity";

/// A SQLite file, a `postgres://` URL, or `@FILE` for a URL that is kept in a file. It
/// never displays a password.
#[derive(Clone, PartialEq)]
pub struct Location(Kind);

#[derive(Clone, PartialEq)]
enum Kind {
    Sqlite(PathBuf),
    /// Parsed only when it is opened: an error in a flag's value would be printed with the value.
    Postgres(String),
}

impl Location {
    pub fn file(path: PathBuf) -> Self {
        Self(Kind::Sqlite(path))
    }

    pub fn as_file(&self) -> Option<&PathBuf> {
        match &self.0 {
            Kind::Sqlite(path) => Some(path),
            Kind::Postgres(_) => None,
        }
    }

    pub(crate) fn is_postgres(&self) -> bool {
        self.as_file().is_none()
    }

    /// The URL to connect to. A new file is created for its owner alone: it holds personal data.
    pub(crate) fn prepare(&self) -> anyhow::Result<String> {
        let path = match &self.0 {
            Kind::Postgres(url) if url.starts_with("postgres") => {
                return without_unknown_parameters(url);
            }
            Kind::Postgres(_) => anyhow::bail!("expected a file or a postgres:// URL"),
            Kind::Sqlite(path) => std::path::absolute(path)?,
        };
        // Closing any handle on a database that is in use would drop this process's locks on it.
        if !path.exists() {
            let mut options = OpenOptions::new();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            options.append(true).create(true).open(&path)?;
        }
        let url = Url::from_file_path(&path).map_err(|()| anyhow!("not a usable path"))?;
        Ok(format!("sqlite://{}", url.path()))
    }
}

/// The driver would log them with their values, and one may be `sslpassword`.
fn without_unknown_parameters(url: &str) -> anyhow::Result<String> {
    let mut url = Url::parse(url).map_err(|cause| anyhow!("not a URL: {cause}"))?;
    let is_known = |key: &str| {
        KNOWN_PARAMETERS.split(' ').any(|known| known == key) || key.starts_with("options[")
    };
    let (known, unknown): (Vec<_>, Vec<_>) =
        url.query_pairs().into_owned().partition(|(key, _)| is_known(key));
    if !unknown.is_empty() {
        // Not even their names, which may be the rest of a password with an ampersand.
        tracing::warn!(
            count = unknown.len(),
            known = KNOWN_PARAMETERS,
            "ignored parameters of the database URL"
        );
        url.query_pairs_mut().clear().extend_pairs(known);
    }
    Ok(url.into())
}

impl FromStr for Location {
    type Err = std::io::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if let Some(file) = text.strip_prefix('@') {
            return Ok(Self(Kind::Postgres(std::fs::read_to_string(file)?.trim().to_owned())));
        }
        Ok(match text.strip_prefix("sqlite://").or_else(|| text.strip_prefix("sqlite:")) {
            Some(path) => Self::file(path.into()),
            // The second is libpq's other form, which must not become the name of a file.
            None if text.contains("://") || text.contains("password=") => {
                Self(Kind::Postgres(text.to_owned()))
            }
            None => Self::file(text.into()),
        })
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Sqlite(path) => path.display().fmt(formatter),
            Kind::Postgres(text) => match Url::parse(text) {
                // A password with a slash in it would be taken for the path.
                Ok(url)
                    if !text.contains('@')
                        || !url.username().is_empty() && !url.path().contains('@') =>
                {
                    write!(formatter, "the database {}{}", url.host_str().unwrap_or(""), url.path())
                }
                _ => formatter.write_str("the database"),
            },
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}
