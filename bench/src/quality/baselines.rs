//! How people review pairs today. Each gives its clustering at each of the ascending `budgets`.

use std::{collections::HashSet, sync::Arc};

use samecluster_engine::{
    Clustering, Graph, Inquiry, Knowledge, Pair, Record, Settings, StrategyName, UnionFind, Verdict,
};

const THRESHOLD: f64 = 0.5;

/// Reviews from the highest score down, skipping what transitivity settles. Unreviewed pairs above
/// the threshold are then joined, unless an answer separates them.
pub fn by_score(
    graph: &Graph,
    oracle: impl Fn(Pair) -> Verdict,
    budgets: &[u64],
) -> Vec<Clustering> {
    let mut pairs: Vec<_> = graph.pairs().collect();
    pairs.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut unreviewed = pairs.iter();
    let (mut groups, mut asked) = (Groups::new(graph.record_count()), 0);
    let at_budget = |&budget: &u64| {
        while asked < budget
            && let Some(&(pair, _)) = unreviewed.next()
        {
            if let Some((a, b)) = groups.unsettled(pair) {
                asked += 1;
                match oracle(pair) {
                    Verdict::Same => groups.join(a, b),
                    Verdict::Different => groups.separate(a, b),
                    Verdict::Unsure => {}
                }
            }
        }
        let mut completed = groups.clone();
        for &(pair, _) in unreviewed.clone().take_while(|&&(_, score)| score >= THRESHOLD) {
            if let Some((a, b)) = completed.unsettled(pair) {
                completed.join(a, b);
            }
        }
        completed.members.into_clustering()
    };
    budgets.iter().map(at_budget).collect()
}

/// Reviews the pairs nearest the threshold, then takes connected components.
pub fn near_threshold(
    graph: &Arc<Graph>,
    oracle: impl Fn(Pair) -> Verdict,
    budgets: &[u64],
) -> anyhow::Result<Vec<Clustering>> {
    let mut pairs: Vec<_> = graph.pairs().collect();
    pairs.sort_by(|a, b| (a.1 - THRESHOLD).abs().total_cmp(&(b.1 - THRESHOLD).abs()));
    let at_budget = |&budget: &u64| {
        let (mut settings, mut knowledge) = (Settings::default(), Knowledge::default());
        settings.strategy = StrategyName::Components;
        knowledge.answers =
            pairs.iter().take(budget as usize).map(|&(pair, _)| (pair, oracle(pair))).collect();
        Ok(Inquiry::with_knowledge(graph.clone(), settings, knowledge)?.clustering())
    };
    budgets.iter().map(at_budget).collect()
}

#[derive(Clone)]
struct Groups {
    members: UnionFind,
    /// For each group, the groups that it is known to differ from.
    rivals: Vec<HashSet<Record>>,
}

impl Groups {
    fn new(records: usize) -> Self {
        Self { members: UnionFind::new(records), rivals: vec![HashSet::new(); records] }
    }

    fn unsettled(&mut self, pair: Pair) -> Option<(Record, Record)> {
        let (a, b) = (self.members.find(pair.low()), self.members.find(pair.high()));
        (a != b && !self.rivals[a as usize].contains(&b)).then_some((a, b))
    }

    fn separate(&mut self, a: Record, b: Record) {
        self.rivals[a as usize].insert(b);
        self.rivals[b as usize].insert(a);
    }

    fn join(&mut self, a: Record, b: Record) {
        self.members.union(a, b);
        let (kept, gone) = (a.min(b), a.max(b));
        for rival in std::mem::take(&mut self.rivals[gone as usize]) {
            self.rivals[rival as usize].remove(&gone);
            self.separate(kept, rival);
        }
    }
}
