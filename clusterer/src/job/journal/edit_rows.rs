//! An edit as rows of a file of answers, and back.

use indexmap::IndexMap;
use samecluster_engine::{Authority, chance};
use samecluster_proto::v1::{Edit, EditedPair, KnownAnswer};
use samecluster_service::wire::authority_to_wire;

use super::{answer_from_wire, signature};
use crate::job::input::recognition::Mention;

/// Begins the id of an edit whose rows name none.
const UNNAMED: &str = "rows-";

/// Those of an edit that is undone are retractions.
pub fn rows_of(edit: &Edit) -> impl Iterator<Item = KnownAnswer> {
    let retracted = !edit.undone_by.is_empty();
    let answered_by =
        if retracted { signature::of_undoing(edit) } else { signature::of_edit(edit) };
    edit.pairs.iter().cloned().map(move |pair| KnownAnswer {
        left_id: pair.left_id,
        right_id: pair.right_id,
        verdict: pair.verdict,
        answered_by: answered_by.clone(),
        retracted,
        authority: authority_to_wire(Authority::Edit),
        edit_id: edit.id.clone(),
        left_fingerprint: pair.left_fingerprint,
        right_fingerprint: pair.right_fingerprint,
    })
}

/// The plain answers, and the edits. Rows of edits that name none form one for each signature, and a
/// later row on the same pair replaces them.
pub fn separate(rows: &[KnownAnswer]) -> (Vec<&KnownAnswer>, Vec<Edit>) {
    let (mut answers, mut named, mut unnamed) = (Vec::new(), Vec::new(), IndexMap::new());
    for row in rows {
        let ends = [(&row.left_id).min(&row.right_id), (&row.left_id).max(&row.right_id)];
        let is_edit = answer_from_wire(row).authority == Authority::Edit;
        if !row.edit_id.is_empty() {
            named.push((row.edit_id.clone(), row));
        } else if is_edit {
            unnamed.insert(ends, Some(row).filter(|row| !row.retracted));
        } else {
            unnamed.entry(ends).and_modify(|row| *row = None);
            answers.push(row);
        }
    }
    let mut ids = IndexMap::new();
    let unnamed = unnamed.into_values().flatten().map(|row| {
        let texts = [&row.answered_by, &row.left_id, &row.right_id]
            .into_iter()
            .flat_map(|text| text.bytes());
        let id =
            ids.entry(&row.answered_by).or_insert_with(|| chance::bits(0, texts.map(u64::from)));
        (format!("{UNNAMED}{id:x}"), row)
    });
    let mut edits = IndexMap::<String, Edit>::new();
    for (id, row) in unnamed.chain(named) {
        let (name, millis) = signature::parts(&row.answered_by);
        let new = || Edit {
            id: id.clone(),
            made_by: name.into(),
            made_unix_millis: millis,
            ..Edit::default()
        };
        let edit = edits.entry(id.clone()).or_insert_with(new);
        if row.retracted {
            (edit.undone_by, edit.undone_unix_millis) = (name.into(), millis);
        } else {
            let KnownAnswer {
                left_id, right_id, verdict, left_fingerprint, right_fingerprint, ..
            } = row.clone();
            let pair = EditedPair {
                left_id,
                right_id,
                verdict,
                left_fingerprint,
                right_fingerprint,
                ..Default::default()
            };
            edit.pairs.push(pair);
        }
    }
    (answers, edits.into_values().collect())
}

/// Whether one edit is rows of another that did not name it.
pub fn is_unnamed_copy(copy: &Edit, of: &Edit) -> bool {
    copy.id.starts_with(UNNAMED)
        && copy.id != of.id
        && signature::of_edit(copy) == signature::of_edit(of)
}

/// Each record once, with its fingerprint if any row has that.
pub fn mentions(edit: &Edit) -> impl Iterator<Item = Mention<'_>> {
    let mut fingerprints = IndexMap::<&str, &str>::new();
    for pair in &edit.pairs {
        for (id, fingerprint) in
            [(&pair.left_id, &pair.left_fingerprint), (&pair.right_id, &pair.right_fingerprint)]
        {
            let known = fingerprints.entry(id).or_default();
            *known = fingerprint.as_str().max(known);
        }
    }
    fingerprints.into_iter()
}
