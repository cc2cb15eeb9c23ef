//! Lowers the cut when answers show that it is far too high.
//!
//! Learning undoes merges well, since each merge of the baseline can be an example. It adds them
//! badly: a baseline of scraps has no example of the large merges that would follow. So the baseline
//! is then made again from a lower cut, one *rung* at a time.

use std::sync::{Arc, OnceLock};

use samecluster_solver::Stop;

use super::{
    baseline::Baseline,
    cut::{Cut, CutReason},
    labels::Labels,
    probes::RUNG_HEIGHT,
};
use crate::{Answers, Constraints, FieldIndex, Graph, Settings, StopSignal};

const RUNGS: usize = 6;

/// A lower rung chooses the questions at once, but makes the result only when its sample is so long.
pub const LEAST_SAMPLE: usize = 6;

pub struct Ladder {
    graph: Arc<Graph>,
    constraints: Arc<Constraints>,
    fields: Option<Arc<FieldIndex>>,
    stop: StopSignal,
    interruption: StopSignal,
    end_of_pass: Option<StopSignal>,
    /// From the top down. Each is made when answers first lead to it.
    rungs: [OnceLock<Arc<Baseline>>; RUNGS],
}

impl Ladder {
    pub fn new(
        graph: &Arc<Graph>,
        settings: &Settings,
        constraints: &Arc<Constraints>,
        fields: Option<&Arc<FieldIndex>>,
        stop: StopSignal,
    ) -> Self {
        let given = settings.given_threshold().map(|score| Cut { score, reason: CutReason::Given });
        let mut rungs: [OnceLock<_>; RUNGS] = Default::default();
        rungs[0] = Arc::new(Baseline::new(graph, given, constraints, fields, &*stop)).into();
        let (graph, constraints, fields) = (graph.clone(), constraints.clone(), fields.cloned());
        Self {
            graph,
            constraints,
            fields,
            interruption: stop.clone(),
            end_of_pass: None,
            stop,
            rungs,
        }
    }

    /// The pairs that were given.
    pub fn graph(&self) -> &Arc<Graph> {
        &self.graph
    }

    pub fn baseline(&self, rung: usize) -> &Arc<Baseline> {
        self.rungs[rung].get_or_init(|| {
            let above = self.baseline(rung - 1);
            let cut = above.cut().lowered_to(above.linkage().scale().score(-RUNG_HEIGHT));
            let Self { graph, constraints, fields, .. } = self;
            Arc::new(Baseline::new(graph, Some(cut), constraints, fields.as_ref(), self.stop()))
        })
    }

    /// Ends a grouping. It never fires unless the settings allow a partial result.
    pub fn stop(&self) -> Stop<'_> {
        &*self.stop
    }

    /// Ends the search for questions, which costs the result nothing.
    pub fn interruption(&self) -> Stop<'_> {
        &*self.interruption
    }

    /// Ends the pass that makes the result, and its ratings.
    pub fn last_pass_stop(&self) -> Stop<'_> {
        self.end_of_pass.as_deref().unwrap_or(&|| false)
    }

    /// Ends what comes before that pass, soon enough to leave it time.
    pub fn earlier_pass_stop(&self) -> Stop<'_> {
        if self.end_of_pass.is_some() { self.stop() } else { &|| false }
    }

    /// Whether answers may lead below a rung.
    pub fn continues_below(&self, rung: usize) -> bool {
        rung + 1 < RUNGS
            && !self.baseline(rung).is_partial()
            && self.baseline(0).cut().reason != CutReason::Given
    }

    /// The first whose cut the labels do not refute.
    pub fn rung(&self, labels: &Labels) -> usize {
        let is_refuted = |&rung: &usize| {
            !labels.is_empty()
                && self.continues_below(rung)
                && self.baseline(rung).sampling_order().probes().refute_the_cut(labels)
        };
        (0..).take_while(is_refuted).count()
    }

    /// Whether the signal cut the making of some rung short.
    pub fn is_partial(&self) -> bool {
        self.rungs.iter().filter_map(OnceLock::get).any(|baseline| baseline.is_partial())
    }

    /// The rung that chooses the questions, and the answers as it reads them. `None` if it was
    /// interrupted, or the ladder is partial.
    pub fn to_ask(&self, answers: &Answers) -> Option<(usize, Labels)> {
        let labels = self.baseline(0).labels(answers);
        let rung = self.rung(&labels);
        let baseline = self.baseline(rung);
        let is_prepared = baseline.prepare(self.interruption());
        let read = || if rung == 0 { labels } else { baseline.labels(answers) };
        (is_prepared && !self.is_partial()).then(|| (rung, read()))
    }

    /// The baseline that makes the result, and the answers as it reads them.
    pub fn settle(&self, answers: &Answers) -> (&Arc<Baseline>, Labels) {
        let labels = self.baseline(0).labels(answers);
        let is_ready = |baseline: &Baseline| {
            !baseline.is_partial()
                && baseline.sampling_order().sample(&labels).len() >= LEAST_SAMPLE
        };
        let mut rung = self.rung(&labels);
        if rung > 0 && !is_ready(self.baseline(rung)) {
            rung -= 1;
        }
        let baseline = self.baseline(rung);
        (baseline, if rung == 0 { labels } else { baseline.labels(answers) })
    }
}
