//! The splits and merges that are about a job's records, undone ones included.

use foldhash::HashSet;
use indexmap::{IndexMap, IndexSet};
use samecluster_engine::{self as engine, Placement, Record, StrategyName, UnionFind, Verdict};
use samecluster_proto::v1::Edit;
use samecluster_service::wire::verdict_from_wire;

use super::edit_rows;
use crate::job::{Input, JobSettings, input::recognition::Mention};

/// By id, and in the order in which they were made.
#[derive(Clone, Default)]
pub struct Edits(IndexMap<String, Entry>);

#[derive(Clone)]
struct Entry {
    edit: Edit,
    /// The job's record for each id that it names.
    records: IndexMap<String, Option<Record>>,
}

/// Edits that were made in a job with an equal scope are about the same ids and pairs. Without pairs,
/// only the fields tell two data sets apart.
pub fn scope(input: &Input, settings: &JobSettings) -> String {
    match settings.dataset.as_str() {
        "" => input.content_digest(b"edits", input.dataset.graph.pair_count() == 0),
        name => format!("dataset {name}"),
    }
}

impl JobSettings {
    /// Only `adaptive` holds to every answer.
    pub fn takes_edits(&self) -> bool {
        self.engine.strategy == StrategyName::Adaptive && !self.is_audit()
    }
}

impl Edits {
    /// Takes an edit or its undoing, and returns whether that changes what stands. `find` gives the
    /// job's record for each one that it names.
    pub fn note(&mut self, edit: Edit, find: impl Fn(Mention<'_>) -> Option<Record>) -> bool {
        let stands = edit.undone_by.is_empty();
        let mut is_news = self.drop_copies(&edit);
        if let Some(Entry { edit: known, .. }) = self.0.get_mut(&edit.id) {
            if !stands && known.undone_by.is_empty() {
                (known.undone_by, known.undone_unix_millis) =
                    (edit.undone_by, edit.undone_unix_millis);
                is_news = true;
            }
            // A file of answers does not have these.
            if !edit.description.is_empty() {
                (known.description, known.record_id) = (edit.description, edit.record_id);
                known.made_unix_millis = edit.made_unix_millis;
            }
        } else {
            let records = edit_rows::mentions(&edit)
                .map(|mention| (mention.0.to_owned(), find(mention)))
                .collect();
            self.0.insert(edit.id.clone(), Entry { edit, records });
            is_news |= stands;
        }
        self.0.sort_by_key(|_, entry| entry.edit.made_unix_millis);
        is_news
    }

    /// Returns whether there were any.
    fn drop_copies(&mut self, edit: &Edit) -> bool {
        let mut has_dropped = false;
        for Entry { edit: copy, .. } in
            self.0.values_mut().filter(|it| edit_rows::is_unnamed_copy(&it.edit, edit))
        {
            let own =
                HashSet::from_iter(edit.pairs.iter().map(|pair| (&pair.left_id, &pair.right_id)));
            let before = copy.pairs.len();
            copy.pairs.retain(|pair| !own.contains(&(&pair.left_id, &pair.right_id)));
            has_dropped |= copy.pairs.len() < before;
        }
        has_dropped
    }

    pub fn get(&self, id: &str) -> Option<&Edit> {
        self.0.get(id).map(|entry| &entry.edit)
    }

    pub fn standing_edits(&self) -> impl Iterator<Item = &Edit> {
        self.standing_entries().map(|entry| &entry.edit)
    }

    /// For the engine.
    pub fn standing(&self) -> engine::Edits {
        let mut edits = engine::Edits::default();
        self.standing_entries().for_each(|entry| edits.push(entry.placements()));
        edits
    }

    /// The newest first, each with its placements and whether a later edit overrides it.
    pub fn list(&self, after: usize, count: usize) -> Vec<(&Edit, Vec<Placement>, bool)> {
        let standing = self.standing();
        let positions = IndexSet::<_>::from_iter(self.standing_edits().map(|edit| &edit.id));
        let entries = self.0.values().rev().filter(|entry| entry.is_here()).skip(after).take(count);
        let is_overridden =
            |id| positions.get_index_of(&id).is_some_and(|at| standing.is_overridden(at));
        entries
            .map(|entry| (&entry.edit, entry.placements(), is_overridden(&entry.edit.id)))
            .collect()
    }

    fn standing_entries(&self) -> impl Iterator<Item = &Entry> {
        self.0.values().filter(|entry| entry.edit.undone_by.is_empty() && entry.is_here())
    }
}

impl Entry {
    fn is_here(&self) -> bool {
        !self.edit.pairs.is_empty() && self.records.values().flatten().nth(1).is_some()
    }

    /// They are formed from the ids, so an edit outlives the record through which its pairs lead.
    fn placements(&self) -> Vec<Placement> {
        let pairs = |wanted: Verdict| {
            let chosen = self
                .edit
                .pairs
                .iter()
                .filter(move |pair| verdict_from_wire(pair.verdict) == Some(wanted));
            let place = |id: &String| self.records.get_index_of(id).map(|place| place as u32);
            chosen.filter_map(move |pair| Some([place(&pair.left_id)?, place(&pair.right_id)?]))
        };
        let mut groups = UnionFind::new(self.records.len());
        pairs(Verdict::Same).for_each(|[left, right]| _ = groups.union(left, right));
        let mut sides = IndexMap::<u32, [IndexSet<Record>; 2]>::new();
        for (verdict, side) in [(Verdict::Same, 0), (Verdict::Different, 1)] {
            for [left, right] in pairs(verdict) {
                let sides = sides.entry(groups.find(left)).or_default();
                sides[0].extend(self.records[left as usize]);
                sides[side].extend(self.records[right as usize]);
            }
        }
        let placement = |[together, apart]: [IndexSet<Record>; 2]| Placement {
            apart: apart.difference(&together).copied().collect(),
            together: together.into_iter().collect(),
        };
        sides.into_values().map(placement).filter(|it| !it.together.is_empty()).collect()
    }
}
