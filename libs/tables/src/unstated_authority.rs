//! The authority of an answer that states none, as all of releases 1 and 2 do. Nothing else reads a signer's name.

use samecluster_engine::Authority;

use crate::spelling::is_missing;

/// What release 2 marked in `answered_by`.
pub fn marked(answered_by: &str, is_retraction: bool) -> Option<Authority> {
    if answered_by.ends_with(", first oracle") {
        Some(Authority::Fallible)
    } else if answered_by.ends_with(", second oracle") {
        Some(Authority::Escalated)
    } else if answered_by.contains(", undo at ") {
        // With a verdict, it repeats the answer that the edit had replaced.
        Some(if is_retraction { Authority::Edit } else { Authority::Trusted })
    } else {
        answered_by.contains(", edit at ").then_some(Authority::Edit)
    }
}

/// Jobs sign the answers to their questions, so an unsigned one is the user's own.
pub fn implied(answered_by: &str, is_retraction: bool) -> Authority {
    let is_unsigned = answered_by.is_empty() || is_missing(answered_by);
    let unmarked = if is_unsigned { Authority::Label } else { Authority::Trusted };
    marked(answered_by, is_retraction).unwrap_or(unmarked)
}
