//! Finds a job's records in stored answers and edits, which may be about any.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use samecluster_engine::Pair;
use samecluster_proto::v1::{Decision, Edit};
use samecluster_tables::Likeness;

use super::{edit_rows, recall::Recollection};
use crate::job::{
    Input,
    input::{
        recognition::Mention,
        sightings::{Rescoring, Sightings},
    },
};

#[derive(Default)]
pub struct Locator {
    sightings: Sightings,
    linked_scopes: HashSet<String>,
    /// The ids of the pairs and edits that name the job's ids, but are not known to be about its records.
    set_aside: HashSet<[String; 2]>,
}

fn mentions(decision: &Decision) -> [Mention<'_>; 2] {
    [
        (&decision.left_id, &decision.left_fingerprint),
        (&decision.right_id, &decision.right_fingerprint),
    ]
}

/// Of the edits that were stored without fingerprints, the scopes that are about these records. Over a third
/// of their pairs must be links, as those of splits are. Strangers who took over the ids would have next to none.
fn linked_scopes(edits: &[Edit], input: &Input) -> HashSet<String> {
    let is_unmarked = |edit: &&Edit| edit_rows::mentions(edit).all(|(_, mark)| mark.is_empty());
    let mut leads = HashMap::<&String, i64>::default();
    for edit in edits.iter().filter(is_unmarked) {
        let ids = &input.dataset.ids;
        for pair in edit.pairs.iter().filter_map(|it| ids.find_pair(&it.left_id, &it.right_id)) {
            *leads.entry(&edit.scope).or_default() += if input.is_link(pair) { 2 } else { -1 };
        }
    }
    leads.into_iter().filter(|&(_, lead)| lead > 0).map(|(scope, _)| scope.clone()).collect()
}

impl Locator {
    /// It looks for the renumbered records once, among those that were `heard` of.
    pub fn new(heard: &Recollection, input: &Input) -> Self {
        let decisions = heard.answers.iter().map(|(it, _)| it).chain(&heard.decisions);
        let all =
            decisions.flat_map(mentions).chain(heard.edits.iter().flat_map(edit_rows::mentions));
        Self {
            sightings: Sightings::of(all, input.recogniser()),
            linked_scopes: linked_scopes(&heard.edits, input),
            ..Self::default()
        }
    }

    pub fn set_aside(&self) -> usize {
        self.set_aside.len()
    }

    /// A record that was renumbered is followed to its new id.
    fn follow<'a>(&self, mention: Mention<'a>, input: &'a Input) -> Option<Mention<'a>> {
        match self.sightings.moved(mention) {
            Some(record) => Some((input.dataset.ids.get(record?), mention.1)),
            None => Some(mention),
        }
    }

    /// Nobody has pointed the job to it, so both records must be known again, unless the data set has a name.
    pub fn locate(&mut self, decision: &Decision, input: &Input) -> Option<Pair> {
        let least = if decision.dataset.is_empty() { Likeness::Changed } else { Likeness::Unknown };
        let [left, right] = mentions(decision).map(|mention| {
            let found = self.sightings.find(self.follow(mention, input)?, input.recogniser());
            found.filter(|&(_, likeness)| likeness >= least)
        });
        let pair = left.zip(right).filter(|(a, b)| a.0 != b.0).map(|(a, b)| Pair::new(a.0, b.0));
        let is_named = |&(id, fingerprint): &Mention<'_>| {
            !fingerprint.is_empty() && input.dataset.ids.find(id).is_some()
        };
        if pair.is_none() && decision.verdict != 0 && mentions(decision).iter().all(is_named) {
            self.set_aside.insert([decision.left_id.clone(), decision.right_id.clone()]);
        }
        pair
    }

    /// Its pair, if nothing tells whether that has new scores or is another file's.
    pub fn undecidable(&self, decision: &Decision, input: &Input) -> Option<Pair> {
        let is_rescored = |mention| {
            self.sightings
                .find(mention, input.recogniser())
                .is_some_and(|it| it.1 == Likeness::Rescored)
        };
        let is_open = self.sightings.rescoring == Rescoring::Undecidable
            && decision.dataset.is_empty()
            && decision.verdict != 0
            && mentions(decision).into_iter().all(is_rescored);
        input.dataset.ids.find_pair(&decision.left_id, &decision.right_id).filter(|_| is_open)
    }

    /// The edit with this job's ids, if most of its records are known again or it was made on this input.
    pub fn place(&mut self, mut edit: Edit, input: &Input, own_scope: &str) -> Option<Edit> {
        let (mut known, mut taken, mut here, mut ids) = (0, 0, 0, IndexMap::new());
        for mention in edit_rows::mentions(&edit) {
            let now = self.follow(mention, input);
            let likeness = now.map_or(Some(Likeness::Other), |now| {
                Some(self.sightings.find(now, input.recogniser())?.1)
            });
            known += usize::from(likeness >= Some(Likeness::Changed));
            taken += usize::from(likeness == Some(Likeness::Other));
            here += usize::from(likeness.is_some());
            // Its old id may be the new one of another of the edit's records.
            let is_lost = likeness == Some(Likeness::Other);
            let now = now
                .filter(|_| !is_lost)
                .map_or_else(|| format!("(formerly {})", mention.0), |it| it.0.into());
            ids.insert(mention.0.to_owned(), now);
        }
        let is_here = edit.scope == own_scope || self.linked_scopes.contains(&edit.scope);
        if known <= taken && (taken > 0 || !is_here) {
            self.set_aside.extend(
                (here > 1 && edit.undone_by.is_empty()).then(|| [edit.id.clone(), edit.id]),
            );
            return None;
        }
        let named = edit.pairs.iter_mut().flat_map(|pair| [&mut pair.left_id, &mut pair.right_id]);
        for id in named.chain([&mut edit.record_id]) {
            ids.get(id).into_iter().for_each(|now| id.clone_from(now));
        }
        Some(edit)
    }
}
