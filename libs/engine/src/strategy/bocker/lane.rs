use std::sync::LazyLock;

use foldhash::HashSet;
use samecluster_solver::{Matrix, Stop};

use crate::{Answers, Pair, Record, Verdict, plus_graph::PlusGraph};

/// With no edge better than this, what is left has one of a few simple shapes.
const WORST_BRANCHING_NUMBER: f32 = 1.76;

/// Costs, in halves, from which a branch counts as equally good.
const TABLE: usize = 256;

/// One component, as answers merge its records and forbid its pairs.
#[derive(Clone)]
pub struct Lane {
    matrix: Matrix,
    /// The record through which each node is asked about.
    witnesses: Vec<Record>,
    /// For each pair of nodes, what merging them would cost, in halves.
    merge_costs: Vec<i32>,
    stride: usize,
    unsure: HashSet<Pair>,
}

impl Lane {
    /// `members` are ascending.
    pub fn new(graph: &PlusGraph, members: &[Record]) -> Self {
        let (stride, words) = (members.len(), members.len().div_ceil(64));
        let mut plus = vec![0_u64; stride * words];
        for (row, &member) in plus.chunks_mut(words).zip(members) {
            for v in graph
                .neighbours(member)
                .iter()
                .filter_map(|other| members.binary_search(other).ok())
            {
                row[v / 64] |= 1 << (v % 64);
            }
        }
        let row = |u: usize| &plus[u * words..][..words];
        let joins = |u: usize, v: usize| row(u)[v / 64] >> (v % 64) & 1 == 1;
        // While all weights are 1 or -1, a merge costs a half for each third node on which the two differ.
        let merge_cost = |cell: usize| {
            let (u, v) = (cell / stride, cell % stride);
            let differences: u32 =
                row(u).iter().zip(row(v)).map(|(a, b)| (a ^ b).count_ones()).sum();
            differences as i32 - 2 * i32::from(joins(u, v))
        };
        Self {
            matrix: Matrix::new(stride, |u, v| if joins(u, v) { 1 } else { -1 }),
            witnesses: members.to_vec(),
            merge_costs: (0..stride * stride).map(merge_cost).collect(),
            stride,
            unsure: HashSet::default(),
        }
    }

    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    /// Follows the known answers to the first question that has none. After a stop it follows only one.
    pub fn next_question(&mut self, answers: &Answers, stop: Stop<'_>) -> Option<Pair> {
        loop {
            let (u, v) = self.best_edge()?;
            let pair = Pair::new(self.witnesses[u], self.witnesses[v]);
            match answers.get(pair) {
                None => return Some(pair),
                Some(Verdict::Unsure) => drop(self.unsure.insert(pair)),
                Some(Verdict::Same) => self.merge(u, v),
                Some(Verdict::Different) => self.forbid(u, v),
            }
            if stop() {
                return None;
            }
        }
    }

    /// Of the edges that branch well, the likeliest to be merged: a merge settles many pairs, and
    /// a prohibition only one.
    fn best_edge(&self) -> Option<(usize, usize)> {
        let (mut best, numbers) = ((i64::MIN, None), &*BRANCHING_NUMBERS);
        for u in 0..self.matrix.len() {
            let costs = self.matrix.row(u).iter().zip(&self.merge_costs[u * self.stride..]);
            for (v, (&weight, &merging)) in
                costs.enumerate().skip(u + 1).filter(|(_, (weight, _))| **weight > 0)
            {
                let cell = (2 * weight as usize).min(TABLE - 1) * TABLE
                    + (merging as usize).min(TABLE - 1);
                let rank = (weight << 32) - i64::from(merging);
                if rank > best.0
                    && numbers[cell] < WORST_BRANCHING_NUMBER
                    && !self.unsure.contains(&Pair::new(self.witnesses[u], self.witnesses[v]))
                {
                    best = (rank, Some((u, v)));
                }
            }
        }
        best.1
    }

    fn forbid(&mut self, u: usize, v: usize) {
        let before = self.matrix.weight(u, v);
        self.matrix.forbid(u, v);
        for (end, third) in [(u, v), (v, u)] {
            for other in (0..self.matrix.len()).filter(|&other| other != u && other != v) {
                let theirs = self.matrix.weight(other, third);
                let change = conflict(self.matrix.weight(u, v), theirs) - conflict(before, theirs);
                self.merge_costs[end * self.stride + other] += change;
                self.merge_costs[other * self.stride + end] += change;
            }
        }
    }

    fn merge(&mut self, kept: usize, gone: usize) {
        self.count_conflicts_through(kept, -1);
        self.count_conflicts_through(gone, -1);
        self.matrix.merge(kept, gone);
        self.witnesses.swap_remove(gone);
        self.count_conflicts_through(kept, 1);
        let len = self.matrix.len();
        for node in [kept, gone].into_iter().filter(|&node| node < len) {
            for other in 0..len {
                let thirds = self.matrix.row(node).iter().zip(self.matrix.row(other)).enumerate();
                let thirds = thirds.filter(|&(third, _)| third != node && third != other);
                let cost = thirds.map(|(_, (&ours, &theirs))| conflict(ours, theirs)).sum();
                self.merge_costs[node * self.stride + other] = cost;
                self.merge_costs[other * self.stride + node] = cost;
            }
        }
    }

    fn count_conflicts_through(&mut self, third: usize, sign: i32) {
        let row = self.matrix.row(third);
        for u in (0..row.len()).filter(|&u| u != third && row[u] >= 0) {
            // Each conflict has a negative side, or two zeros.
            let is_rival = |&v: &usize| {
                v != third && v != u && (row[v] < 0 || (row[v] == 0 && (row[u] > 0 || v > u)))
            };
            for v in (0..row.len()).filter(is_rival) {
                let cost = sign * conflict(row[u], row[v]);
                self.merge_costs[u * self.stride + v] += cost;
                self.merge_costs[v * self.stride + u] += cost;
            }
        }
    }
}

/// What merging two nodes costs through a third, in halves. A pair of weight 0 is booked as half
/// paid: making one is half as dear, and resolving one costs the other half.
fn conflict(ours: i64, theirs: i64) -> i32 {
    let (low, high) = (ours.min(theirs), ours.max(theirs));
    match (low, high) {
        (0, _) | (_, 0) => 1,
        (..0, 1..) => (2 * high.min(-low) - i64::from(high == -low)) as i32,
        _ => 0,
    }
}

/// For costs `a` and `b` in halves, the root of `t^(-a/2) + t^(-b/2) = 1`.
static BRANCHING_NUMBERS: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let root = |cell: usize| {
        let (a, b) = ((cell / TABLE) as i32, (cell % TABLE) as i32);
        let (mut low, mut high) = (1.0_f64, 2.0);
        for _ in 0..24 {
            let middle = low.midpoint(high);
            *(if middle.powi(-a) + middle.powi(-b) > 1.0 { &mut low } else { &mut high }) = middle;
        }
        (high * high) as f32
    };
    (0..TABLE * TABLE).map(root).collect()
});
