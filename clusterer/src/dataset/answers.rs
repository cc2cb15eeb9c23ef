//! All answers and edits that a dataset has had, by the ids that they name.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use samecluster_engine::{Authority, Interner};
use samecluster_proto::v1::KnownAnswer;
use samecluster_service::Anonymiser;
use samecluster_tables::Fingerprint;

use super::records::Records;
use crate::job::{answer_from_wire, new_id};

#[derive(Default)]
pub struct Answers {
    /// In order, each with the guidelines that it was given under.
    rows: Vec<(KnownAnswer, u32)>,
    guidelines: Interner,
    by_record: HashMap<String, Vec<usize>>,
    by_edit: HashMap<String, Vec<usize>>,
}

/// Whether some rows may replace later ones.
#[derive(Clone, Copy, PartialEq)]
pub enum Age {
    /// They were just given.
    New,
    /// They come from a file or a journal, and may have been corrected here since. Only labels are as the user has them now.
    Unknown,
}

/// What a later row replaces: one oracle's answer on a pair, or one row of an edit or of its undoing.
fn subject(row: &KnownAnswer) -> ([&str; 2], &str, bool) {
    let (vote, ids) = (answer_from_wire(row), [&*row.left_id, &*row.right_id]);
    let side =
        if vote.edit.is_empty() { vote.authority == Authority::Escalated } else { row.retracted };
    ([ids[0].min(ids[1]), ids[0].max(ids[1])], vote.edit, side)
}

/// The last row on each subject.
pub fn latest(rows: &[KnownAnswer]) -> impl Iterator<Item = &KnownAnswer> {
    IndexMap::<_, _>::from_iter(rows.iter().map(|row| (subject(row), row))).into_values()
}

impl Answers {
    pub fn add(&mut self, row: KnownAnswer, guidelines: &str) {
        let at = self.rows.len();
        for id in [&row.left_id, &row.right_id] {
            self.by_record.entry(id.clone()).or_default().push(at);
        }
        if !row.edit_id.is_empty() {
            self.by_edit.entry(row.edit_id.clone()).or_default().push(at);
        }
        self.rows.push((row, self.guidelines.intern(guidelines)));
    }

    pub fn anonymise(&mut self, ids: &[String]) {
        let (anonymiser, Self { rows, guidelines, .. }) =
            (Anonymiser::new(ids, &new_id()), std::mem::take(self));
        for (mut row, under) in rows {
            anonymiser.answer(&mut row);
            self.add(row, guidelines.texts().get(under as usize));
        }
    }

    /// How many pairs they name.
    pub fn pair_count(&self) -> usize {
        HashSet::from_iter(self.rows.iter().map(|(row, _)| subject(row).0)).len()
    }

    /// How many rows name a record.
    pub fn count_about(&self, id: &str) -> usize {
        self.by_record.get(id).map_or(0, Vec::len)
    }

    pub fn count_under_other(&self, guidelines: &str) -> usize {
        (0..self.rows.len()).filter(|&at| !self.is_under(at, guidelines)).count()
    }

    /// Of the [`latest`] rows, those that say something new.
    pub fn news(&self, rows: &[KnownAnswer], guidelines: &str, age: Age) -> Vec<KnownAnswer> {
        let is_known = |row: &KnownAnswer| {
            let vote = answer_from_wire(row);
            let earlier = self.by_record.get(&row.left_id).into_iter().flatten().rev();
            let earlier =
                earlier.filter(|&&at| self.is_under(at, guidelines)).map(|&at| &self.rows[at].0);
            let looked_at =
                if age == Age::New || vote.authority == Authority::Label { 1 } else { usize::MAX };
            earlier
                .filter(|it| subject(it) == subject(row))
                .take(looked_at)
                .map(answer_from_wire)
                .any(|it| {
                    let has = |fingerprint: &&str| {
                        fingerprint.is_empty() || it.fingerprints.contains(fingerprint)
                    };
                    (it.verdict, it.authority) == (vote.verdict, vote.authority)
                        && vote.fingerprints.iter().all(has)
                })
        };
        latest(rows).filter(|row| !is_known(row)).cloned().collect()
    }

    /// All rows under some guidelines, as they [stand](Self::as_it_stands).
    pub fn all(&self, records: &Records, guidelines: &str) -> Vec<KnownAnswer> {
        let rows = (0..self.rows.len()).filter(|&at| self.is_under(at, guidelines));
        rows.map(|at| self.as_it_stands(at, records)).collect()
    }

    /// The same for those that bear on some `ids`: directly, in one edit, or through records that are gone.
    pub fn around<'a>(
        &'a self,
        ids: impl Iterator<Item = &'a str>,
        records: &Records,
        guidelines: &str,
    ) -> Vec<KnownAnswer> {
        let about = |id: &str| self.by_record.get(id).into_iter().flatten().copied();
        let (mut pending, mut found) =
            (Vec::from_iter(ids.flat_map(about)), std::collections::BTreeSet::new());
        let mut followed = HashSet::default();
        while let Some(at) = pending.pop() {
            if self.is_under(at, guidelines) && found.insert(at) {
                let row = &self.rows[at].0;
                let gone = [&row.left_id, &row.right_id]
                    .into_iter()
                    .filter(|id| records.find(id).is_none());
                pending.extend(gone.filter(|&id| followed.insert(id)).flat_map(|id| about(id)));
                pending.extend(
                    self.by_edit
                        .get(&row.edit_id)
                        .filter(|_| followed.insert(&row.edit_id))
                        .into_iter()
                        .flatten(),
                );
            }
        }
        found.into_iter().map(|at| self.as_it_stands(at, records)).collect()
    }

    /// An edit that was made without guidelines holds under all.
    fn is_under(&self, at: usize, guidelines: &str) -> bool {
        let (row, under) = &self.rows[at];
        let under = self.guidelines.texts().get(*under as usize);
        under == guidelines || (under.is_empty() && !row.edit_id.is_empty())
    }

    /// With today's fingerprints. A record whose id has passed to another gets an id that no record has.
    fn as_it_stands(&self, at: usize, records: &Records) -> KnownAnswer {
        let mut row = self.rows[at].0.clone();
        let ends = [
            (&mut row.left_id, &mut row.left_fingerprint),
            (&mut row.right_id, &mut row.right_fingerprint),
        ];
        for (id, fingerprint) in ends {
            let Some(now) = records.find(id).map(|record| records.fingerprint(record)) else {
                continue;
            };
            let earlier = Fingerprint::parse(fingerprint).filter(Fingerprint::has_fields);
            match earlier.is_some_and(|earlier| earlier.is_replaced_by(&now)) {
                true => *id = format!("(formerly {id})"),
                false => *fingerprint = now.to_string(),
            }
        }
        row
    }
}
