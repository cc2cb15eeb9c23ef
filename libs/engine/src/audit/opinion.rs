//! What `adaptive` makes of any two records before it has asked anything. An audit draws its sample by it.

use std::sync::Arc;

use rayon::prelude::*;

use crate::{
    Clustering, FieldIndex, Graph, Pair, Record, Settings,
    ask::{Finder, Kind, Scene},
    candidates::{Candidates, Scorer},
    cluster::{BATCH, Forest, Problem, Statements},
    model::sigmoid,
};

pub struct Opinion {
    links: Arc<Graph>,
    forest: Forest,
    /// Between the roots of neighbouring clusters: the chance that they are one entity.
    unmade: Graph,
}

fn chance(log_odds: f32) -> f64 {
    sigmoid(log_odds).into()
}

impl Opinion {
    pub fn new(graph: &Arc<Graph>, settings: &Settings, fields: Option<&Arc<FieldIndex>>) -> Self {
        let (candidates, _) = Candidates::new(graph, fields, settings.given_threshold());
        let scorer = Scorer::unaided(&candidates);
        let (forest, statements, constraints) =
            (scorer.forest(), &Statements::new(graph.record_count()), &Default::default());
        let scene =
            Scene { problem: Problem::new(&scorer, statements, constraints), forest: &forest };
        let merges = |roots: &[Record]| {
            let (mut finder, mut found) = (Finder::default(), Vec::new());
            for &root in roots {
                finder.find(
                    scene,
                    root,
                    |other| other > root,
                    |it| {
                        found.extend(
                            (it.kind != Kind::Split)
                                .then(|| (Pair::new(it.pair[0], it.pair[1]), chance(it.log_odds))),
                        );
                    },
                );
            }
            found
        };
        let unmade = graph
            .with_pairs(forest.roots().par_chunks(BATCH).flat_map_iter(merges).collect::<Vec<_>>());
        Self { links: candidates.graph.clone(), forest, unmade }
    }

    pub fn clustering(&self) -> Clustering {
        self.forest.clustering()
    }

    /// The pairs that are listed or proposed.
    pub fn pairs(&self) -> impl Iterator<Item = Pair> {
        self.links.pairs().map(|(pair, _)| pair)
    }

    /// The chance that the clusters of two records are one entity.
    pub fn of_clusters(&self, a: Record, b: Record) -> f64 {
        let [a, b] = [a, b].map(|record| self.forest.root(record));
        if a == b { 1.0 } else { self.unmade.score(Pair::new(a, b)).unwrap_or_default() }
    }

    /// The chance that two records are one entity: that of their clusters, and of each merge on the way
    /// from the one record to the other.
    pub fn of_pair(&self, pair: Pair) -> f64 {
        let way_up = |record, other| {
            let roots = std::iter::successors(Some(record), |&root| {
                Some(self.forest.merge(root)?.into.root)
            });
            let without_other = roots
                .take_while(move |&root| !self.forest.contains(self.forest.subtree(root), other));
            without_other
                .filter_map(|root| self.forest.merge(root))
                .map(|merge| chance(merge.log_odds))
        };
        let (a, b) = (pair.low(), pair.high());
        self.of_clusters(a, b) * way_up(a, b).chain(way_up(b, a)).product::<f64>()
    }
}
