//! The edge branching of Böcker, Briesemeister, Bui and Truss, with a question for each branch.

mod lane;

use std::{
    collections::BTreeSet,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
};

use foldhash::HashMap;
use lane::Lane;
use rayon::{iter::Either, prelude::*};
use samecluster_solver::{Options, settle_matrix, solve_matrix};

use super::{Conclusion, Strategy, solved::label_in_a_hurry};
use crate::{
    Answer, Answers, Clustering, Graph, InvalidSetting, Pair, Record, StopSignal, StrategyName,
    ledger::Ledger, plus_graph::PlusGraph,
};

const LARGEST_COMPONENT: usize = 2000;

/// What is left without a good branch is easy. This bounds the solver's polls all the same, since
/// UNSURE answers can leave anything.
const POLLS_FOR_THE_REST: u32 = 200_000;

pub struct Bocker {
    scored: Arc<Graph>,
    threshold: f64,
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
    pub fn new(
        scored: Arc<Graph>,
        threshold: f64,
        stop: StopSignal,
    ) -> Result<Self, InvalidSetting> {
        let graph = PlusGraph::new(&scored, threshold);
        let components = graph.unfinished_components(StrategyName::Bocker, LARGEST_COMPONENT)?;
        let mut cliques = graph.components();
        Ok(Self {
            labels: (0..graph.record_count() as Record)
                .map(|record| cliques.find(record))
                .collect(),
            scored,
            threshold,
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
        let labels = match (self.stop)() {
            true => settle_matrix(lane.matrix(), 0),
            false => solve_matrix(lane.matrix(), &Options::default(), &stop).labels,
        };
        members
            .iter()
            .zip(labels)
            .map(|(&member, label)| (member, members[label as usize]))
            .collect()
    }
}

impl Strategy for Bocker {
    fn ask(&mut self, ledger: &Ledger, limit: usize) -> Vec<Pair> {
        let (answers, mut questions) = (ledger.answers(), Vec::new());
        while questions.len() < limit
            && !(self.stop)()
            && let Some(component) = self.ready.pop_first()
        {
            let mut lane = self.lanes.remove(&component).unwrap_or_else(|| self.start(component));
            if let Some(pair) = lane.next_question(answers, &*self.stop) {
                self.waiting.insert(pair, component);
                self.lanes.insert(component, lane);
                questions.push(pair);
            } else if (self.stop)() {
                self.lanes.insert(component, lane);
                self.ready.insert(component);
            } else {
                for (member, label) in self.finish(&lane, component, POLLS_FOR_THE_REST) {
                    self.labels[member as usize] = label;
                }
                self.is_finished[component] = true;
            }
        }
        questions
    }

    fn learn(&mut self, pair: Pair, _: Answer) {
        self.ready.extend(self.waiting.remove(&pair));
    }

    /// Components that still have questions are finished by local search. After a stop, those that were not
    /// begun take the answers only as signs.
    fn conclusion(&self, answers: &Answers) -> Conclusion {
        let finish = |component: usize| {
            let mut lane = match self.lanes.get(&component) {
                Some(lane) => lane.clone(),
                None if (self.stop)() => return Either::Right(&self.components[component]),
                None => self.start(component),
            };
            let has_question = lane.next_question(answers, &*self.stop).is_some();
            let polls = if has_question { 0 } else { POLLS_FOR_THE_REST };
            Either::Left(self.finish(&lane, component, polls))
        };
        let unfinished =
            (0..self.components.len()).into_par_iter().filter(|&c| !self.is_finished[c]);
        let (finished, unreached): (Vec<_>, Vec<_>) = unfinished.partition_map(finish);
        let mut labels = self.labels.clone();
        for (member, label) in finished.into_iter().flatten() {
            labels[member as usize] = label;
        }
        if !unreached.is_empty() {
            let signs = PlusGraph::corrected(&self.scored, self.threshold, answers);
            label_in_a_hurry(&signs, &unreached, 0, &mut labels);
        }
        Clustering::from_labels(labels).into()
    }
}
