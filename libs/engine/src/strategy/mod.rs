mod pivot;

use crate::{
    Answers, Clustering, Graph, Pair, Settings, StrategyName, UnionFind, Verdict,
    plus_graph::PlusGraph,
};
use pivot::{Pivoting, Rule};

/// A state machine that chooses questions and keeps a clustering. It knows no budget.
pub(crate) trait Strategy: Send {
    /// Up to `limit` pairs that are not in `answers` and were not returned before.
    fn ask(&mut self, answers: &Answers, limit: usize) -> Vec<Pair>;

    /// Hears of a new answer, which may be to a question of an earlier instance.
    fn learn(&mut self, pair: Pair, verdict: Verdict);

    /// The result if no further answer arrives. Reading it changes no later question.
    fn clustering(&mut self, answers: &Answers) -> Clustering;
}

pub(crate) fn start(graph: &Graph, settings: &Settings) -> Box<dyn Strategy> {
    let seed = settings.seed;
    let pivoting = |rule| Box::new(Pivoting::new(PlusGraph::new(graph, settings.threshold), rule));
    match settings.strategy {
        StrategyName::QueryPivot => pivoting(Rule::Exhaustive),
        StrategyName::RandomQueryPivot => {
            pivoting(Rule::Sampled { probability: settings.query_probability, seed })
        }
        StrategyName::Pivot => pivoting(Rule::Sampled { probability: 0.0, seed }),
        StrategyName::Components => Box::new(Settled(components(graph, settings.threshold))),
    }
}

/// Plain thresholding: the connected components of the `+` pairs.
pub fn components(graph: &Graph, threshold: f64) -> Clustering {
    let mut components = UnionFind::new(graph.record_count());
    for (pair, _) in graph.pairs().filter(|&(_, score)| score >= threshold) {
        components.union(pair.low(), pair.high());
    }
    components.into_clustering()
}

/// A result that needed no questions.
struct Settled(Clustering);

impl Strategy for Settled {
    fn ask(&mut self, _: &Answers, _: usize) -> Vec<Pair> {
        Vec::new()
    }

    fn learn(&mut self, _: Pair, _: Verdict) {}

    fn clustering(&mut self, _: &Answers) -> Clustering {
        self.0.clone()
    }
}
