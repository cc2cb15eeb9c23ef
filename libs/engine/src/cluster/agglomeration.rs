//! Agglomerative clustering of one component: two groups merge, again and again, if they are
//! a likely match.

use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::{
    Affinity, Connection, Forest, Group, Lesson, Merge, Problem, Subtree, assignment, bonds::Bonds,
};
use crate::{Record, model::SURE, ranked::Ranked};

/// A precedence may have fallen by so much without losing its turn. That spares a growing group from
/// sorting all its connections again at each step.
const SLACK: f32 = 0.1;

/// Working memory. Groups are known by their positions in the component.
#[derive(Default)]
pub struct Agglomeration {
    groups: Vec<(Record, Group)>,
    /// May still list groups that were merged away.
    neighbours: Vec<Vec<u32>>,
    /// Each with the precedence of its turn, if it has one.
    connections: HashMap<[u32; 2], (Connection, Option<f32>)>,
    /// Turns by precedence, which may be out of date: those known at the start, ascending, and later
    /// ones. A list is far quicker to take from than a heap.
    first_turns: Vec<Turn>,
    later_turns: BinaryHeap<Turn>,
    bonds: Bonds,
    pub merges: Vec<(Record, Merge)>,
    pub lessons: Vec<Lesson>,
}

/// A precedence, a hash that breaks ties, and two groups.
type Turn = Ranked<(u32, [u32; 2])>;

fn key([a, b]: [u32; 2]) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

impl Agglomeration {
    /// Merges the clusters at `roots`. `place` gives the position among those of a record's cluster.
    pub fn run<A: Affinity>(
        &mut self,
        problem: Problem<'_, A>,
        forest: &Forest,
        roots: &[Record],
        place: impl Fn(Record) -> Option<u32>,
    ) {
        self.connect(problem, forest, roots, place);
        self.first_turns.extend(self.later_turns.drain());
        self.first_turns.sort_unstable();
        while let Some(Ranked(listed, (_, ends))) = self.next_turn() {
            let Some((connection, turn)) = self.connections.get_mut(&ends) else { continue };
            if turn.take_if(|turn| *turn == listed).is_none() {
                continue;
            }
            let connection = *connection;
            if self.precedence(problem, ends, &connection) < listed - SLACK {
                self.enqueue(problem, ends, (connection, None));
                continue;
            }
            let log_odds = self.log_odds(problem, ends, &connection);
            let said = connection.said;
            if problem.takes_lessons && said.teaches {
                let answered = connection.answered.expect("only an answer teaches");
                let sides = ends.map(|end| self.subtree(end));
                self.lessons.push(Lesson { sides, answered, said });
                self.connections.entry(ends).and_modify(|it| it.0.said.teaches = false);
            }
            let is_barred = |bonds: &mut Bonds| {
                bonds.are_opposed(ends, &problem.constraints.apart)
                    || (said.same <= said.different && bonds.share_a_source(ends))
            };
            if said.must_join
                || (said.update(log_odds, problem.error_rates) >= 0.0
                    && !is_barred(&mut self.bonds))
            {
                self.merge(problem, ends, log_odds);
            }
        }
    }

    fn next_turn(&mut self) -> Option<Turn> {
        if self.first_turns.last() > self.later_turns.peek() {
            self.first_turns.pop()
        } else {
            self.later_turns.pop()
        }
    }

    fn connect<A: Affinity>(
        &mut self,
        problem: Problem<'_, A>,
        forest: &Forest,
        roots: &[Record],
        place: impl Fn(Record) -> Option<u32>,
    ) {
        self.groups.clear();
        self.groups.extend(roots.iter().map(|&root| (root, forest.group(root))));
        self.neighbours.resize_with(roots.len().max(self.neighbours.len()), Vec::new);
        self.neighbours[..roots.len()].iter_mut().for_each(Vec::clear);
        self.bonds.reset(self.groups.iter().map(|(_, group)| group.sources));
        let rules = &problem.constraints.apart;
        let ruled = roots.iter().take_while(|_| !rules.is_empty());
        self.bonds.claims =
            ruled.map(|&root| rules.claims(forest.members(forest.subtree(root)))).collect();
        // Clearing takes as long as the table is large, whatever it holds.
        self.connections.clear();
        self.connections.shrink_to(roots.len().max(64));

        let (mut found, mut eligible) = (Vec::new(), Vec::new());
        for (ours, &root) in (0..).zip(roots) {
            let later = |other| place(other).filter(|&theirs| theirs > ours);
            problem.connections(forest, root, later, &mut found);
            for &(theirs, connection) in &found {
                let ends = [ours, theirs];
                self.neighbours[ours as usize].push(theirs);
                self.neighbours[theirs as usize].push(ours);
                if connection.said.must_join {
                    self.bonds.unite(ends);
                } else if connection.said.denials > 0 {
                    self.bonds.part(ends);
                }
                let log_odds = self.enqueue(problem, ends, (connection, None));
                if problem.constraints.has_sources() {
                    eligible.push((ends, connection.said.update(log_odds, problem.error_rates)));
                }
            }
        }
        assignment::assign(problem, &self.groups, eligible, &mut self.bonds);
    }

    fn log_odds<A: Affinity>(
        &self,
        problem: Problem<'_, A>,
        ends: [u32; 2],
        connection: &Connection,
    ) -> f32 {
        problem.log_odds(connection.links, ends.map(|end| self.groups[end as usize].1))
    }

    /// Stores a connection, gives it a turn unless it has an earlier one, and returns its log-odds.
    fn enqueue<A: Affinity>(
        &mut self,
        problem: Problem<'_, A>,
        ends: [u32; 2],
        (connection, mut turn): (Connection, Option<f32>),
    ) -> f32 {
        let log_odds = self.log_odds(problem, ends, &connection);
        if problem.is_worth_a_look(log_odds, connection.said) {
            let precedence = self.precedence(problem, ends, &connection);
            if turn < Some(precedence) {
                let roots = ends.map(|end| self.groups[end as usize].0);
                self.later_turns
                    .push(Ranked(precedence, (problem.affinity.graph().pair_hash(roots), ends)));
                turn = Some(precedence);
            }
        }
        self.connections.insert(ends, (connection, turn));
        log_odds
    }

    /// An answer gets its turn when the links around it do, so that it speaks for the groups that have
    /// formed by then. A picked SAME may only show that one record is misplaced, so it goes earlier.
    fn precedence<A: Affinity>(
        &self,
        problem: Problem<'_, A>,
        ends: [u32; 2],
        &Connection { links, said, .. }: &Connection,
    ) -> f32 {
        let groups = ends.map(|end| self.groups[end as usize].1);
        let by_links = (links.count > 0).then(|| problem.affinity.precedence(links, groups));
        let least = if said.is_picked { SURE } else { f32::NEG_INFINITY };
        by_links.map_or(least, |precedence| precedence.max(least))
    }

    fn subtree(&self, group: u32) -> Subtree {
        let (root, group) = self.groups[group as usize];
        group.at(root)
    }

    fn merge<A: Affinity>(&mut self, problem: Problem<'_, A>, mut ends: [u32; 2], log_odds: f32) {
        let (Connection { said, answered, .. }, _) =
            self.connections.remove(&ends).unwrap_or_default();
        let mut sides = ends.map(|end| self.subtree(end));
        sides.sort_by_key(|side| (side.size, problem.affinity.graph().id_hash(side.root)));
        let [taken, into] = sides;
        let edge = answered.filter(|_| said.is_affirmed()).unwrap_or([taken.root, into.root]);
        self.merges.push((taken.root, Merge { into, edge, log_odds, said }));
        self.bonds.unite(ends);

        // The group with fewer neighbours hands them to the other.
        ends.sort_by_key(|&end| self.neighbours[end as usize].len());
        let [gone, kept] = ends;
        self.groups[kept as usize] =
            (into.root, self.groups[kept as usize].1.with(self.groups[gone as usize].1));
        let mut neighbours = std::mem::take(&mut self.neighbours[gone as usize]);
        for other in neighbours.drain(..) {
            let Some((moved, _)) = self.connections.remove(&key([gone, other])) else { continue };
            let ends = key([kept, other]);
            let (mut joint, turn) = self.connections.get(&ends).copied().unwrap_or_else(|| {
                self.neighbours[kept as usize].push(other);
                self.neighbours[other as usize].push(kept);
                Default::default()
            });
            joint.add(&moved);
            self.enqueue(problem, ends, (joint, turn));
        }
        self.neighbours[gone as usize] = neighbours;
    }
}
