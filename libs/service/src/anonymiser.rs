//! Takes erased records out of answers and edits, which still hold for the other records that they connect.

use std::collections::HashMap;

use samecluster_proto::v1::{Edit, KnownAnswer};

/// Gives each of some ids another that leads nowhere.
pub struct Anonymiser(HashMap<String, String>);

impl Anonymiser {
    /// `token` must be random, and is kept nowhere else.
    pub fn new<'a>(ids: impl IntoIterator<Item = &'a String>, token: &str) -> Self {
        Self(
            ids.into_iter()
                .zip(0..)
                .map(|(id, at)| (id.clone(), format!("(erased {token} {at})")))
                .collect(),
        )
    }

    /// Returns whether it named one of them.
    pub fn answer(&self, answer: &mut KnownAnswer) -> bool {
        self.record(&mut answer.left_id, &mut answer.left_fingerprint)
            | self.record(&mut answer.right_id, &mut answer.right_fingerprint)
    }

    /// Returns whether it named one of them.
    pub fn edit(&self, edit: &mut Edit) -> bool {
        let mut has_changed = self.record(&mut edit.record_id, &mut String::new());
        for pair in &mut edit.pairs {
            has_changed |= self.record(&mut pair.left_id, &mut pair.left_fingerprint)
                | self.record(&mut pair.right_id, &mut pair.right_fingerprint);
        }
        if has_changed {
            edit.description.clear();
        }
        has_changed
    }

    fn record(&self, id: &mut String, fingerprint: &mut String) -> bool {
        let Some(alias) = self.0.get(id) else { return false };
        id.clone_from(alias);
        fingerprint.clear();
        true
    }
}
