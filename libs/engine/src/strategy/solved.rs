//! The strategies that hand the whole graph to the solver.

use samecluster_solver::{self as solver, Effort, Instance, Options, Stop};

use super::Conclusion;
use crate::{Clustering, InvalidSetting, Record, StrategyName, plus_graph::PlusGraph};

pub fn local_search(graph: &PlusGraph, seed: u64, stop: Stop<'_>) -> Conclusion {
    Clustering::from_labels(solver::local_search(&instance(graph), seed, Effort::THOROUGH, stop))
        .into()
}

pub fn exact(
    graph: &PlusGraph,
    seed: u64,
    stop: Stop<'_>,
    progress: &(dyn Fn(usize, usize) + Sync),
) -> Result<Conclusion, InvalidSetting> {
    let mut options = Options::default();
    options.seed = seed;
    let solution =
        solver::solve(&instance(graph), &options, stop, progress).map_err(|too_large| {
            let (size, limit) = (too_large.size, solver::LARGEST_COMPONENT);
            InvalidSetting::ComponentTooLarge { strategy: StrategyName::Exact, size, limit }
        })?;
    let lower_bound = Some(solution.lower_bound);
    Ok(Conclusion { lower_bound, ..Clustering::from_labels(solution.labels).into() })
}

/// After a stop, labels the `components` that a strategy has not reached by their signs alone.
pub fn label_in_a_hurry(
    graph: &PlusGraph,
    components: &[&Vec<Record>],
    seed: u64,
    labels: &mut [Record],
) {
    let unreached = Vec::from_iter(components.iter().copied().flatten().copied());
    let mut is_unreached = vec![false; graph.record_count()];
    unreached.iter().for_each(|&record| is_unreached[record as usize] = true);
    let is_unreached = |record: &Record| is_unreached[*record as usize];
    let row = |record| {
        let all = if is_unreached(&record) { graph.neighbours(record) } else { &[] };
        all.iter().copied().filter(is_unreached)
    };
    let instance = Instance::from_rows((0..graph.record_count() as Record).map(row));
    let found = solver::local_search(&instance, seed, Effort::QUICK, &|| true);
    unreached.iter().for_each(|&record| labels[record as usize] = found[record as usize]);
}

fn instance(graph: &PlusGraph) -> Instance {
    Instance::from_rows(
        (0..graph.record_count() as Record).map(|r| graph.neighbours(r).iter().copied()),
    )
}
