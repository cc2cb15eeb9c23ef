//! The answers and edits that a job was given, without those whose ids have passed to other records.

use anyhow::ensure;
use foldhash::{HashMap, HashSet};
use samecluster_engine::Answers;
use samecluster_proto::v1::KnownAnswer;
use samecluster_tables::Likeness;

use super::{
    earlier_answers::{self, Strangers},
    recognition::{Mention, Recogniser},
    sightings::Sightings,
};
use crate::job::journal::{edit_rows, edits::Edits};

#[derive(Default)]
pub struct Earlier {
    /// Every row that was not set aside, even those about records that this job lacks.
    pub rows: Vec<KnownAnswer>,
    pub edits: Edits,
    pub strangers: Strangers,
    /// The answers and edits that are about other records.
    pub set_aside: usize,
    /// The pairs that the others decide.
    pub reused: usize,
}

pub fn mentions(row: &KnownAnswer) -> [Mention<'_>; 2] {
    [(&row.left_id, &row.left_fingerprint), (&row.right_id, &row.right_fingerprint)]
}

impl Earlier {
    pub fn read(
        rows: &[KnownAnswer],
        recogniser: Recogniser<'_>,
    ) -> anyhow::Result<(Self, Answers)> {
        let sightings = Sightings::of(rows.iter().flat_map(mentions), recogniser);
        let mut likenesses = HashMap::default();
        for mention in rows.iter().flat_map(mentions) {
            likenesses.entry(mention).or_insert_with(|| sightings.in_place(mention, recogniser));
        }
        let likeness = |mention: Mention<'_>| likenesses[&mention];
        let is_taken = |&mention: &Mention<'_>| likeness(mention) == Some(Likeness::Other);
        let is_telling =
            |&mention: &Mention<'_>| likeness(mention).is_some_and(|it| it != Likeness::Unknown);

        let (mut answers, mut edits) = edit_rows::separate(rows);
        let (mut checked, mut taken_ids, mut foreign_edits) = (0, Vec::new(), HashSet::default());
        answers.retain(|row| {
            let taken = mentions(row).into_iter().find(is_taken);
            checked += usize::from(mentions(row).iter().any(is_telling));
            taken_ids.extend(taken.map(|(id, _)| id.to_owned()));
            taken.is_none()
        });
        edits.retain(|edit| {
            let (taken, kept): (Vec<_>, Vec<_>) =
                edit_rows::mentions(edit).filter(is_telling).partition(is_taken);
            checked += usize::from(taken.len() + kept.len() > 0);
            let taken = taken.first().filter(|_| taken.len() >= kept.len());
            taken_ids.extend(taken.map(|&(id, _)| id.to_owned()));
            foreign_edits.extend(taken.map(|_| edit.id.clone()));
            taken.is_none()
        });
        ensure!(
            2 * taken_ids.len() <= checked,
            "{} of {checked} earlier answers are about other records than those that have their ids now, such as \
             {:?}. Either the records were renumbered, or these are other records. Give them the ids that they \
             had, or leave these answers out",
            taken_ids.len(),
            taken_ids[0]
        );

        let (answers, strangers) = earlier_answers::resolve(&answers, &recogniser.dataset.ids);
        let mut earlier = Self { strangers, set_aside: taken_ids.len(), ..Self::default() };
        for edit in edits {
            earlier.edits.note(edit, |mention| {
                earlier_answers::find(&recogniser.dataset.ids, mention.0)
                    .filter(|_| !is_taken(&mention))
            });
        }
        earlier.reused = earlier.edits.standing().over(&answers).len();
        let is_kept = |row: &&KnownAnswer| match row.edit_id.is_empty() {
            true => !mentions(row).iter().any(is_taken),
            false => !foreign_edits.contains(&row.edit_id),
        };
        let rows = rows.iter().filter(is_kept).cloned().collect();
        Ok((Self { rows, ..earlier }, answers))
    }
}
