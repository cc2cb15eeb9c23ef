//! Wrong pairs without any question.

use rayon::prelude::*;
use samecluster_engine::{Inquiry, Record, Settings, UnionFind, components};

use super::{fields, trial::Scenario};
use crate::{data::Data, markdown::print_table};

pub fn print(sets: &[Data]) -> anyhow::Result<()> {
    let rows = sets.par_iter().with_max_len(1).map(row).collect::<anyhow::Result<Vec<_>>>()?;
    let header = [
        "Data",
        "No merge",
        "Threshold 0.5",
        "Best threshold",
        "adaptive",
        "Its threshold",
        "With fields",
        "Fields alone",
        "Out of reach",
    ];
    print_table("No questions", &header, rows);
    Ok(())
}

/// The fewest wrong pairs that thresholding leaves, at any hundredth.
pub fn best_threshold(data: &Data) -> anyhow::Result<u64> {
    let at = |step| data.wrong_pairs(&components(&data.dataset.graph, f64::from(step) / 100.0));
    (1..=100).map(at).try_fold(u64::MAX, |fewest, wrong| Ok(fewest.min(wrong?)))
}

fn row(data: &Data) -> anyhow::Result<Vec<String>> {
    let graph = &data.dataset.graph;
    let conclusion = Inquiry::new(graph.clone(), Settings::default())?.conclusion();
    Ok(vec![
        data.name.clone(),
        data.wrong_pairs(&components(graph, f64::INFINITY))?.to_string(),
        data.wrong_pairs(&components(graph, 0.5))?.to_string(),
        best_threshold(data)?.to_string(),
        data.wrong_pairs(&conclusion.clustering)?.to_string(),
        conclusion.cut.map(|cut| cut.score.to_string()).unwrap_or_default(),
        fields::cell(data, Scenario::Truth, true, 0)?,
        fields::cell(data, Scenario::Truth, false, 0)?,
        out_of_reach(data)?.to_string(),
    ])
}

/// The matches that no chain of listed matches connects.
fn out_of_reach(data: &Data) -> anyhow::Result<u64> {
    let graph = &data.dataset.graph;
    let entity = |record: Record| data.truth.entity_of(data.dataset.ids.get(record));
    let mut reachable = UnionFind::new(graph.record_count());
    for (pair, _) in graph.pairs().filter(|(pair, _)| entity(pair.low()) == entity(pair.high())) {
        reachable.union(pair.low(), pair.high());
    }
    data.wrong_pairs(&reachable.into_clustering())
}
