//! The names under which each column is recognised.

/// A column that a file must have.
pub(super) struct Column {
    /// Best first. The first is the name that we write.
    names: &'static [&'static str],
}

pub(super) const LEFT: Column =
    Column { names: &["left", "left_id", "id_l", "unique_id_l", "id1", "id_a", "source", "u"] };
pub(super) const RIGHT: Column =
    Column { names: &["right", "right_id", "id_r", "unique_id_r", "id2", "id_b", "target", "v"] };
pub(super) const SCORE: Column =
    Column { names: &["score", "match_probability", "probability", "similarity", "confidence"] };
pub(super) const ID: Column = Column { names: &["id", "record_id", "unique_id"] };
pub(super) const ENTITY: Column =
    Column { names: &["entity", "entity_id", "true_id", "cluster", "cluster_id", "label"] };
pub(super) const CLUSTER: Column =
    Column { names: &["cluster_id", "cluster", "entity", "entity_id"] };
pub(super) const SAME: Column =
    Column { names: &["same", "verdict", "answer", "vote", "match", "is_match", "label"] };

pub(super) const ANSWERED_BY: Column = Column { names: &["answered_by", "reviewer", "user"] };

impl Column {
    pub fn name(&self) -> &'static str {
        self.names[0]
    }

    /// The positions of the best name that the header has: more than one if it is repeated.
    pub fn positions(&self, header: &[String]) -> Vec<usize> {
        let matching = |name: &&str| -> Vec<usize> {
            (0..header.len()).filter(|&at| letters(&header[at]).eq(letters(name))).collect()
        };
        self.names.iter().map(matching).find(|found| !found.is_empty()).unwrap_or_default()
    }
}

/// Case, spaces and punctuation do not tell names apart.
fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
}
