use std::sync::{Arc, Mutex, PoisonError};

/// What a user should know about an input that was read all the same.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    /// The result may well be wrong.
    pub is_warning: bool,
    pub text: String,
}

impl Notice {
    pub fn note(text: impl Into<String>) -> Self {
        Self { is_warning: false, text: text.into() }
    }

    pub fn warning(text: impl Into<String>) -> Self {
        Self { is_warning: true, text: text.into() }
    }

    pub fn label(&self) -> &'static str {
        if self.is_warning { "warning" } else { "notice" }
    }
}

/// Those of one reader and its copies, each once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notices(Arc<Mutex<Vec<Notice>>>);

impl Notices {
    pub fn note(&self, text: String) {
        self.add(Notice::note(text));
    }

    pub fn warn(&self, text: String) {
        self.add(Notice::warning(text));
    }

    pub fn all(&self) -> Vec<Notice> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn add(&self, notice: Notice) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !all.contains(&notice) {
            all.push(notice);
        }
    }
}
