//! Finds a job's records in stored answers and edits, which may be about any.

use foldhash::HashSet;
use indexmap::IndexMap;
use samecluster_engine::Pair;
use samecluster_proto::v1::{Decision, Edit};
use samecluster_tables::Likeness;

use super::{edit_rows, recall::Recollection};
use crate::job::{
    Input,
    input::recognition::{Mention, Moves},
};

#[derive(Default)]
pub struct Locator {
    moves: Moves,
    /// The ids of the pairs and edits that name the job's ids, but are not known to be about its records.
    set_aside: HashSet<[String; 2]>,
}

fn mentions(decision: &Decision) -> [Mention<'_>; 2] {
    [
        (&decision.left_id, &decision.left_fingerprint),
        (&decision.right_id, &decision.right_fingerprint),
    ]
}

impl Locator {
    /// It looks for the renumbered records once, among those that were `heard` of.
    pub fn new(heard: &Recollection, input: &Input) -> Self {
        let decisions = heard.answers.iter().map(|(it, _)| it).chain(&heard.decisions);
        let all =
            decisions.flat_map(mentions).chain(heard.edits.iter().flat_map(edit_rows::mentions));
        Self { moves: input.recogniser().moves(all), ..Self::default() }
    }

    pub fn set_aside(&self) -> usize {
        self.set_aside.len()
    }

    /// A record that was renumbered is followed to its new id.
    fn follow<'a>(&self, mention: Mention<'a>, input: &'a Input) -> Option<Mention<'a>> {
        match self.moves.of(mention) {
            Some(record) => Some((input.dataset.ids.get(record?), mention.1)),
            None => Some(mention),
        }
    }

    /// Nobody has pointed the job to it, so both records must be known again, unless the data set has a name.
    pub fn locate(&mut self, decision: &Decision, input: &Input) -> Option<Pair> {
        let least = if decision.dataset.is_empty() { Likeness::Changed } else { Likeness::Unknown };
        let [left, right] = mentions(decision).map(|mention| {
            input
                .recogniser()
                .find(self.follow(mention, input)?)
                .filter(|&(_, likeness)| likeness >= least)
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

    /// The edit with this job's ids, if most of its records are known again or it was made on this input.
    pub fn place(&mut self, mut edit: Edit, input: &Input, own_scope: &str) -> Option<Edit> {
        let (mut known, mut taken, mut here, mut ids) = (0, 0, 0, IndexMap::new());
        for mention in edit_rows::mentions(&edit) {
            let now = self.follow(mention, input);
            let likeness =
                now.map_or(Some(Likeness::Other), |now| Some(input.recogniser().find(now)?.1));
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
        if known <= taken && (taken > 0 || edit.scope != own_scope) {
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
