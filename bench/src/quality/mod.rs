//! Wrong pairs against questions. The engine is driven directly, in the rounds that `clusterer run`
//! uses, so the figures are those of the command line.

mod baselines;
mod plot;
mod targets;
mod trial;

use std::{fmt::Write, path::PathBuf};

use anyhow::Context;
use rayon::prelude::*;
use samecluster_engine::StrategyName;
use trial::{Method, Scenario, Trial};

use crate::{data::Data, markdown::print_table};

const POINTS_PER_CURVE: u64 = 16;

const METHODS: [Method; 5] = [
    Method::Strategy(StrategyName::Adaptive),
    Method::Strategy(StrategyName::QueryPivot),
    Method::Strategy(StrategyName::RandomQueryPivot),
    Method::ByScore,
    Method::NearThreshold,
];

#[derive(clap::Args)]
pub struct Args {
    /// Searched for folders with pairs.csv, truth.csv and perhaps votes.csv
    data: PathBuf,

    /// Where to write the plots and curves.csv
    #[arg(long, default_value = "target/quality")]
    out: PathBuf,

    /// Print only the table of targets, and fail if one is missed by over 2%
    #[arg(long)]
    check: bool,
}

/// One data set in one scenario.
pub struct Panel {
    title: String,
    budgets: Vec<u64>,
    /// Wrong pairs at each budget, for each of [`METHODS`].
    curves: Vec<Vec<u64>>,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let mut sets = Data::find_all(&args.data)?;
    let missed = targets::print(&sets)?;
    if args.check {
        anyhow::ensure!(missed == 0, "{missed} targets were missed by over 2%");
        return Ok(());
    }
    sets.push(Data::generated("generated", &samecluster_synth::people(10_000, 2026).sample)?);
    std::fs::create_dir_all(&args.out).with_context(|| args.out.display().to_string())?;

    let mut csv = String::from("scenario,data,method,budget,wrong_pairs\n");
    for scenario in Scenario::ALL {
        let possible: Vec<_> = sets.iter().filter(|data| scenario.suits(data)).collect();
        let panels = possible.par_iter().with_max_len(1).map(|data| panel(data, scenario));
        let panels = panels.collect::<anyhow::Result<Vec<_>>>()?;
        if panels.is_empty() {
            continue;
        }
        plot::draw(&args.out.join(format!("{}.svg", scenario.name())), scenario.title(), &panels)?;
        let header = [&["Data", "Budget"][..], &METHODS.map(Method::name)].concat();
        print_table(scenario.title(), &header, panels.iter().map(last_points));
        for panel in &panels {
            for (method, curve) in METHODS.iter().zip(&panel.curves) {
                for (budget, wrong) in panel.budgets.iter().zip(curve) {
                    let title = panel.title.replace(|c: char| !c.is_alphanumeric(), "_");
                    writeln!(
                        csv,
                        "{},{title},{},{budget},{wrong}",
                        scenario.name(),
                        method.name()
                    )?;
                }
            }
        }
    }
    std::fs::write(args.out.join("curves.csv"), csv)?;
    eprintln!("plots and curves.csv are in {}", args.out.display());
    Ok(())
}

fn panel(data: &Data, scenario: Scenario) -> anyhow::Result<Panel> {
    let trial = Trial::new(data, scenario)?;
    let most = targets::largest_budget(data, scenario).unwrap_or(data.dataset.ids.len() as u64 / 5);
    let budgets: Vec<u64> =
        (0..=POINTS_PER_CURVE).map(|step| most * step / POINTS_PER_CURVE).collect();
    let curves = METHODS.iter().map(|&method| trial.curve(method, &budgets));
    Ok(Panel { title: data.name.clone(), curves: curves.collect::<anyhow::Result<_>>()?, budgets })
}

fn last_points(panel: &Panel) -> Vec<String> {
    let last = [&panel.budgets].into_iter().chain(&panel.curves).flat_map(|points| points.last());
    [panel.title.clone()].into_iter().chain(last.map(u64::to_string)).collect()
}
