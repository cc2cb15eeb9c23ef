//! How a job's ids are spelled, which all of its files have to agree on.

use std::borrow::Cow;

use super::Reader;

/// What Splink puts between a source and an id.
pub const SOURCE_SEPARATOR: &str = "-__-";

/// How the pairs gave their ids, so that results can give them back in the same way.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct IdStyle {
    /// Each id is a source, [`SOURCE_SEPARATOR`], and the id within that source.
    pub is_keyed_by_source: bool,
    pub are_numbers: bool,
    pub splink_name: Option<String>,
    /// What the input calls the column of sources, without `_l` or `_r`.
    pub source_name: Option<String>,
    /// The sources of every left id and of every right id, if the pairs link two tables.
    pub tables: Option<[String; 2]>,
}

impl IdStyle {
    /// In a result whose ids are keyed by source. A plain `source` could clash with a field.
    pub fn source_column(&self) -> &str {
        self.source_name.as_deref().filter(|&name| name != "source").unwrap_or("source_dataset")
    }

    pub fn id_column(&self) -> &str {
        self.splink_name.as_deref().unwrap_or("unique_id")
    }
}

impl Reader {
    pub fn id_style(&self) -> IdStyle {
        self.ids.clone().unwrap_or_default()
    }

    /// An id as the pairs spell it: where they are keyed by source, `source:id` is understood too.
    pub fn spell<'a>(&self, id: Cow<'a, str>) -> Cow<'a, str> {
        if self.is_keyed() == Some(true) && !id.contains(SOURCE_SEPARATOR) {
            id.replacen(':', SOURCE_SEPARATOR, 1).into()
        } else {
            id
        }
    }

    /// The same for a pair's left or right id, which between two tables needs no source.
    pub(super) fn spell_on_side<'a>(&self, id: Cow<'a, str>, side: usize) -> Cow<'a, str> {
        let Some(tables) = self.tables() else { return self.spell(id) };
        let source = id.split_once(':').map(|(source, _)| source);
        match id.contains(SOURCE_SEPARATOR) || source.is_some_and(|s| tables.contains(&s)) {
            true => self.spell(id),
            false => format!("{}{SOURCE_SEPARATOR}{id}", tables[side]).into(),
        }
    }

    /// `None` if neither pairs nor flags have said.
    pub(super) fn is_keyed(&self) -> Option<bool> {
        self.ids.as_ref().map(|ids| ids.is_keyed_by_source).or(self.options.tables().map(|_| true))
    }

    pub(super) fn tables(&self) -> Option<[&str; 2]> {
        let implied = || Some(self.ids.as_ref()?.tables.as_ref()?.each_ref().map(String::as_str));
        self.options.tables().or_else(implied).filter(|_| self.is_keyed() == Some(true))
    }
}
