mod adaptive;
mod bocker;
mod cautious;
mod components;
mod lp_rounding;
mod pivot;
mod solved;

use std::{any::Any, sync::Arc};

pub(crate) use adaptive::{Adaptive, Setup, evidence};
pub use adaptive::{
    Aspect, Evidence, FieldUse, Guess, LatestAnswers, LikelyMatch, Ratings, TrackRecord,
};
use bocker::Bocker;
pub use components::components;
use pivot::{Pivoting, Rule};
use samecluster_solver::Stop;

use crate::{
    Answer, Answers, Clustering, Cut, Findings, Graph, InvalidSetting, Knowledge, Model, Pair,
    Settings, StopSignal, StrategyName, SuppressedLink, ledger::Ledger, plus_graph::PlusGraph,
};

/// A result, and what the strategy knows about it.
#[derive(Clone)]
#[non_exhaustive]
pub struct Conclusion {
    pub clustering: Clustering,
    /// From `adaptive`, unless the result is a guess. Matches that blocking missed are not counted.
    pub estimated_wrong_pairs: Option<f64>,
    /// From `adaptive`.
    pub guess: Option<Guess>,
    /// From `adaptive`, if it has fields and the result is a guess.
    pub likely_rest: Vec<LikelyMatch>,
    /// From `adaptive`: what it has learned.
    pub model: Option<Arc<Model>>,
    /// From `adaptive`, if it has heard answers to questions of its own.
    pub latest_answers: Option<LatestAnswers>,
    /// From `adaptive`, [on request](Settings::rates_records).
    pub ratings: Option<Ratings>,
    /// From `exact` and `lp-rounding`: no clustering has fewer disagreements.
    pub lower_bound: Option<u64>,
    /// From `adaptive`: the score from which it joins two records before any answer.
    pub cut: Option<Cut>,
    /// From `adaptive`: the links that only the duplicate-free rule keeps apart, ascending.
    pub suppressed_links: Vec<SuppressedLink>,
    /// From `adaptive`, if any field could serve as evidence.
    pub field_use: Option<FieldUse>,
    /// From an audit.
    pub findings: Option<Findings>,
    /// From `adaptive`, once a second oracle has answered.
    pub first_oracle: Option<TrackRecord>,
}

impl std::str::FromStr for Guess {
    type Err = ();

    fn from_str(name: &str) -> Result<Self, ()> {
        [Self::NoAnswers, Self::FewAnswers, Self::Contradicted]
            .into_iter()
            .find(|it| it.as_str() == name)
            .ok_or(())
    }
}

impl From<Clustering> for Conclusion {
    fn from(clustering: Clustering) -> Self {
        Self {
            clustering,
            estimated_wrong_pairs: None,
            guess: None,
            likely_rest: Vec::new(),
            model: None,
            latest_answers: None,
            ratings: None,
            lower_bound: None,
            cut: None,
            suppressed_links: Vec::new(),
            field_use: None,
            findings: None,
            first_oracle: None,
        }
    }
}

/// A state machine that chooses questions and keeps a clustering. It knows no budget.
pub(crate) trait Strategy: Any + Send {
    /// Up to `limit` pairs that the ledger has no answer to, and that were not returned before.
    fn ask(&mut self, ledger: &Ledger, limit: usize) -> Vec<Pair>;

    /// Hears of the questions of an earlier instance, answered or not.
    fn adopt(&mut self, _: &[Pair]) {}

    /// Hears of a new answer, which may be to a question of an earlier instance.
    fn learn(&mut self, pair: Pair, answer: Answer);

    /// Hears that a pair's answer was changed, taken back, or given without a question. Returns
    /// false if a fresh strategy must take this one's place.
    fn revise(&mut self, _: Pair) -> bool {
        false
    }

    /// The result if no further answer arrives. Reading it changes no later question.
    fn conclusion(&self, answers: &Answers) -> Conclusion;
}

pub(crate) fn start(
    graph: &Arc<Graph>,
    settings: &Settings,
    knowledge @ Knowledge { answers, .. }: &Knowledge,
    signal: &StopSignal,
) -> Result<Box<dyn Strategy>, InvalidSetting> {
    let (seed, stop) = (settings.seed, &**signal);
    // Strategies that ask look earlier answers up as they need them; the others take them as signs.
    let signs = || PlusGraph::new(graph, settings.threshold);
    let corrected = || PlusGraph::corrected(graph, settings.threshold, answers);
    // A bound for corrected signs is none for the graph as it was given.
    let settled = |found: Conclusion| {
        let lower_bound = found.lower_bound.filter(|_| answers.is_empty());
        Box::new(Settled(Conclusion { lower_bound, ..found }))
    };
    Ok(match settings.strategy {
        StrategyName::Adaptive => Box::new(Adaptive::new(graph, settings, knowledge)?),
        StrategyName::QueryPivot => Box::new(Pivoting::new(signs(), Rule::Exhaustive)),
        StrategyName::RandomQueryPivot => {
            let probability = settings.query_probability;
            Box::new(Pivoting::new(signs(), Rule::Sampled { probability, seed }))
        }
        StrategyName::Pivot => {
            Box::new(Pivoting::new(corrected(), Rule::Sampled { probability: 0.0, seed }))
        }
        StrategyName::Bocker => {
            Box::new(Bocker::new(graph.clone(), settings.threshold, signal.clone())?)
        }
        StrategyName::LocalSearch => settled(solved::local_search(&corrected(), seed, stop)),
        StrategyName::Exact => settled(solved::exact(&corrected(), seed, stop, &|_, _| {})?),
        StrategyName::Cautious => settled(cautious::cautious(&corrected(), stop).into()),
        StrategyName::LpRounding | StrategyName::LpRoundingWeighted => {
            settled(lp_rounding::lp_rounding(graph, settings, answers, stop)?)
        }
        StrategyName::Components if answers.is_empty() => {
            settled(components(graph, settings.threshold).into())
        }
        StrategyName::Components => settled(corrected().components().into_clustering().into()),
    })
}

/// A clustering with the fewest disagreements, or the best so far once `stop` says so. `progress`
/// hears how many components are solved, and how many there are.
pub fn optimum(
    graph: &Graph,
    threshold: f64,
    stop: Stop<'_>,
    progress: &(dyn Fn(usize, usize) + Sync),
) -> Result<Conclusion, InvalidSetting> {
    solved::exact(&PlusGraph::new(graph, threshold), 0, stop, progress)
}

/// A result that needed no questions.
struct Settled(Conclusion);

impl Strategy for Settled {
    fn ask(&mut self, _: &Ledger, _: usize) -> Vec<Pair> {
        Vec::new()
    }

    fn learn(&mut self, _: Pair, _: Answer) {}

    fn conclusion(&self, _: &Answers) -> Conclusion {
        self.0.clone()
    }
}
