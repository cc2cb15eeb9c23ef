//! A first clustering of the excerpt by the scores. It shows the cut, if one is needed, and the usual
//! sizes of clusters.

use std::sync::Arc;

use samecluster_solver::Stop;

use super::{
    cut::{self, Cut, CutReason},
    dendrogram::Dendrogram,
    linkage::Linkage,
    pieces::Pieces,
    scale::ScoreSummary,
    shards::Shards,
};
use crate::{Constraints, Graph, Record, settings::DEFAULT_THRESHOLD};

pub struct Draft<'a> {
    pub cut: Cut,
    /// Knows the usual sizes.
    pub linkage: Linkage,
    pub dendrogram: Dendrogram,
    /// Of the whole graph at that cut.
    pub shards: Shards<'a>,
}

impl<'a> Draft<'a> {
    pub fn new(graph: &Arc<Graph>, given: Option<Cut>, stop: Stop<'a>) -> Self {
        let scores = ScoreSummary::of(graph);
        let needs_cut = given.is_none() && scores.are_similarities() && !scores.part_at_one_half;
        let found = needs_cut.then(|| find_cut(graph, &scores, stop)).flatten();
        let (found, dendrogram) = found.unzip();
        let cut =
            given.or(found).unwrap_or(Cut { score: DEFAULT_THRESHOLD, reason: CutReason::Default });
        let linkage = Linkage::new(graph, &scores, cut.score);
        // The first of each two takes one thread.
        let (pieces, ranked) =
            rayon::join(|| Pieces::new(&linkage, stop), || linkage.rank_scores());
        let (shards, dendrogram) = rayon::join(
            || Shards::new(&linkage, &pieces, stop),
            || dendrogram.unwrap_or_else(|| cluster_excerpt(&linkage, &pieces, stop).0),
        );
        Self { cut, linkage: linkage.with_context(&dendrogram.sizes(), ranked), dendrogram, shards }
    }
}

/// With the merges from that cut up. `None` if it was stopped.
fn find_cut(
    graph: &Arc<Graph>,
    scores: &ScoreSummary,
    stop: Stop<'_>,
) -> Option<(Cut, Dendrogram)> {
    let cuts = cut::candidates(scores);
    let lowest = Linkage::new(graph, scores, cuts[0]);
    let (dendrogram, records) = cluster_excerpt(&lowest, &Pieces::new(&lowest, stop), stop);
    let score = (!stop()).then(|| cut::most_distinct(&lowest, &dendrogram, &records, &cuts))?;
    let reason = CutReason::Structure { extreme_share: scores.extreme_share };
    Some((Cut { score, reason }, dendrogram.cut_at(lowest.scale().log_odds(score))))
}

/// Also returns the excerpt's records.
fn cluster_excerpt(
    linkage: &Linkage,
    pieces: &Pieces,
    stop: Stop<'_>,
) -> (Dendrogram, Vec<Record>) {
    let (shards, records) = Shards::of_excerpt(linkage, pieces, stop);
    let no_guide = Dendrogram::empty(linkage.graph().record_count());
    (shards.draft(linkage, &Constraints::default(), &no_guide), records)
}
