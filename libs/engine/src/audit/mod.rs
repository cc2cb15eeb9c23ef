//! Measures any clustering by asking about a stratified random sample of pairs. `docs/audit.md` states
//! the method.
//!
//! The data alone makes the strata, and the seed their orders. The answers only decide how far each order
//! is followed, so the findings depend on the set of answers and not on how they came.

mod allocation;
mod blocks;
mod findings;
mod grid;
mod opinion;
mod pool;
mod posterior;
mod prior;
mod stratum;
mod totals;

use std::{cmp::Ordering, sync::Arc};

pub use findings::{Comparison, Figures, Findings, Interval, Measures, Sampled, Winner};
use foldhash::HashSet;
use opinion::Opinion;
use prior::{Placement, Prior};
use stratum::{Counts, Stratum};

use crate::{
    Answer, Answers, Clustering, Conclusion, FieldIndex, Graph, Pair, Reliability, Settings,
    ledger::Ledger, strategy::Strategy,
};

/// A round holds so many questions, and one more for every few that were answered.
const FIRST_ROUND: usize = 8;
const ANSWERS_PER_NEW_QUESTION: usize = 8;

/// What is audited. Both clusterings are of the graph's records.
#[derive(Clone, Debug)]
pub struct Subject {
    pub clustering: Clustering,
    /// With this, the audit only finds which of the two has fewer wrong pairs.
    pub other: Option<Clustering>,
}

/// The strata of an audit, which serve any seed, budget and oracle.
pub struct AuditPlan {
    subject: Arc<Subject>,
    regions: [Region; 2],
}

/// One of the two sets of pairs that an audit counts matches in.
struct Region {
    pair_count: u64,
    strata: Vec<Stratum>,
    prior: Prior,
}

pub(crate) struct Audit {
    plan: Arc<AuditPlan>,
    settings: Settings,
    /// The questions that went out, answered or not.
    asked: HashSet<Pair>,
}

impl AuditPlan {
    /// Of the settings, it reads only the threshold.
    ///
    /// # Panics
    /// If a clustering is not of the graph's records.
    pub fn new(
        graph: &Arc<Graph>,
        fields: Option<&Arc<FieldIndex>>,
        subject: Arc<Subject>,
        settings: &Settings,
    ) -> Self {
        for clustering in subject.other.iter().chain([&subject.clustering]) {
            assert_eq!(clustering.labels().len(), graph.record_count());
        }
        let opinion = Opinion::new(graph, settings, fields);
        let [first, second] = pool::pools(graph, &subject, &opinion);
        let placement = match subject.other {
            Some(_) => Placement::Joined,
            None => {
                Placement::Apart { scale: first.pair_count as f64 + graph.record_count() as f64 }
            }
        };
        let regions = [(first, Placement::Joined), (second, placement)].map(|(pool, placement)| {
            let strata = stratum::stratify(&pool, &opinion);
            Region { pair_count: pool.pair_count, prior: Prior::new(&strata, placement), strata }
        });
        Self { subject, regions }
    }
}

impl Region {
    /// Whether there is an answer about it, or nothing to ask.
    fn is_sampled(&self, counts: &[Counts]) -> bool {
        self.pair_count == 0 || counts.iter().any(|counts| counts.decided() > 0)
    }
}

impl Audit {
    pub fn new(plan: Arc<AuditPlan>, settings: &Settings) -> Self {
        Self { plan, settings: settings.clone(), asked: HashSet::default() }
    }

    fn error_rate(&self) -> f64 {
        if let Reliability::ErrorRate(rate) = self.settings.reliability { rate } else { 0.0 }
    }
}

impl Strategy for Audit {
    fn ask(&mut self, ledger: &Ledger, mut limit: usize) -> Vec<Pair> {
        let answers = ledger.answers();
        if !self.settings.keep_busy {
            limit = limit.min(FIRST_ROUND + self.asked.len() / ANSWERS_PER_NEW_QUESTION);
        }
        let mut orders = Vec::new();
        let counts = self.plan.regions.each_ref().map(|region| {
            Vec::from_iter(region.strata.iter().map(|stratum| {
                let mut draws = stratum.draws(self.settings.seed).peekable();
                let counts = Counts::of(&mut draws, answers, |pair| self.asked.contains(&pair));
                orders.push(draws);
                counts
            }))
        });
        let prospects = allocation::prospects(&self.plan, &counts, self.error_rate());
        let mut candidates = Vec::from_iter(prospects.into_iter().zip(orders));
        let mut chosen = Vec::new();
        while chosen.len() < limit {
            let claim = |at: &usize| candidates[*at].0.claim(self.asked.len() + 1);
            let Some(best) = (0..candidates.len())
                .max_by(|a, b| claim(a).partial_cmp(&claim(b)).unwrap_or(Ordering::Equal))
            else {
                break;
            };
            let (prospect, draws) = &mut candidates[best];
            match draws.find(|&pair| answers.get(pair).is_none() && self.asked.insert(pair)) {
                Some(pair) => {
                    prospect.ask();
                    chosen.push(pair);
                }
                None => drop(candidates.remove(best)),
            }
        }
        chosen
    }

    fn adopt(&mut self, paid: &[Pair]) {
        self.asked.extend(paid);
    }

    fn learn(&mut self, _: Pair, _: Answer) {}

    fn revise(&mut self, _: Pair) -> bool {
        true
    }

    fn conclusion(&self, answers: &Answers) -> Conclusion {
        let count = |stratum: &Stratum| {
            Counts::of(&mut stratum.draws(self.settings.seed).peekable(), answers, |pair| {
                self.asked.contains(&pair)
            })
        };
        let counts =
            self.plan.regions.each_ref().map(|region| region.strata.iter().map(count).collect());
        Conclusion {
            findings: Some(Findings::new(&self.plan, &counts, self.error_rate())),
            ..self.plan.subject.clustering.clone().into()
        }
    }
}
