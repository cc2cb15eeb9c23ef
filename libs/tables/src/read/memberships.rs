//! Files that put each id in a group: the truth, and clusters.

use std::{path::Path, sync::Arc};

use samecluster_engine::{Ids, Truth};

use super::{
    Reader, SOURCE_SEPARATOR,
    columns::Column,
    table::{Key, Table},
};
use crate::{Result, error::excerpt, spelling};

impl Reader {
    /// Reads an `id,entity` file.
    pub fn truth(&self, path: &Path) -> Result<Truth> {
        self.truth_about(path, &Arc::default())
    }

    /// The same, [sharing](Truth::about) the ids of a data set.
    pub fn truth_about(&self, path: &Path, ids: &Arc<Ids>) -> Result<Truth> {
        self.memberships(path, self.columns().entity, Truth::about(ids)).map(|(truth, _)| truth)
    }

    /// Reads an `id,cluster_id` file, with each cluster as an entity.
    pub fn clusters(&self, path: &Path) -> Result<Truth> {
        let (clusters, table) = self.memberships(path, self.columns().cluster, Truth::default())?;
        let ids = || clusters.iter().map(|(id, _)| id);
        let example = ids().next().filter(|_| self.is_keyed() == Some(true));
        match example {
            Some(example) if !ids().any(|id| id.contains(SOURCE_SEPARATOR)) => {
                Err(table.file_error(format_args!(
                    "the pairs' ids are keyed by source, but it gives none for {}; add a `{}` column, or see \
                     --source-column and --left-source",
                    excerpt(example),
                    self.id_style().source_column()
                )))
            }
            _ => Ok(clusters),
        }
    }

    fn memberships(&self, path: &Path, group: Column, mut truth: Truth) -> Result<(Truth, Table)> {
        let mut table = self.open_table(path, &self.wanted([self.columns().id, group.clone()]))?;
        let (key, group) = (self.record_key(&table, false)?, Key::plain(table.require(&group)?));
        table.select(key.columns().chain(group.columns()).collect());
        let mut buffers = (String::new(), String::new());
        while table.advance()? {
            let id = self.spell(table.key_in(&key, &mut buffers.0)?.into());
            truth
                .insert(&id, table.key_in(&group, &mut buffers.1)?)
                .map_err(|cause| table.error(cause))?;
        }
        let missing = truth.entity_names().find(|name| spelling::is_missing(name)).map(|name| {
            format!("the label {} joins its records, but looks like a missing value", excerpt(name))
        });
        for cause in
            spelling::look_alikes(|| truth.entity_names(), "labels").into_iter().chain(missing)
        {
            self.notices.warn(table.file_error(cause).to_string());
        }
        Ok((truth, table))
    }
}
