//! Which clusters the tracker forms anew in a round, so that an answer costs about the same however
//! large the graph and its clusters are.

use foldhash::HashMap;

use super::partition::Partition;
use crate::{Graph, Record};

/// The [work](super::adjacency::NeighbourFinder::work) that a round may do, and that each new answer
/// adds. More is a debt, which later rounds pay.
const ROUND_ALLOWANCE: usize = 150_000;
const ANSWER_ALLOWANCE: usize = 200;

/// The work to expect for each of a cluster's pairs, and how far a round may exceed its allowance.
const WORK_PER_PAIR: usize = 3;
const OVERRUN: usize = 3;

/// The clusters that answers touched come first, but the sweep has one part in so many.
const SWEEP_PARTS: usize = 3;

pub struct Backlog {
    /// Records whose clusters wait, once for each reason.
    waiting: Vec<Record>,
    /// Work that was done beyond the allowance.
    debt: usize,
    /// The work that this round may do.
    granted: usize,
    /// After a fit every cluster is stale, and a sweep passes over them all. This is its next record,
    /// and how many it has yet to pass.
    sweep: Record,
    unswept: usize,
    /// For each head, whether its cluster was formed before the last fit.
    is_stale: Vec<bool>,
}

impl Backlog {
    pub fn new(records: usize) -> Self {
        let (waiting, is_stale) = (Vec::new(), vec![false; records]);
        Self { waiting, debt: 0, granted: 0, sweep: 0, unswept: 0, is_stale }
    }

    pub fn add(&mut self, records: impl IntoIterator<Item = Record>) {
        self.waiting.extend(records);
    }

    pub fn make_all_stale(&mut self) {
        self.is_stale.fill(true);
        self.unswept = self.is_stale.len();
    }

    pub fn is_stale(&self, head: Record) -> bool {
        self.is_stale[head as usize]
    }

    /// Records whose clusters are to be formed anew in a round with so many new answers.
    pub fn take(&mut self, graph: &Graph, partition: &Partition, answers: usize) -> Vec<Record> {
        let allowance = ROUND_ALLOWANCE + ANSWER_ALLOWANCE * answers;
        let mut credit = allowance.saturating_sub(self.debt);
        self.debt = self.debt.saturating_sub(allowance);
        let reserved = if self.unswept > 0 { credit / SWEEP_PARTS } else { 0 };
        let cost = |head| {
            WORK_PER_PAIR * partition.branch(head).map(|r| 1 + graph.degree(r)).sum::<usize>()
        };

        let mut by_head: HashMap<Record, Vec<Record>> = HashMap::default();
        for record in self.waiting.drain(..) {
            by_head.entry(partition.head(record)).or_default().push(record);
        }
        let mut by_head = Vec::from_iter(by_head);
        by_head.sort_by_cached_key(|(head, reasons)| {
            (partition.size(*head) as usize / reasons.len(), *head)
        });
        let mut due = Vec::new();
        self.granted = credit;
        for (head, reasons) in by_head {
            if credit > reserved {
                credit = credit.saturating_sub(cost(head));
                due.push(head);
            } else {
                self.waiting.extend(reasons);
            }
        }
        while self.unswept > 0 && credit > 0 {
            if partition.is_head(self.sweep) && self.is_stale(self.sweep) {
                credit = credit.saturating_sub(cost(self.sweep));
                due.push(self.sweep);
            }
            self.sweep = (self.sweep + 1) % self.is_stale.len() as Record;
            self.unswept -= 1;
        }
        due
    }

    /// A model may want merges that lead on and on. The rest of those are left to the sweep.
    pub fn most_work(&self) -> usize {
        self.granted.saturating_mul(OVERRUN)
    }

    /// Notes that the clusters at `heads` were formed anew, and what that took.
    pub fn settle(&mut self, heads: impl Iterator<Item = Record>, work: usize) {
        heads.for_each(|head| self.is_stale[head as usize] = false);
        self.debt += work.saturating_sub(self.granted);
    }

    /// For when all clusters are, at any cost.
    pub fn clear(&mut self) {
        self.is_stale.fill(false);
        (self.waiting, self.debt, self.unswept) = (Vec::new(), 0, 0);
        self.granted = usize::MAX;
    }
}
