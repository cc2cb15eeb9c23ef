//! Bearer tokens.

use std::{fmt, path::Path, sync::Arc};

use anyhow::{Context, ensure};
use subtle::ConstantTimeEq;

/// A shared secret. It cannot be printed by accident.
#[derive(Clone)]
pub struct Token(Arc<str>);

impl Token {
    /// From `file` if one is given, or else from the environment. Never from a flag, since anyone
    /// can read a process's arguments.
    pub fn load(variable: &str, file: Option<&Path>) -> anyhow::Result<Option<Self>> {
        let (source, text) = match (file, std::env::var(variable)) {
            (Some(file), _) => {
                let text =
                    std::fs::read_to_string(file).with_context(|| file.display().to_string())?;
                (file.display().to_string(), text)
            }
            (None, Ok(text)) => (variable.to_owned(), text),
            (None, Err(_)) => return Ok(None),
        };
        let text = text.trim();
        let is_valid = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        ensure!(is_valid, "{source}: a token is one word of printable ASCII");
        Ok(Some(Self(text.into())))
    }

    pub fn random() -> anyhow::Result<Self> {
        let mut secret = [0; 24];
        getrandom::fill(&mut secret)
            .map_err(|error| anyhow::anyhow!("the system has no randomness: {error}"))?;
        Ok(Self(hex::encode(secret).into()))
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }

    pub(crate) fn admits(&self, headers: &http::HeaderMap) -> bool {
        let given = headers
            .get(http::header::AUTHORIZATION)
            .and_then(|value| bearer_token(value.as_bytes()));
        given.is_some_and(|given| given.as_bytes().ct_eq(self.0.as_bytes()).into())
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Token(..)")
    }
}

/// The token in the value of an `authorization` header.
pub fn bearer_token(authorization: &[u8]) -> Option<&str> {
    let (scheme, token) = str::from_utf8(authorization).ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token.trim())
}
