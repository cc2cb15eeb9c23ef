//! The standing answers and constraints, and their transitive closure.

use std::hint::black_box;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::{error_rates::worth_of_denials, hubs::Hubs, reconcile::reconcile};
use crate::{Answers, Constraints, Graph, Pair, Record, UnionFind, Verdict};

/// Outweighs any number of answers.
const CERTAIN: f64 = 1e9;

/// A trusted answer weighs so many provisional ones.
const TRUST: f64 = 1e4;

/// The most by which scores change an answer's weight. It is too little to change a sign, so scores
/// alone never overrule an answer.
const NUDGE: f64 = 0.3;

/// Labelled pairs, and the *components* that SAME answers and must-links join. Where labels
/// contradict each other, the components go against the least weight of them.
///
/// All that can be read here depends on the set of labels alone.
pub struct Labels {
    /// Ascending by the other record.
    by_record: HashMap<Record, Vec<Label>>,
    is_labelled: Vec<bool>,
    /// Each record's component, known by its lowest member.
    components: Vec<Record>,
    /// Of the components with several members, ascending.
    members: HashMap<Record, Vec<Record>>,
    hubs: Hubs,
}

/// An answer or a constraint, as one of its two records sees it.
#[derive(Clone, Copy, Debug)]
pub struct Label {
    pub other: Record,
    pub verdict: Verdict,
    pub authority: Authority,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Authority {
    Answer,
    /// Beside provisional answers: any other.
    Trusted,
    Constraint,
}

/// The log-odds of "same" from the scores, which decide between answers that tie.
pub type Tiebreak<'a> = &'a (dyn Fn(Pair) -> f32 + Sync);

impl Labels {
    pub fn none(records: usize) -> Self {
        Self {
            by_record: HashMap::default(),
            is_labelled: vec![false; records],
            components: (0..records as Record).collect(),
            members: HashMap::default(),
            hubs: Hubs::default(),
        }
    }

    pub fn new(
        graph: &Graph,
        constraints: &Constraints,
        answers: &Answers,
        tiebreak: Tiebreak<'_>,
    ) -> Self {
        let mut labels = Self::none(graph.record_count());
        let stated = stated(constraints, answers);
        let (connected, ()) = rayon::join(
            || connected(graph.record_count(), &stated),
            || labels.enter(graph, &stated),
        );
        drop(stated);
        let resolve = |records: &Vec<Record>| labels.resolve(records, tiebreak);
        let groups: Vec<_> = connected.par_iter().with_min_len(1024).map(resolve).collect();
        labels.members.reserve(connected.len());
        for (records, groups) in connected.iter().zip(groups) {
            labels.redraw(records, groups, |_| {});
        }
        labels
    }

    /// Takes new, changed and retracted answers. Returns the records that they name, and those
    /// whose component changed.
    pub fn update(
        &mut self,
        graph: &Graph,
        changes: &[(Pair, Option<Verdict>)],
        tiebreak: Tiebreak<'_>,
    ) -> Vec<Record> {
        changes.iter().for_each(|&(pair, verdict)| self.set(pair, verdict));
        let named: Vec<Record> = changes.iter().flat_map(|(p, _)| [p.low(), p.high()]).collect();
        self.find_hubs(graph, named.clone());
        [self.close_over(&named, tiebreak), named].concat()
    }

    pub fn hubs(&self) -> &Hubs {
        &self.hubs
    }

    pub fn is_empty(&self) -> bool {
        self.by_record.is_empty()
    }

    #[inline]
    pub fn of(&self, record: Record) -> &[Label] {
        if self.is_labelled[record as usize] { &self.by_record[&record] } else { &[] }
    }

    pub fn get(&self, pair: Pair) -> Option<Verdict> {
        let labels = self.of(pair.low());
        let found = labels.binary_search_by_key(&pair.high(), |label| label.other);
        found.ok().map(|at| labels[at].verdict)
    }

    pub fn component(&self, record: Record) -> Record {
        self.components[record as usize]
    }

    pub fn joins(&self, pair: Pair) -> bool {
        self.component(pair.low()) == self.component(pair.high())
    }

    /// The members of a record's component, ascending.
    pub fn members(&self, record: Record) -> &[Record] {
        let component = &self.components[record as usize];
        let several = self.is_labelled[record as usize].then(|| self.members.get(component));
        several.flatten().map_or(std::slice::from_ref(component), Vec::as_slice)
    }

    /// Whether the two are the same, if that follows from the labels.
    pub fn imply(&self, pair: Pair) -> Option<bool> {
        let (a, b) = (pair.low(), pair.high());
        let (a, b) = if self.members(a).len() <= self.members(b).len() { (a, b) } else { (b, a) };
        match self.joins(pair) {
            true => Some(true),
            false => self.rivals(a).any(|rival| rival == self.component(b)).then_some(false),
        }
    }

    /// The components that are labelled different from a record's own, perhaps repeatedly.
    pub fn rivals(&self, record: Record) -> impl Iterator<Item = Record> {
        let labels = self.members(record).iter().flat_map(|&member| self.of(member));
        labels.filter(|label| label.verdict == Verdict::Different).map(|l| self.component(l.other))
    }

    /// Brings what is known of `records` into the cache.
    pub fn touch(&self, records: &[Record]) {
        let is_labelled = |&&record: &&Record| self.is_labelled[record as usize];
        black_box(records.iter().fold(0, |all, &record| all ^ self.component(record)));
        let labelled = Vec::from_iter(records.iter().filter(is_labelled));
        black_box(labelled.iter().fold(0, |all, &&record| all ^ self.members(record)[0]));
        black_box(
            labelled.iter().flat_map(|&&r| self.of(r).first()).fold(0, |all, l| all ^ l.other),
        );
    }

    /// Takes all that is [`stated`], while there are no labels yet.
    fn enter(&mut self, graph: &Graph, stated: &[(Record, Label)]) {
        let by_record = || stated.chunk_by(|a, b| a.0 == b.0);
        self.by_record.reserve(by_record().count());
        for own in by_record() {
            let (record, own) = (own[0].0, Vec::from_iter(own.iter().map(|&(_, label)| label)));
            self.is_labelled[record as usize] = true;
            self.hubs.update(graph, record, &own);
            self.by_record.insert(record, own);
        }
    }

    fn find_hubs(&mut self, graph: &Graph, mut records: Vec<Record>) {
        records.sort_unstable();
        records.dedup();
        for record in records {
            self.hubs.update(graph, record, &self.by_record[&record]);
        }
    }

    /// An answer never replaces a constraint.
    fn set(&mut self, pair: Pair, verdict: Option<Verdict>) {
        for (record, other) in [(pair.low(), pair.high()), (pair.high(), pair.low())] {
            self.is_labelled[record as usize] = true;
            let labels = self.by_record.entry(record).or_default();
            let label =
                verdict.map(|verdict| Label { other, verdict, authority: Authority::Answer });
            match labels.binary_search_by_key(&other, |label| label.other) {
                Ok(at) if labels[at].authority == Authority::Constraint => {}
                Ok(at) => drop(labels.splice(at..=at, label)),
                Err(at) => drop(labels.splice(at..at, label)),
            }
        }
    }

    /// Redraws the components wherever SAME labels lead from `seeds`, and returns the records whose
    /// component changed.
    fn close_over(&mut self, seeds: &[Record], tiebreak: Tiebreak<'_>) -> Vec<Record> {
        let (mut seen, mut changed) = (HashSet::default(), Vec::new());
        for &seed in seeds {
            let records = self.reach(seed, &mut seen);
            for record in &records {
                self.members.remove(record);
            }
            self.redraw(&records, self.resolve(&records, tiebreak), |record| changed.push(record));
        }
        changed
    }

    /// Makes a component of each group among the ascending `records`, whose members are not yet listed.
    fn redraw(&mut self, records: &[Record], groups: Vec<u32>, mut changed: impl FnMut(Record)) {
        let mut lowest: HashMap<u32, Record> = HashMap::default();
        for (&record, group) in records.iter().zip(groups) {
            let component = *lowest.entry(group).or_insert(record);
            if std::mem::replace(&mut self.components[record as usize], component) != component {
                changed(record);
            }
            if component != record {
                self.members.entry(component).or_insert_with(|| vec![component]).push(record);
            }
        }
    }

    /// The records that SAME labels connect with `seed`, ascending, unless it was `seen`.
    fn reach(&self, seed: Record, seen: &mut HashSet<Record>) -> Vec<Record> {
        let mut records = Vec::from_iter(seen.insert(seed).then_some(seed));
        let mut visited = 0;
        while let Some(&record) = records.get(visited) {
            let same = self.of(record).iter().filter(|label| label.verdict == Verdict::Same);
            records.extend(same.map(|label| label.other).filter(|&other| seen.insert(other)));
            visited += 1;
        }
        records.sort_unstable();
        records
    }

    /// A group for each of the connected `records`: the same for all, unless labels conflict.
    fn resolve(&self, records: &[Record], tiebreak: Tiebreak<'_>) -> Vec<u32> {
        let within = || {
            (0..).zip(records).flat_map(|(here, &record)| {
                let later = self.of(record).iter().filter(move |label| label.other > record);
                later.filter_map(move |label| {
                    let there = records.binary_search(&label.other).ok()? as u32;
                    Some((here, there, label.verdict.is_same()?, label.authority))
                })
            })
        };
        if within().all(|(_, _, same, _)| same) {
            return vec![0; records.len()];
        }
        let mut denials = vec![0.0_f32; records.len()];
        for (here, there, ..) in within().filter(|&(_, _, same, _)| !same) {
            denials[here as usize] += 1.0;
            denials[there as usize] += 1.0;
        }
        let edge = |(here, there, same, authority): (u32, u32, bool, Authority)| {
            let ends = [here, there].map(|node| node as usize);
            let most = denials[ends[0]].max(denials[ends[1]]);
            let weight = if same { 1.0 } else { -f64::from(worth_of_denials(most) / most) };
            let scores = || tiebreak(Pair::new(records[ends[0]], records[ends[1]]));
            let nudged = || weight + weight.abs() * NUDGE * f64::from(scores() / 4.0).tanh();
            match authority {
                Authority::Answer => (here, there, nudged()),
                Authority::Trusted => (here, there, TRUST * nudged()),
                Authority::Constraint => (here, there, CERTAIN.copysign(weight)),
            }
        };
        reconcile(records.len(), &within().map(edge).collect::<Vec<_>>())
    }
}

/// Each label as both its records see it, by record and then by the other. A constraint hides an answer.
fn stated(constraints: &Constraints, answers: &Answers) -> Vec<(Record, Label)> {
    let ruled = constraints
        .links()
        .map(|(pair, together)| (pair, Verdict::from_same(together), Authority::Constraint));
    let answered = answers.iter().map(|(pair, verdict)| {
        let is_trusted = answers.is_trusted(pair);
        (pair, verdict, if is_trusted { Authority::Trusted } else { Authority::Answer })
    });
    let mut stated = Vec::with_capacity(2 * answers.len());
    for (pair, verdict, authority) in ruled.chain(answered) {
        let sides = [(pair.low(), pair.high()), (pair.high(), pair.low())];
        stated.extend(sides.map(|(record, other)| (record, Label { other, verdict, authority })));
    }
    let ends =
        |&(record, label): &(Record, Label)| u64::from(record) << 32 | u64::from(label.other);
    stated.par_sort_by_key(ends);
    stated.dedup_by_key(|entry| ends(entry));
    stated
}

/// The sets of records that SAME labels connect, each ascending.
fn connected(records: usize, stated: &[(Record, Label)]) -> Vec<Vec<Record>> {
    let same = stated.iter().filter(|(_, label)| label.verdict == Verdict::Same);
    let pairs = Vec::from_iter(same.map(|&(record, label)| [record, label.other]));
    let mut sets = UnionFind::new(records);
    sets.union_all(&pairs);
    let mut members = Vec::from_iter(pairs.iter().map(|&[record, _]| (sets.find(record), record)));
    members.sort_unstable();
    members.dedup();
    let set = |members: &[(Record, Record)]| members.iter().map(|&(_, record)| record).collect();
    members.chunk_by(|a, b| a.0 == b.0).map(set).collect()
}
