//! An earlier result in place of the pairs that led to it.
//!
//! Its clusters become must-links, except for the *disputed* records, which something new speaks against. Those
//! get strong pairs to their old cluster, so they stay unless the evidence takes them out.

use std::sync::Arc;

use crate::{Clustering, Dataset, Graph, Knowledge, Pair, Record, UnionFind, Verdict};

/// A disputed record is paired with so many of its old cluster at most.
const MOST_PARTNERS: usize = 1000;

/// Adds to `dataset` and `knowledge` what keeps the `previous` clusters as they are, until a pair below the
/// `threshold`, an answer or a constraint says otherwise. Returns the must-links that it added.
pub fn carry_over(
    previous: &Clustering,
    threshold: f64,
    dataset: &mut Dataset,
    knowledge: &mut Knowledge,
) -> Vec<Pair> {
    let graph = &*dataset.graph;
    let mut is_disputed = contradicted(previous, knowledge);
    let (sizes, record_count) = (previous.sizes(), graph.record_count());
    for record in graph.records() {
        let partners = sizes[previous.cluster_of(record) as usize] - 1;
        is_disputed[record as usize] |= is_scored_out(graph, previous, threshold, record, partners);
    }

    let mut records = Vec::from_iter(graph.records());
    records.sort_unstable_by_key(|&r| (previous.cluster_of(r), is_disputed[r as usize], r));
    let (mut links, mut pairs) = (Vec::new(), Vec::new());
    let strong = 1.0 - (1.0 - threshold) / 10.0;
    for cluster in records.chunk_by(|&a, &b| previous.cluster_of(a) == previous.cluster_of(b)) {
        for (rank, &record) in cluster.iter().enumerate().skip(1) {
            if is_disputed[record as usize] {
                let earlier = cluster[..rank.min(MOST_PARTNERS)].iter();
                let unlisted = earlier.map(|&other| Pair::new(other, record));
                pairs.extend(unlisted.filter(|&p| graph.score(p).is_none()).map(|p| (p, strong)));
            } else {
                links.push(Pair::new(cluster[0], record));
            }
        }
    }
    if !pairs.is_empty() {
        pairs.extend(graph.pairs());
        let mut extended = graph.with_pairs(pairs);
        extended.has_probabilities = graph.has_probabilities;
        dataset.graph = Arc::new(extended);
    }
    knowledge.constraints =
        Arc::new(knowledge.constraints.with_carried_links(&links, record_count));
    links
}

/// Whether the record has no strong pair in its old cluster, and weak ones with half of its `partners` there.
/// Fewer are usual in a right cluster.
fn is_scored_out(
    graph: &Graph,
    previous: &Clustering,
    threshold: f64,
    record: Record,
    partners: u64,
) -> bool {
    let mut inside =
        graph.neighbours(record).filter(|&(other, _)| previous.joins(Pair::new(record, other)));
    let weak = inside.try_fold(0, |weak, (_, score)| (score < threshold).then_some(weak + 1));
    weak.is_some_and(|weak| weak > 0 && 2 * weak >= partners)
}

/// For each record, whether it is known to be the same as an end of a DIFFERENT that the old clusters would break.
fn contradicted(previous: &Clustering, knowledge: &Knowledge) -> Vec<bool> {
    let count = previous.labels().len();
    let answers = || {
        knowledge.answers.iter().filter_map(|(pair, said)| Some((pair, Verdict::is_same(said)?)))
    };
    let said = |wanted: bool| {
        let all = answers().chain(knowledge.constraints.links());
        all.filter(move |&(_, is_same)| is_same == wanted)
            .map(|(pair, _)| [pair.low(), pair.high()])
    };
    let (mut entities, mut clusters) =
        (UnionFind::new(count), UnionFind::new(previous.cluster_count()));
    for [a, b] in said(true) {
        entities.union(a, b);
        clusters.union(previous.cluster_of(a), previous.cluster_of(b));
    }
    let mut is_contradicted = vec![false; count];
    for ends in said(false) {
        let [a, b] = ends.map(|end| clusters.find(previous.cluster_of(end)));
        for end in ends.into_iter().filter(|_| a == b) {
            is_contradicted[entities.find(end) as usize] = true;
        }
    }
    (0..count as Record).map(|record| is_contradicted[entities.find(record) as usize]).collect()
}
