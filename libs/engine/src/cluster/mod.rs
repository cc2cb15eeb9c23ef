//! The cluster stage: agglomerative clustering under answers and constraints, one component at a
//! time. It does not know where log-odds come from.

mod agglomeration;
mod assignment;
mod bonds;
mod components;
mod connection;
mod forest;
mod matching;
mod statements;

use std::ops::Range;

use agglomeration::Agglomeration;
use components::{Components, Extent};
pub use connection::{Connection, ErrorRates, LinkOdds, Links, Said};
use foldhash::HashMap;
pub use forest::{Forest, Group, Merge, Subtree};
use indexmap::IndexMap;
use rayon::prelude::*;
pub use statements::Statements;

use crate::{Constraints, Graph, Pair, Record};

/// The log-odds that records, or groups of them, are one entity.
pub trait Affinity: Sync {
    /// The links: pairs that are worth comparing.
    fn graph(&self) -> &Graph;

    /// Of a link, which has this `value` in the graph.
    fn of_link(&self, ends: [Record; 2], value: f64) -> LinkOdds;

    /// Of two groups with at least one link between them.
    fn of_groups(&self, links: Links, groups: [Group; 2]) -> f32;

    /// Of the groups that are likely matches, those with the highest merge first.
    fn precedence(&self, links: Links, groups: [Group; 2]) -> f32;

    /// What a bound took off a link's log-odds. It tells near-certain rivals apart.
    fn surplus(&self, _: Pair) -> f64 {
        0.0
    }
}

pub struct Problem<'a, A> {
    pub affinity: &'a A,
    pub statements: &'a Statements,
    pub constraints: &'a Constraints,
    pub error_rates: ErrorRates,
    takes_lessons: bool,
}

/// Two groups as they stood when the turn came to the answers between them. Those answers have had
/// no part in forming the groups, so they make a fair example to learn from.
#[derive(Clone, Copy, Debug)]
pub struct Lesson {
    pub sides: [Subtree; 2],
    pub answered: [Record; 2],
    pub said: Said,
}

/// A forest, and the means to grow it.
pub struct Clusterer {
    pub forest: Forest,
    /// Within a step, each reached record's place in a list. Otherwise all are `UNREACHED`.
    places: Vec<u32>,
}

const UNREACHED: u32 = u32::MAX;

/// Clusters are handed to threads in batches of so many.
pub const BATCH: usize = 256;

impl<A> Clone for Problem<'_, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A> Copy for Problem<'_, A> {}

impl<'a, A: Affinity> Problem<'a, A> {
    pub fn new(affinity: &'a A, statements: &'a Statements, constraints: &'a Constraints) -> Self {
        let error_rates = ErrorRates::default();
        Self { affinity, statements, constraints, error_rates, takes_lessons: false }
    }

    pub fn with_error_rates(self, error_rates: ErrorRates) -> Self {
        Self { error_rates, ..self }
    }

    /// Finds the connections of the cluster at `root` with other clusters, ascending by the number
    /// that `key` has for their records. It has none for the cluster's own, or for unwanted ones.
    pub fn connections(
        self,
        forest: &Forest,
        root: Record,
        key: impl Fn(Record) -> Option<u32>,
        found: &mut Vec<(u32, Connection)>,
    ) {
        found.clear();
        for member in forest.members(forest.subtree(root)) {
            for (other, value) in self.affinity.graph().neighbours(member) {
                if let Some(key) = key(other) {
                    let links = self.affinity.of_link([member, other], value).into();
                    found.push((key, Connection { links, ..Connection::default() }));
                }
            }
            let said = self.statements.connections(member);
            found.extend(said.filter_map(|(other, connection)| Some((key(other)?, connection))));
        }
        found.sort_unstable_by_key(|&(key, _)| key);
        found.dedup_by(|later, first| {
            let is_repeat = later.0 == first.0;
            if is_repeat {
                first.1.add(&later.1);
            }
            is_repeat
        });
    }

    #[inline]
    pub fn log_odds(self, links: Links, groups: [Group; 2]) -> f32 {
        if links.count == 0 { f32::NEG_INFINITY } else { self.affinity.of_groups(links, groups) }
    }

    #[inline]
    fn is_worth_a_look(self, log_odds: f32, said: Said) -> bool {
        said.update(log_odds, self.error_rates) >= 0.0 || (self.takes_lessons && said.teaches)
    }
}

impl Clusterer {
    pub fn new(graph: &Graph, constraints: &Constraints) -> Self {
        Self {
            forest: Forest::new(graph, constraints),
            places: vec![UNREACHED; graph.record_count()],
        }
    }

    pub fn dissolve_all(&mut self, graph: &Graph, constraints: &Constraints) {
        for root in self.forest.roots() {
            if self.forest.group(root).size > 1 {
                self.forest.dissolve(root, graph, constraints);
            }
        }
    }

    /// Joins each of some groups of single records, whatever their links say.
    pub fn keep(&mut self, groups: impl Iterator<Item = Vec<Record>>) {
        let mut merges = Vec::new();
        for group in groups {
            let into = self.forest.subtree(group[0]);
            let merge = |it| (it, Merge { into, edge: [it, into.root], ..Merge::default() });
            merges.extend(group[1..].iter().copied().map(merge));
        }
        self.forest.apply(&merges);
    }

    /// Makes every merge that some distinct single `records` lead to.
    pub fn settle<A: Affinity>(&mut self, problem: Problem<'_, A>, records: Vec<Record>) {
        let Components { members, divided } = self.components(problem, records, Extent::Whole);
        self.agglomerate(problem, &members);
        let mut roots = self.forest.roots_of(divided);
        while !roots.is_empty() {
            let (version, members) = (self.forest.version(), self.across(problem, &roots));
            self.agglomerate(problem, &members);
            roots = self.forest.roots_of(members.into_iter().map(|(_, root)| root));
            roots.retain(|&root| self.forest.has_changed_since(version, root));
        }
    }

    /// Clusters the surroundings of some distinct single `records`, to see what their answers speak for.
    pub fn lessons<A: Affinity>(
        &mut self,
        problem: Problem<'_, A>,
        records: Vec<Record>,
    ) -> Vec<Lesson> {
        let problem = Problem { takes_lessons: true, ..problem };
        let Components { members, .. } = self.components(problem, records, Extent::Near);
        let mut lessons = self.agglomerate(problem, &members);
        lessons.extend(self.lessons_between(problem.statements, &members));
        lessons
    }

    /// Answers between components get no turn, so they speak for the clusters as those came out.
    fn lessons_between(
        &self,
        statements: &Statements,
        components: &[(u32, Record)],
    ) -> Vec<Lesson> {
        let answered =
            components.iter().filter(|&&(_, record)| !statements.about(record).is_empty());
        let component =
            HashMap::from_iter(answered.clone().map(|&(number, record)| (record, number)));
        let mut lessons = IndexMap::<_, Lesson>::new();
        for &(number, record) in answered {
            for &(other, said) in statements.about(record) {
                let sides = [record, other].map(|end| self.forest.cluster(end));
                if said.teaches
                    && sides[0].root < sides[1].root
                    && component.get(&other) != Some(&number)
                {
                    let lesson = Lesson { sides, answered: [record, other], said: Said::default() };
                    lessons.entry(sides.map(|side| side.root)).or_insert(lesson).said.add(said);
                }
            }
        }
        lessons.into_values().collect()
    }

    fn agglomerate<A: Affinity>(
        &mut self,
        problem: Problem<'_, A>,
        components: &[(u32, Record)],
    ) -> Vec<Lesson> {
        let roots = Vec::from_iter(components.iter().map(|&(_, root)| root));
        self.mark(&roots, |place| place);
        let ends = components.chunk_by(|a, b| a.0 == b.0).scan(0, |end, component| {
            Some(std::mem::replace(end, *end + component.len() as u32)..*end)
        });
        let ranges = Vec::from_iter(ends.filter(|range| range.len() > 1));
        let run = |work: &mut Agglomeration, ranges: &[Range<u32>]| {
            let of = |range: Range<u32>| &roots[range.start as usize..range.end as usize];
            self.forest
                .warm(problem.affinity.graph(), of(ranges[0].start..ranges[ranges.len() - 1].end));
            for range in ranges {
                let place = |record: Record| {
                    Some(self.places[record as usize].wrapping_sub(range.start))
                        .filter(|&at| at < range.len() as u32)
                };
                work.run(problem, &self.forest, of(range.clone()), place);
            }
            (std::mem::take(&mut work.merges), std::mem::take(&mut work.lessons))
        };
        let batches = ranges.par_chunks(BATCH).with_max_len(16);
        let done: Vec<_> = batches.map_init(Agglomeration::default, run).collect();
        self.mark(&roots, |_| UNREACHED);
        let mut lessons = Vec::new();
        for (merges, found) in done {
            self.forest.apply(&merges);
            lessons.extend(found);
        }
        lessons
    }

    /// Gives the members of the clusters at `roots` a place, by their root's position.
    fn mark(&mut self, roots: &[Record], place: impl Fn(u32) -> u32) {
        for (at, &root) in (0..).zip(roots) {
            for member in self.forest.members(self.forest.subtree(root)) {
                self.places[member as usize] = place(at);
            }
        }
    }
}
