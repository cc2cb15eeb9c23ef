//! The exact solver and local search on the instances of PACE 2021, one at a time.

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, ensure};
use samecluster_engine::{
    DatasetBuilder, Inquiry, Knowledge, Settings, StrategyName, disagreements,
};

use crate::markdown::print_table;

const LOCAL_SEARCH_LIMIT: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    /// Holds the .gr files and optima.csv (instance,n,m,optimal_cost,best_known_cost,...)
    folder: PathBuf,

    /// The exact solver's limit for each instance
    #[arg(long, default_value = "10")]
    seconds: f64,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let optima = args.folder.join("optima.csv");
    let optima = std::fs::read_to_string(&optima).with_context(|| optima.display().to_string())?;
    let (mut all, mut known, mut proven, mut newly_proven, mut reached) = (0, 0, 0, 0, 0);
    for row in optima.lines().skip(1) {
        let cells: Vec<&str> = row.split(',').collect();
        let number = |column: usize| cells.get(column).and_then(|cell| cell.parse::<u64>().ok());
        let (name, optimum, best_known) = (cells[0], number(3), number(4));
        let path = args.folder.join(name);
        let (cost, lower_bound, seconds) =
            solve(&path, StrategyName::Exact, Duration::from_secs_f64(args.seconds))?;
        eprintln!("{name}: {lower_bound} to {cost} in {seconds:.2} s");
        let is_consistent = optimum.is_none_or(|o| o <= cost)
            && optimum.or(best_known).is_none_or(|b| lower_bound <= b);
        ensure!(is_consistent, "{name}: the bounds {lower_bound} to {cost} contradict optima.csv");

        let is_proven = cost == lower_bound && seconds <= args.seconds;
        let (searched, _, search_seconds) =
            solve(&path, StrategyName::LocalSearch, LOCAL_SEARCH_LIMIT)?;
        all += 1;
        known += u32::from(optimum.is_some());
        proven += u32::from(is_proven);
        newly_proven += u32::from(is_proven && optimum.is_none());
        reached += u32::from(
            optimum == Some(searched) && search_seconds <= LOCAL_SEARCH_LIMIT.as_secs_f64(),
        );
    }
    let rows = [
        [format!("Proven optimal within {} s", args.seconds), format!("{proven} of {all}")],
        ["Among those, with no optimum in optima.csv".to_owned(), newly_proven.to_string()],
        [
            "Known optima that `local-search` reaches within 1 s".to_owned(),
            format!("{reached} of {known}"),
        ],
    ];
    print_table("PACE 2021, exact track", &["Measure", "Instances"], rows.map(Vec::from));
    Ok(())
}

/// Disagreements, lower bound and seconds.
fn solve(path: &Path, strategy: StrategyName, limit: Duration) -> anyhow::Result<(u64, u64, f64)> {
    let mut builder = DatasetBuilder::default();
    samecluster_tables::Reader::default().pairs(path, &mut builder, None)?;
    let (graph, mut settings, started) =
        (builder.build().graph, Settings::default(), Instant::now());
    settings.strategy = strategy;
    let stop = std::sync::Arc::new(move || started.elapsed() > limit);
    let found =
        Inquiry::stoppable(graph.clone(), settings, Knowledge::default(), stop)?.conclusion();
    Ok((
        disagreements(&graph, 0.5, &found.clustering),
        found.lower_bound.unwrap_or(0),
        started.elapsed().as_secs_f64(),
    ))
}
