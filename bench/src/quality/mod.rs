//! Wrong pairs against questions. The engine is driven directly, in the rounds that `clusterer run`
//! uses, so the figures are those of the command line.

mod baselines;
mod budgets;
mod comparison;
mod escalation;
mod fields;
mod plot;
mod reviewers;
mod trial;
mod unaided;

use std::{fmt::Write, path::PathBuf};

use anyhow::Context;
use rayon::prelude::*;
use samecluster_engine::StrategyName;
use trial::{Method, Scenario, Trial};

use crate::data::Data;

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
    /// Searched for folders with pairs.csv, truth.csv and perhaps records.csv and votes.csv
    data: PathBuf,

    /// Where to write the plots and curves.csv
    #[arg(long, default_value = "target/quality")]
    out: PathBuf,

    /// Only check that `adaptive` matches the paper's results on the paper's data
    #[arg(long)]
    check: bool,
}

/// One data set in one scenario.
pub struct Panel {
    title: String,
    budgets: Vec<u64>,
    /// Wrong pairs at each budget, for each method.
    curves: Vec<Vec<u64>>,
    best_threshold: u64,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let mut sets = Data::find_all(&args.data)?;
    if args.check {
        let failures = comparison::check(&sets)?;
        anyhow::ensure!(failures.is_empty(), "too many wrong pairs:\n{}", failures.join("\n"));
        return Ok(());
    }
    sets.push(Data::people("generated", &samecluster_synth::people(10_000, 2026))?);
    let varied = samecluster_synth::Hardships { variety: true, ..Default::default() };
    sets.push(Data::people("varied", &samecluster_synth::people_with(varied, 10_000, 2026))?);
    std::fs::create_dir_all(&args.out).with_context(|| args.out.display().to_string())?;
    unaided::print(&sets)?;
    reviewers::print(&sets)?;
    escalation::print(&sets)?;
    fields::draw(&sets, &args.out.join("fields.svg"))?;

    let mut csv = String::from("scenario,data,method,budget,wrong_pairs\n");
    for scenario in Scenario::ALL {
        let possible: Vec<_> = sets.iter().filter(|data| scenario.suits(data)).collect();
        let panels =
            possible.par_iter().with_max_len(1).map(|data| panel(data, scenario, &METHODS));
        let panels = panels.collect::<anyhow::Result<Vec<_>>>()?;
        if panels.is_empty() {
            continue;
        }
        plot::draw(
            &args.out.join(format!("{}.svg", scenario.name())),
            scenario.title(),
            &METHODS.map(Method::name),
            &panels,
        )?;
        comparison::print(&possible, scenario)?;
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

fn panel(data: &Data, scenario: Scenario, methods: &[Method]) -> anyhow::Result<Panel> {
    let trial = Trial::new(data, scenario)?;
    let most = budgets::shown(data, scenario).last().map_or(0, |budget| budget.questions);
    let budgets: Vec<u64> =
        (0..=POINTS_PER_CURVE).map(|step| most * step / POINTS_PER_CURVE).collect();
    let curves = methods.iter().map(|&method| trial.curve(method, &budgets));
    let (curves, best_threshold) =
        (curves.collect::<anyhow::Result<_>>()?, unaided::best_threshold(data)?);
    Ok(Panel { title: data.name.clone(), budgets, curves, best_threshold })
}
