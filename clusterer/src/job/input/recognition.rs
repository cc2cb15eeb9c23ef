//! Whether the records that earlier answers were about still have their ids.

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use samecluster_engine::{Dataset, Record};
use samecluster_tables::{Fields, Fingerprint, Likeness};

/// An earlier fingerprint may name any of a record's best so many partners.
const PARTNERS: usize = 32;

/// An id, and the fingerprint of the record that had it. That may be blank.
pub type Mention<'a> = (&'a str, &'a str);

#[derive(Clone, Copy)]
pub struct Recogniser<'a> {
    pub dataset: &'a Dataset,
    pub fields: &'a Fields,
    /// Without them, a record's partners say nothing about it.
    pub has_all_pairs: bool,
}

/// The records that were found under other ids than they had. `None` for one that has several copies.
#[derive(Default)]
pub struct Moves(HashMap<(String, String), Option<Record>>);

impl Moves {
    pub fn of(&self, (id, fingerprint): Mention<'_>) -> Option<Option<Record>> {
        if self.0.is_empty() { None } else { self.0.get(&(id.into(), fingerprint.into())).copied() }
    }
}

impl Recogniser<'_> {
    /// As answers store it.
    pub fn fingerprint(self, record: Record) -> String {
        self.whole_fingerprint(record).to_string()
    }

    /// The record that has the id now, and whether it is the one that had it.
    pub fn find(self, (id, fingerprint): Mention<'_>) -> Option<(Record, Likeness)> {
        let record = self.dataset.ids.find(id)?;
        let earlier = Fingerprint::parse(fingerprint).filter(|_| !fingerprint.is_empty());
        Some((
            record,
            earlier.map_or(Likeness::Unknown, |it| it.likeness(&self.whole_fingerprint(record))),
        ))
    }

    /// After a renumbering, a relative may have a record's id and pass for it with a few changes. So once
    /// a stranger has the id of a record that is still here, every changed one is looked for too.
    pub fn moves<'m>(self, mentions: impl Iterator<Item = Mention<'m>>) -> Moves {
        let mentions =
            HashSet::from_iter(mentions.filter(|(_, fingerprint)| !fingerprint.is_empty()));
        let mut missing = HashMap::<u16, Vec<_>>::default();
        for mention in mentions {
            let likeness = self.find(mention).map(|(_, likeness)| likeness);
            let earlier = Fingerprint::parse(mention.1).unwrap_or_default();
            let rarest = earlier.digests().next().filter(|_| likeness != Some(Likeness::Unchanged));
            if let Some(rarest) = rarest {
                missing.entry(rarest).or_default().push((
                    mention,
                    earlier,
                    likeness == Some(Likeness::Other),
                ));
            }
        }
        if !missing.values().flatten().any(|&(.., is_taken)| is_taken) {
            return Moves::default();
        }
        let sightings = |record: Record| {
            let now = self.fields.fingerprint(self.dataset.ids.get(record));
            let sought = HashSet::from_iter(now.digests())
                .into_iter()
                .filter_map(|digest| missing.get(&digest));
            let found = sought
                .flatten()
                .filter(|(_, earlier, _)| earlier.likeness(&now) == Likeness::Unchanged);
            Vec::from_iter(found.map(|&(mention, _, is_taken)| (mention, is_taken, record)))
        };
        let found: Vec<_> =
            self.dataset.graph.records().into_par_iter().flat_map_iter(sightings).collect();
        let mut moves = Moves::default();
        if found.iter().any(|&(_, is_taken, _)| is_taken) {
            for ((id, fingerprint), _, record) in found {
                moves
                    .0
                    .entry((id.into(), fingerprint.into()))
                    .and_modify(|it| *it = None)
                    .or_insert(Some(record));
            }
        }
        moves
    }

    fn whole_fingerprint(self, record: Record) -> Fingerprint {
        let Dataset { ids, graph, .. } = self.dataset;
        let mut partners = Vec::from_iter(graph.neighbours(record).filter(|_| self.has_all_pairs));
        let best_first =
            |a: &(Record, f64), b: &(Record, f64)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
        if partners.len() > PARTNERS {
            partners.select_nth_unstable_by(PARTNERS, best_first);
            partners.truncate(PARTNERS);
        }
        partners.sort_unstable_by(best_first);
        let partners = partners.into_iter().map(|(other, score)| (ids.get(other), score));
        self.fields.fingerprint(ids.get(record)).with_partners(partners)
    }
}
