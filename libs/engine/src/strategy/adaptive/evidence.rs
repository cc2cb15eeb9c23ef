//! Answers and constraints, and the cores that they establish without help from the scores.

use foldhash::{HashMap, HashSet};

use super::{error_rates::ErrorRates, partition::Partition, reconcile::reconcile};
use crate::{Constraints, Pair, Record, Reliability, Verdict};

/// Outweighs any number of answers.
const CERTAIN: f64 = 1e9;

#[derive(Clone, Debug)]
pub struct Evidence {
    statements: HashMap<Record, Vec<Statement>>,
    has_statements: Vec<bool>,
    /// Records joined by answers and must-links. Where those contradict each other, the weightier
    /// side stands.
    pub cores: Partition,
    /// `None` for an exact oracle.
    pub errors: Option<ErrorRates>,
}

/// An answer or a constraint, as one of its two records sees it.
#[derive(Clone, Copy, Debug)]
pub struct Statement {
    pub other: Record,
    pub verdict: Verdict,
    pub is_constraint: bool,
    /// The log-odds of "same" before the answer came. It decides between answers that tie.
    pub expectation: f32,
}

/// The statements that cross between two groups.
#[derive(Clone, Copy, Debug, Default)]
pub struct Votes {
    pub same: u32,
    pub different: u32,
    pub unsure: u32,
    pub constrained: bool,
}

impl Evidence {
    pub fn new(records: usize, constraints: &Constraints, reliability: Reliability) -> Self {
        let mut evidence = Self {
            statements: HashMap::default(),
            has_statements: vec![false; records],
            cores: Partition::singletons(records),
            errors: ErrorRates::of(reliability),
        };
        for (pair, must_link) in constraints.links() {
            evidence.note(pair, Verdict::from_same(must_link), true, 0.0);
            let (a, b) = (evidence.cores.head(pair.low()), evidence.cores.head(pair.high()));
            if must_link && a != b {
                evidence.cores.merge(a, b);
            }
        }
        evidence
    }

    pub fn about(&self, record: Record) -> &[Statement] {
        if self.has_statements[record as usize] { &self.statements[&record] } else { &[] }
    }

    pub fn joins(&self, a: Record, b: Record) -> bool {
        self.cores.head(a) == self.cores.head(b)
    }

    pub fn core_size(&self, record: Record) -> u32 {
        self.cores.span(self.cores.head(record))
    }

    /// Takes an answer. Returns false if it contradicts the cores, which must then be redrawn.
    pub fn hear(&mut self, pair: Pair, verdict: Verdict, expectation: f32) -> bool {
        self.note(pair, verdict, false, expectation);
        let (a, b) = (self.cores.head(pair.low()), self.cores.head(pair.high()));
        match verdict {
            Verdict::Different => a != b,
            Verdict::Same if a != b && self.separates(&self.cores, a, b) => false,
            Verdict::Same if a != b => {
                self.cores.merge(a, b);
                true
            }
            Verdict::Same | Verdict::Unsure => true,
        }
    }

    /// Whether a statement says that the lists at heads `a` and `b` are different.
    pub fn separates(&self, lists: &Partition, a: Record, b: Record) -> bool {
        let (shorter, longer) = if lists.span(a) <= lists.span(b) { (a, b) } else { (b, a) };
        let mut statements = lists.branch(shorter).flat_map(|member| self.about(member));
        statements.any(|s| s.verdict == Verdict::Different && lists.head(s.other) == longer)
    }

    /// Redraws the cores among all records that SAME statements connect with `seeds`, and returns
    /// the records around each change.
    pub fn settle_disputes(&mut self, seeds: &[Record]) -> Vec<Record> {
        let mut seen = HashSet::default();
        let mut changed = Vec::new();
        for &seed in seeds {
            let members = self.reach(seed, &mut seen);
            let index: HashMap<Record, u32> = members.iter().copied().zip(0..).collect();
            let mut edges = Vec::new();
            for (&member, here) in members.iter().zip(0..) {
                for statement in self.about(member).iter().filter(|s| s.verdict != Verdict::Unsure)
                {
                    if let Some(&there) = index.get(&statement.other).filter(|&&there| there > here)
                    {
                        edges.push((here, there, self.weight(statement)));
                    }
                }
            }
            let labels = reconcile(members.len(), &edges);
            let agrees = |&(a, b, _): &(u32, u32, f64)| {
                let (a, b) = (a as usize, b as usize);
                (labels[a] == labels[b]) == self.joins(members[a], members[b])
            };
            if edges.iter().all(agrees) {
                continue;
            }
            members.iter().for_each(|&member| self.cores.isolate(member));
            for (&member, &label) in members.iter().zip(&labels) {
                let (a, b) = (self.cores.head(members[label as usize]), self.cores.head(member));
                if a != b {
                    self.cores.merge(a, b);
                }
            }
            changed.extend(members);
        }
        changed
    }

    /// The log-odds that `votes` add, or `None` if they settle the matter.
    pub fn log_odds(&self, votes: Votes) -> Option<f32> {
        match self.errors {
            _ if votes.constrained => None,
            None => (votes.same + votes.different == 0).then_some(0.0),
            Some(errors) => Some(errors.log_odds(votes.same, votes.different)),
        }
    }

    fn note(&mut self, pair: Pair, verdict: Verdict, is_constraint: bool, expectation: f32) {
        for (record, other) in [(pair.low(), pair.high()), (pair.high(), pair.low())] {
            self.has_statements[record as usize] = true;
            let statement = Statement { other, verdict, is_constraint, expectation };
            self.statements.entry(record).or_default().push(statement);
        }
    }

    fn reach(&self, seed: Record, seen: &mut HashSet<Record>) -> Vec<Record> {
        let mut members = Vec::from_iter(seen.insert(seed).then_some(seed));
        let mut visited = 0;
        while let Some(&member) = members.get(visited) {
            let same = self.about(member).iter().filter(|s| s.verdict == Verdict::Same);
            members.extend(same.map(|s| s.other).filter(|&other| seen.insert(other)));
            visited += 1;
        }
        members
    }

    fn weight(&self, statement: &Statement) -> f64 {
        let (same, different) =
            self.errors.map_or((1.0, 1.0), |e| (e.weight_of_same(), e.weight_of_different()));
        // Too small to change a sign: scores alone never overrule an answer.
        let nudge = 0.3 * same.min(different) * (statement.expectation / 4.0).tanh();
        match (statement.verdict == Verdict::Same, statement.is_constraint) {
            (true, true) => CERTAIN,
            (false, true) => -CERTAIN,
            (true, false) => f64::from(same + nudge),
            (false, false) => f64::from(nudge - different),
        }
    }
}

impl Votes {
    pub fn add(&mut self, statement: &Statement) {
        self.constrained |= statement.is_constraint;
        match statement.verdict {
            Verdict::Same => self.same += 1,
            Verdict::Different => self.different += 1,
            Verdict::Unsure => self.unsure += 1,
        }
    }
}
