//! Applies edits to a clustering.
//!
//! Each takes apart the clusters that it names, and joins their records again along the strongest ties
//! first, as in Kruskal's algorithm. Only its own ties lead from one of those clusters to another. So
//! a record that it does not name, such as a new one, goes with those that it is most like.

use std::{cmp::Reverse, ops::Range};

use foldhash::HashMap;
use indexmap::IndexSet;

use super::Edits;
use crate::{
    ApartRules, Clustering, Pair, Record, UnionFind,
    cluster::{Affinity, Forest, Problem},
    field_rules::Claims,
    ranked::Ranked,
};

/// Of a tie, and of an objection to one. An objection stops the ties up to its own rank.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Link,
    Answer,
    EarlierEdit,
    Edit,
    Constraint,
}

/// What keeps two sides apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Objection {
    CannotLink(Pair),
    Placement(usize),
    Denial(Pair),
}

/// The sides that a set of records is on. Each has its rank, and the one cluster within which it has
/// been overruled before, if its records come from one.
type Sides = HashMap<(Objection, bool), (Rank, Option<Record>)>;

struct Regrouping<'a, A> {
    edits: &'a Edits,
    problem: Problem<'a, A>,
    forest: &'a Forest,
    /// The user's must-links and cannot-links, by record.
    rules: HashMap<Record, Vec<(Record, bool)>>,
    /// For each record, a member that names its cluster.
    labels: Vec<Record>,
    /// Of the clusters that are no longer the forest's.
    members: HashMap<Record, Vec<Record>>,
}

/// The records of the clusters that one edit names, in sets that grow.
struct Region<'a> {
    records: IndexSet<Record>,
    sets: UnionFind,
    sides: Vec<Sides>,
    apart: &'a ApartRules,
    claims: Vec<Claims>,
}

pub(crate) fn apply<A: Affinity>(
    edits: &Edits,
    problem: Problem<'_, A>,
    forest: &Forest,
) -> Clustering {
    if edits.is_empty() {
        return forest.clustering();
    }
    let mut rules = HashMap::<_, Vec<_>>::default();
    for (pair, is_together) in problem.constraints.given_links() {
        rules.entry(pair.low()).or_default().push((pair.high(), is_together));
        rules.entry(pair.high()).or_default().push((pair.low(), is_together));
    }
    let labels = problem.affinity.graph().records().map(|record| forest.root(record)).collect();
    let mut regrouping =
        Regrouping { edits, problem, forest, rules, labels, members: HashMap::default() };
    edits.edits.iter().for_each(|edit| regrouping.apply(edit));
    Clustering::from_labels(regrouping.labels)
}

impl<A: Affinity> Regrouping<'_, A> {
    fn apply(&mut self, edit: &Range<usize>) {
        let placements = &self.edits.placements[edit.clone()];
        // In this order, a record without any tie stays with those that were left behind.
        let named = placements
            .iter()
            .flat_map(|it| &it.apart)
            .chain(placements.iter().flat_map(|it| &it.together));
        let mut records = IndexSet::from_iter(named.copied());
        let named = records.len();
        for label in IndexSet::<_>::from_iter(records.iter().map(|&record| self.label(record))) {
            match self.members.remove(&label) {
                Some(members) => records.extend(members),
                None => records.extend(self.forest.members(self.forest.subtree(label))),
            }
        }
        let sides = records.iter().map(|&record| self.sides(record, edit)).collect();
        let apart = &self.problem.constraints.apart;
        let claims = records.iter().map(|&record| apart.claims([record])).collect();
        let mut region =
            Region { sets: UnionFind::new(records.len()), sides, records, apart, claims };

        // Links only matter to records whose side the edit leaves open.
        let open = if placements.len() == 1 { named } else { 0 };
        let mut ties = self.ties(&region.records, edit, open);
        ties.sort_unstable_by(|a, b| b.cmp(a));
        for (rank, Ranked(_, ends)) in ties {
            region.join(ends, rank);
        }
        let mut anchors = HashMap::<Record, Vec<Record>>::default();
        for record in region.records.clone() {
            let anchors = anchors.entry(self.label(record)).or_default();
            if !anchors.iter().any(|&anchor| region.join([anchor, record], Rank::Link)) {
                anchors.push(record);
            }
        }

        for (at, &record) in (0..).zip(&region.records) {
            let label = region.records[region.sets.find(at) as usize];
            self.labels[record as usize] = label;
            self.members.entry(label).or_default().push(record);
        }
    }

    fn label(&self, record: Record) -> Record {
        self.labels[record as usize]
    }

    fn rules(&self, record: Record) -> impl Iterator<Item = (Record, bool)> {
        self.rules.get(&record).into_iter().flatten().copied()
    }

    fn sides(&self, record: Record, edit: &Range<usize>) -> Sides {
        let (mut sides, label) = (Sides::default(), Some(self.label(record)));
        for (other, _) in self.rules(record).filter(|&(_, is_together)| !is_together) {
            let objection = Objection::CannotLink(Pair::new(record, other));
            sides.insert((objection, record < other), (Rank::Constraint, None));
        }
        for &(placement, side) in self.edits.mentions(record).iter().filter(|it| it.0 < edit.end) {
            let force = if edit.contains(&placement) {
                (Rank::Edit, None)
            } else {
                (Rank::EarlierEdit, label)
            };
            sides.insert((Objection::Placement(placement), side), force);
        }
        for &(other, _) in
            self.problem.statements.about(record).iter().filter(|it| it.1.denials > 0)
        {
            sides.insert(
                (Objection::Denial(Pair::new(record, other)), record < other),
                (Rank::Answer, label),
            );
        }
        sides
    }

    /// Links count for the records from the position `open` on.
    fn ties(
        &self,
        records: &IndexSet<Record>,
        edit: &Range<usize>,
        open: usize,
    ) -> Vec<(Rank, Ranked<[Record; 2]>)> {
        let Problem { affinity, statements, .. } = self.problem;
        let own = self.edits.placements[edit.clone()].iter().flat_map(|it| it.pairs());
        let mut ties =
            Vec::from_iter(own.filter(|it| it.1).map(|(ends, _)| (Rank::Edit, Ranked(0.0, ends))));
        let mut firsts = HashMap::default();
        for (at, &record) in records.iter().enumerate() {
            let mut tie = |rank, strength, other| {
                if self.label(other) == self.label(record) {
                    ties.push((rank, Ranked(strength, [record, other])));
                }
            };
            self.rules(record)
                .filter(|it| it.1)
                .for_each(|(other, _)| tie(Rank::Constraint, 0.0, other));
            for &(placement, _) in
                self.edits.mentions(record).iter().filter(|it| it.1 && it.0 < edit.start)
            {
                let first = *firsts.entry((placement, self.label(record))).or_insert(record);
                tie(Rank::EarlierEdit, placement as f32, first);
            }
            for &(other, _) in statements.about(record).iter().filter(|it| it.1.must_join) {
                tie(Rank::Answer, 0.0, other);
            }
            for (other, value) in affinity.graph().neighbours(record).filter(|_| at >= open) {
                tie(Rank::Link, affinity.of_link([record, other], value).log_odds, other);
            }
        }
        ties
    }
}

impl Region<'_> {
    /// Returns whether the two are in one set now.
    fn join(&mut self, ends: [Record; 2], rank: Rank) -> bool {
        let mut sets = ends.map(|end| {
            let at = self.records.get_index_of(&end).expect("ties stay within their clusters");
            self.sets.find(at as u32) as usize
        });
        if sets[0] == sets[1] {
            return true;
        }
        sets.sort_by_key(|&set| Reverse(self.sides[set].len()));
        let [more, fewer] = sets;
        let is_stopped = self.sides[fewer].iter().any(|(&(objection, side), &(force, ours))| {
            let theirs = self.sides[more].get(&(objection, !side));
            force >= rank && theirs.is_some_and(|&(_, theirs)| ours.is_none() || ours != theirs)
        });
        if is_stopped || self.apart.clash(&self.claims[more], &self.claims[fewer]).is_some() {
            return false;
        }
        let [mut sides, others] = sets.map(|set| std::mem::take(&mut self.sides[set]));
        for (side, (force, label)) in others {
            sides.entry(side).or_insert((force, label)).1.take_if(|known| Some(*known) != label);
        }
        self.sets.union(more as u32, fewer as u32);
        let (set, [mut claims, others]) = (
            self.sets.find(more as u32) as usize,
            sets.map(|set| std::mem::take(&mut self.claims[set])),
        );
        claims.absorb(others);
        (self.sides[set], self.claims[set]) = (sides, claims);
        true
    }
}
