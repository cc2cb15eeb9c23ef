//! Where the records that earlier answers were about are now. They are judged together, since a change
//! to the whole input explains what would otherwise make each of them a stranger.

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use samecluster_engine::Record;
use samecluster_tables::{Fingerprint, Likeness};

use super::recognition::{Mention, Recogniser};

/// Of the records without fields, so many keep their best partner when a matcher is trained anew. After a
/// renumbering of sorted rows, about half do.
const KEPT_WHEN_RESCORED: f64 = 0.9;

#[derive(Default)]
pub struct Sightings {
    /// The records that were found under other ids than they had. `None` for one that has several copies.
    moves: HashMap<(String, String), Option<Record>>,
    /// The places of the parts that have changed in most records, as when dates get another format.
    rewritten: Vec<u32>,
    pub rescoring: Rescoring,
}

/// Whether these are the same pairs of records without fields, with other scores.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Rescoring {
    #[default]
    No,
    Undecidable,
    Yes,
}

/// A mention that has a fingerprint, beside the record that has its id now, if any.
struct Sought<'a> {
    mention: Mention<'a>,
    earlier: Fingerprint,
    now: Option<Fingerprint>,
}

impl Sought<'_> {
    fn likeness(&self) -> Option<Likeness> {
        Some(self.earlier.likeness(self.now.as_ref()?))
    }

    fn is_taken(&self) -> bool {
        self.now.as_ref().is_some_and(|now| self.earlier.is_replaced_by(now))
    }
}

impl Sightings {
    pub fn of<'a>(mentions: impl Iterator<Item = Mention<'a>>, records: Recogniser<'_>) -> Self {
        let mentions = HashSet::from_iter(mentions.filter(|mention| !mention.1.is_empty()));
        let sought = Vec::from_iter(mentions.into_iter().map(|mention| Sought {
            mention,
            earlier: Fingerprint::parse(mention.1).unwrap_or_default(),
            now: records.dataset.ids.find(mention.0).map(|it| records.whole_fingerprint(it)),
        }));
        let moves = moves(&sought, records);
        let rewritten = if moves.is_empty() { rewritten(&sought) } else { Vec::new() };
        Self { moves, rewritten, rescoring: rescoring(&sought, records) }
    }

    /// Its record, if that was found under another id.
    pub fn moved(&self, (id, fingerprint): Mention<'_>) -> Option<Option<Record>> {
        let moves = Some(&self.moves).filter(|moves| !moves.is_empty())?;
        moves.get(&(id.into(), fingerprint.into())).copied()
    }

    /// Whether the record that has the id now is the one that had it, for those who follow no moves.
    pub fn in_place(&self, mention: Mention<'_>, records: Recogniser<'_>) -> Option<Likeness> {
        let (_, likeness) = self.find(mention, records)?;
        Some(if self.moved(mention).is_some() { Likeness::Other } else { likeness })
    }

    /// The record that has the id now, and whether it is the one that had it.
    pub fn find(
        &self,
        (id, fingerprint): Mention<'_>,
        records: Recogniser<'_>,
    ) -> Option<(Record, Likeness)> {
        let record = records.dataset.ids.find(id)?;
        let Some(earlier) = Fingerprint::parse(fingerprint).filter(|_| !fingerprint.is_empty())
        else {
            return Some((record, Likeness::Unknown));
        };
        let (now, has_fields) = (records.whole_fingerprint(record), earlier.has_fields());
        let likeness = earlier.likeness(&now);
        let rest = earlier.without(&self.rewritten);
        // Where ids have moved, that is a likelier cause than a correction.
        if rest.is_relative_of(&now, self.moves.is_empty().into()) {
            return Some((record, Likeness::Other));
        }
        let is_explained = match has_fields {
            true => !rest.has_fields() || rest.likeness(&now) >= Likeness::Changed,
            false => self.rescoring == Rescoring::Yes && likeness != Likeness::Other,
        };
        Some((record, if is_explained { likeness.max(Likeness::Changed) } else { likeness }))
    }
}

/// Other files share lone pairs of numbered rows by chance, and sorted ones share them all. So some record must
/// have had more partners, or the pairs must lie at several distances.
fn rescoring(sought: &[Sought<'_>], Recogniser { dataset, .. }: Recogniser<'_>) -> Rescoring {
    let has_partners = |it: &&Sought<'_>| {
        it.earlier.partner_count() > 0 && it.now.as_ref().is_some_and(|now| now.partner_count() > 0)
    };
    let (kept, lost): (Vec<_>, Vec<_>) = sought
        .iter()
        .filter(has_partners)
        .partition(|it| it.likeness() >= Some(Likeness::Rescored));
    let distance = |it: &&Sought<'_>| {
        let record = dataset.ids.find(it.mention.0)?;
        Some(dataset.graph.neighbours(record).next()?.0.abs_diff(record))
    };
    if (kept.len() as f64) < KEPT_WHEN_RESCORED * (kept.len() + lost.len()) as f64 {
        Rescoring::No
    } else if kept.iter().any(|it| it.earlier.partner_count() > 1)
        || HashSet::from_iter(kept.iter().filter_map(distance)).len() > 1
    {
        Rescoring::Yes
    } else {
        Rescoring::Undecidable
    }
}

/// Only the records that are known again count, or other data would pass for a rewrite of every field.
fn rewritten(sought: &[Sought<'_>]) -> Vec<u32> {
    let known = sought.iter().filter(|it| it.likeness() >= Some(Likeness::Changed));
    let mut leads = HashMap::<u32, i32>::default();
    for Sought { earlier, now, .. } in known {
        for (place, is_kept) in now.iter().flat_map(|now| earlier.kept_in(now)) {
            *leads.entry(place).or_default() += if is_kept { -1 } else { 1 };
        }
    }
    // One record's correction is no rewrite.
    leads.into_iter().filter(|&(_, lead)| lead > 1).map(|(place, _)| place).collect()
}

/// After a renumbering, a relative may have a record's id and pass for it with a few changes. So once
/// a stranger has the id of a record that is still here, every changed one is looked for too.
fn moves(
    sought: &[Sought<'_>],
    Recogniser { dataset, fields, .. }: Recogniser<'_>,
) -> HashMap<(String, String), Option<Record>> {
    let mut missing = HashMap::<u16, Vec<_>>::default();
    for it in sought.iter().filter(|it| it.likeness() != Some(Likeness::Unchanged)) {
        if let Some(rarest) = it.earlier.rarest_digest() {
            missing.entry(rarest).or_default().push(it);
        }
    }
    let mut moves = HashMap::default();
    if !missing.values().flatten().any(|it| it.is_taken()) {
        return moves;
    }
    let seen_at = |record: Record| {
        let now = fields.fingerprint(dataset.ids.get(record));
        let alike = HashSet::from_iter(now.digests()).into_iter().filter_map(|it| missing.get(&it));
        let found = alike.flatten().filter(|it| it.earlier.likeness(&now) == Likeness::Unchanged);
        Vec::from_iter(found.map(|&it| (it, record)))
    };
    let found: Vec<_> = dataset.graph.records().into_par_iter().flat_map_iter(seen_at).collect();
    if found.iter().any(|(it, _)| it.is_taken()) {
        for (&Sought { mention: (id, fingerprint), .. }, record) in found {
            let entry = moves.entry((id.into(), fingerprint.into()));
            entry.and_modify(|it| *it = None).or_insert(Some(record));
        }
    }
    moves
}
