//! What users are told without a truth file, held against the truth.

mod against;
mod intervals;
mod own_doubt;
mod sight;

use std::{path::PathBuf, sync::Arc};

use rayon::prelude::*;
use samecluster_engine::{
    Answers, AuditPlan, Clustering, Conclusion, Figures, Inquiry, Knowledge, Settings, Subject,
    Verdict, components,
};

use crate::data::Data;

/// What the `truth` backend asks for.
const IN_FLIGHT: usize = 4096;

const QUESTIONS: u64 = 100;

const SEEDS: u64 = 200;

#[derive(clap::Args)]
pub struct Args {
    /// Searched for folders with pairs.csv, truth.csv and perhaps records.csv
    data: PathBuf,

    /// Audits of each clustering
    #[arg(long, default_value_t = SEEDS, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
}

/// A data set, with or without its fields, and its clusterings.
struct Case {
    data: Data,
    truth: Clustering,
    thresholding: Clustering,
    unaided: Conclusion,
    /// After [`QUESTIONS`].
    asked: Conclusion,
}

/// Fails if a figure falls short of what the manual says.
pub fn run(args: &Args) -> anyhow::Result<()> {
    let sets = Data::find_all(&args.data)?;
    let with_fields = sets.iter().filter_map(|data| data.with_fields(true).transpose());
    let with_fields = with_fields.collect::<anyhow::Result<Vec<_>>>()?;
    let mut failures = Vec::new();
    for (title, sets) in [("scores alone", sets), ("with fields", with_fields)] {
        let cases = sets.into_par_iter().map(Case::new).collect::<anyhow::Result<Vec<_>>>()?;
        if !cases.is_empty() {
            let found = [
                intervals::print(title, &cases, args.seeds)?,
                against::print(title, &cases, args.seeds)?,
                own_doubt::print(title, &cases),
            ];
            failures.extend(found.concat().iter().map(|failure| format!("{title}: {failure}")));
        }
    }
    anyhow::ensure!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(())
}

impl Case {
    fn new(data: Data) -> anyhow::Result<Self> {
        let (graph, truth) = (&data.dataset.graph, data.truth.as_clustering(&data.dataset.ids));
        let (mut settings, mut knowledge) = (Settings::default(), Knowledge::default());
        (settings.budget, settings.rates_records) = (Some(QUESTIONS), true);
        knowledge.fields = data.field_index.clone();
        let thresholding = components(graph, settings.threshold);
        let mut inquiry = Inquiry::with_knowledge(graph.clone(), settings, knowledge)?;
        let unaided = inquiry.conclusion();
        inquiry.run(IN_FLIGHT, |pair| Verdict::from_same(truth.joins(pair)));
        Ok(Self { asked: inquiry.conclusion(), data, truth, thresholding, unaided })
    }

    /// One for each seed.
    fn audits(&self, subject: Subject, budget: u64, seeds: u64) -> anyhow::Result<Vec<Figures>> {
        let (graph, fields) = (&self.data.dataset.graph, self.data.field_index.as_ref());
        let plan = Arc::new(AuditPlan::new(graph, fields, Arc::new(subject), &Settings::default()));
        let audit = |seed| {
            let mut settings = Settings::default();
            (settings.seed, settings.budget) = (seed, Some(budget));
            let mut inquiry =
                Inquiry::audit(graph.clone(), settings, plan.clone(), Answers::default())?;
            inquiry.run(IN_FLIGHT, |pair| Verdict::from_same(self.truth.joins(pair)));
            Ok(inquiry.conclusion().findings.expect("nothing stops it").figures)
        };
        (0..seeds).into_par_iter().map(audit).collect()
    }
}

/// The share of seeds in which an interval must hold the true figure. A shorter run is allowed its
/// greater sampling error.
fn least_held(seeds: u64) -> f64 {
    let error = |seeds: u64| 2.0 * (0.9 * 0.1 / seeds as f64).sqrt();
    0.9 - (error(seeds) - error(SEEDS)).max(0.0)
}

/// A share of seeds from `measure`, what else that gives, and whether the share is enough. Among so many short
/// runs a few fall short by chance, so those are judged on a full one.
fn judge<T>(
    mut seeds: u64,
    measure: impl Fn(u64) -> anyhow::Result<(f64, T)>,
) -> anyhow::Result<(f64, T, bool)> {
    let (mut held, mut rest) = measure(seeds)?;
    if held < least_held(seeds) && seeds < SEEDS {
        seeds = SEEDS;
        (held, rest) = measure(seeds)?;
    }
    Ok((held, rest, held >= least_held(seeds)))
}

fn share<T>(all: &[T], test: impl Fn(&T) -> bool) -> f64 {
    all.iter().filter(|item| test(item)).count() as f64 / all.len() as f64
}

fn percent(share: f64) -> String {
    format!("{}%", (1000.0 * share).round() / 10.0)
}
