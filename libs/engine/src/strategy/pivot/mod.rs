//! QueryPivot and RandomQueryPivot (Saha and Subramanian, ESA 2019).
//!
//! A conflict triangle lies within one component of the `+` graph, so components never affect
//! each other. Each is a lane that works through its pivots in order and waits for one answer at
//! a time.

mod rule;
mod skip_list;
mod turn;

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range, sync::Arc};

use foldhash::HashMap;
use rayon::prelude::*;

use super::{Conclusion, Strategy};
use crate::{
    Answer, Answers, Clustering, Pair, Record, Verdict, ledger::Ledger, plus_graph::PlusGraph,
};
use rule::Mark;
pub(super) use rule::Rule;
use turn::Turn;

pub(super) struct Pivoting {
    graph: Arc<PlusGraph>,
    rule: Rule,
    /// Records by component, and within one in the order they would become pivots.
    queue: Arc<[Record]>,
    lanes: Vec<Lane>,
    /// Lanes that can move, earliest pivot first: asked one at a time, this is the paper's order.
    ready: BinaryHeap<Reverse<(u64, usize)>>,
    waiting: HashMap<Pair, usize>,
    marks: Vec<Mark>,
    labels: Vec<Record>,
}

#[derive(Clone)]
struct Lane {
    /// What is left of the component in the queue. The first record is the pivot.
    rest: Range<usize>,
    turn: Option<Box<Turn>>,
}

impl Pivoting {
    pub fn new(graph: PlusGraph, rule: Rule) -> Self {
        let records = 0..graph.record_count() as Record;
        let components = graph.components().into_clustering();
        let linked = records.clone().into_par_iter().filter(|&r| !graph.neighbours(r).is_empty());
        let mut keyed: Vec<_> =
            linked.map(|r| (components.cluster_of(r), rule.rank(r), r)).collect();
        keyed.par_sort_unstable();
        let mut lanes = Vec::new();
        let mut start = 0;
        for members in keyed.chunk_by(|a, b| a.0 == b.0) {
            lanes.push(Lane { rest: start..start + members.len(), turn: None });
            start += members.len();
        }
        let queue = keyed.into_iter().map(|(.., record)| record).collect();
        let mut pivoting = Self {
            marks: vec![Mark::default(); graph.record_count()],
            labels: records.collect(),
            graph: Arc::new(graph),
            rule,
            queue,
            lanes,
            ready: BinaryHeap::new(),
            waiting: HashMap::default(),
        };
        (0..pivoting.lanes.len()).for_each(|lane| pivoting.schedule(lane));
        pivoting
    }

    fn schedule(&mut self, lane: usize) {
        if let Some(&pivot) = self.queue[self.lanes[lane].rest.clone()].first() {
            self.ready.push(Reverse((self.rule.rank(pivot), lane)));
        }
    }

    /// Plays the lane's turn until it ends or needs an answer that `lookup` lacks. A new turn goes by `rule`.
    fn play(
        &mut self,
        lane: usize,
        rule: Rule,
        lookup: impl Fn(Pair) -> Option<Verdict>,
    ) -> Option<Pair> {
        let Self { graph, queue, marks, labels, .. } = self;
        let Lane { rest, turn } = &mut self.lanes[lane];
        let pivot = queue[rest.start];
        let mut current =
            turn.take().unwrap_or_else(|| Box::new(Turn::new(pivot, graph, rule, marks)));
        while let Some(other) = current.next_question(graph, marks) {
            let pair = Pair::new(pivot, other);
            let Some(verdict) = lookup(pair) else {
                *turn = Some(current);
                return Some(pair);
            };
            current.hear(other, verdict, marks);
        }
        current.finish(marks, labels);
        while rest.start < rest.end && marks[queue[rest.start] as usize].clustered {
            rest.start += 1;
        }
        None
    }
}

impl Strategy for Pivoting {
    fn ask(&mut self, ledger: &Ledger, limit: usize) -> Vec<Pair> {
        let (answers, mut questions) = (ledger.answers(), Vec::new());
        while questions.len() < limit
            && let Some(Reverse((_, lane))) = self.ready.pop()
        {
            match self.play(lane, self.rule, |pair| answers.get(pair)) {
                Some(pair) => {
                    self.waiting.insert(pair, lane);
                    questions.push(pair);
                }
                None => self.schedule(lane),
            }
        }
        questions
    }

    fn learn(&mut self, pair: Pair, _: Answer) {
        if let Some(lane) = self.waiting.remove(&pair) {
            self.schedule(lane);
        }
    }

    fn conclusion(&self, answers: &Answers) -> Conclusion {
        // Only an answer against a pair's sign changes a cluster, so other pivots skip their triangles.
        let mut is_contradicted = vec![false; self.labels.len()];
        for (pair, verdict) in answers.iter() {
            if verdict.is_same() == Some(!self.graph.joins(pair.low(), pair.high())) {
                is_contradicted[pair.low() as usize] = true;
                is_contradicted[pair.high() as usize] = true;
            }
        }
        let rehearse = |lanes: &[Lane]| {
            let mut rehearsal = Self {
                graph: self.graph.clone(),
                rule: self.rule,
                queue: self.queue.clone(),
                lanes: lanes.to_vec(),
                ready: BinaryHeap::new(),
                waiting: HashMap::default(),
                marks: self.marks.clone(),
                labels: self.labels.clone(),
            };
            for lane in 0..lanes.len() {
                while let Some(&pivot) = self.queue[rehearsal.lanes[lane].rest.clone()].first() {
                    let rule =
                        if is_contradicted[pivot as usize] { self.rule } else { Rule::SILENT };
                    rehearsal.play(lane, rule, |pair| answers.get(pair).or(Some(Verdict::Unsure)));
                }
            }
            rehearsal.labels
        };
        // Only two halves, since each needs its own copy of the marks.
        let middle = self.lanes.partition_point(|lane| lane.rest.end < self.queue.len() / 2);
        let (first, second) = self.lanes.split_at(middle);
        let (mut labels, others) = rayon::join(|| rehearse(first), || rehearse(second));
        let later = first.last().map_or(0, |lane| lane.rest.end);
        self.queue[later..].iter().for_each(|&r| labels[r as usize] = others[r as usize]);
        Clustering::from_labels(labels).into()
    }
}
