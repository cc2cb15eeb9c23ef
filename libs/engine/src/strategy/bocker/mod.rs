//! The edge branching of Böcker, Briesemeister, Bui and Truss, with a question for each branch.

mod lane;

use std::{
    collections::BTreeSet,
    sync::atomic::{AtomicU32, Ordering},
};

use foldhash::HashMap;
use lane::Lane;
use rayon::prelude::*;
use samecluster_solver::{Options, solve_matrix};

use super::{Conclusion, Strategy};
use crate::{
    Answers, Clustering, InvalidSetting, Pair, Record, StopSignal, StrategyName, Verdict,
    plus_graph::PlusGraph,
};

const LARGEST_COMPONENT: usize = 2000;

/// What is left without a good branch is easy. This bounds the solver's polls all the same, since
/// UNSURE answers can leave anything.
const POLLS_FOR_THE_REST: u32 = 200_000;

pub struct Bocker {
    graph: PlusGraph,
    components: Vec<Vec<Record>>,
    /// A component's matrix exists only while it is being asked about.
    lanes: HashMap<usize, Lane>,
    is_finished: Vec<bool>,
    ready: BTreeSet<usize>,
    waiting: HashMap<Pair, usize>,
    labels: Vec<Record>,
    stop: StopSignal,
}

impl Bocker {
    pub fn new(graph: PlusGraph, stop: StopSignal) -> Result<Self, InvalidSetting> {
        let components = graph.unfinished_components(StrategyName::Bocker, LARGEST_COMPONENT)?;
        let mut cliques = graph.components();
        Ok(Self {
            labels: (0..graph.record_count() as Record)
                .map(|record| cliques.find(record))
                .collect(),
            graph,
            lanes: HashMap::default(),
            is_finished: vec![false; components.len()],
            ready: (0..components.len()).collect(),
            waiting: HashMap::default(),
            components,
            stop,
        })
    }

    fn start(&self, component: usize) -> Lane {
        Lane::new(&self.graph, &self.components[component])
    }

    /// Each member with its label.
    fn finish(&self, lane: &Lane, component: usize, polls: u32) -> Vec<(Record, Record)> {
        let (members, polled) = (&self.components[component], AtomicU32::new(0));
        let stop = || polled.fetch_add(1, Ordering::Relaxed) >= polls || (self.stop)();
        let labels = solve_matrix(lane.matrix(), &Options::default(), &stop).labels;
        members
            .iter()
            .zip(labels)
            .map(|(&member, label)| (member, members[label as usize]))
            .collect()
    }
}

impl Strategy for Bocker {
    fn ask(&mut self, answers: &Answers, limit: usize) -> Vec<Pair> {
        let mut questions = Vec::new();
        while questions.len() < limit
            && !(self.stop)()
            && let Some(component) = self.ready.pop_first()
        {
            let mut lane = self.lanes.remove(&component).unwrap_or_else(|| self.start(component));
            if let Some(pair) = lane.next_question(answers) {
                self.waiting.insert(pair, component);
                self.lanes.insert(component, lane);
                questions.push(pair);
            } else {
                for (member, label) in self.finish(&lane, component, POLLS_FOR_THE_REST) {
                    self.labels[member as usize] = label;
                }
                self.is_finished[component] = true;
            }
        }
        questions
    }

    fn learn(&mut self, pair: Pair, _: Verdict) {
        self.ready.extend(self.waiting.remove(&pair));
    }

    /// Components that still have questions are finished by local search.
    fn conclusion(&self, answers: &Answers) -> Conclusion {
        let finish = |component: usize| {
            let mut lane =
                self.lanes.get(&component).cloned().unwrap_or_else(|| self.start(component));
            let polls = if lane.next_question(answers).is_some() { 0 } else { POLLS_FOR_THE_REST };
            self.finish(&lane, component, polls)
        };
        let unfinished =
            (0..self.components.len()).into_par_iter().filter(|&c| !self.is_finished[c]);
        let mut labels = self.labels.clone();
        for (member, label) in unfinished.flat_map_iter(finish).collect::<Vec<_>>() {
            labels[member as usize] = label;
        }
        Clustering::from_labels(labels).into()
    }
}
