//! Reruns the paper's tables 1 to 6 through `clusterer run`, and so over gRPC.

mod published;

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use published::Table;
use samecluster_engine::StrategyName::{self, *};
use samecluster_synth::{Noise, Sample, Shape};
use serde_json::Value;

use crate::{command, data::write_sample, markdown::print_table};

const AGAINST_GRAPH: &[StrategyName] =
    &[Exact, Cautious, Pivot, LpRounding, Bocker, QueryPivot, RandomQueryPivot];
const ON_REAL_DATA: &[StrategyName] =
    &[LpRounding, LpRoundingWeighted, Cautious, Pivot, Bocker, QueryPivot, RandomQueryPivot];

#[derive(clap::Args)]
pub struct Args {
    /// Holds paper/{gym,landmarks,allsports,skew,sqrt} and er/cora
    data: PathBuf,
}

/// One strategy's reports on one data set: three if it draws at random, as in the paper, and none
/// if it refused the size.
struct Runs(StrategyName, Vec<Value>);

pub fn run(args: &Args) -> anyhow::Result<()> {
    let scratch = tempfile::tempdir()?;
    let measure = |table: Table, strategies: &[StrategyName], oracle: &str| {
        let row = |(name, _): &(&str, _)| {
            let folder = folder_of(name, &args.data, scratch.path())?;
            strategies.iter().map(|&strategy| Runs::measure(&folder, strategy, oracle)).collect()
        };
        table.iter().map(row).collect::<anyhow::Result<Vec<Vec<Runs>>>>()
    };
    let disagreements = |runs: &Runs| runs.cell(|report| &report["disagreements"]);
    let wrong_pairs = |runs: &Runs| runs.cell(|report| &report["quality"]["wrong_pairs"]);

    let table = published::SMALL_SYNTHETIC;
    let rows = measure(table, AGAINST_GRAPH, "ilp")?;
    print("Table 1: small graphs, ILP oracle, disagreements", table, &rows, disagreements);
    let table = published::LARGE_SYNTHETIC;
    let rows = measure(table, &ON_REAL_DATA[2..], "truth")?;
    print("Table 2: large graphs, truth oracle, wrong pairs", table, &rows, wrong_pairs);
    let table = published::REAL_WITH_TRUTH;
    let rows = measure(table, ON_REAL_DATA, "truth")?;
    print("Table 3: real data, truth oracle, wrong pairs", table, &rows, wrong_pairs);
    let seconds = |runs: &Runs| format!("{:.2}", runs.mean(|report| &report["wall_seconds"]));
    print("Table 4: seconds for table 3", published::TIMES, &rows, seconds);
    let table = published::REAL_WITH_CROWD;
    let rows = measure(table, &ON_REAL_DATA[4..], "votes")?;
    print("Table 5: real data, crowd oracle, wrong pairs", table, &rows, wrong_pairs);
    let table = published::REAL_WITH_ILP;
    let rows = measure(table, AGAINST_GRAPH, "ilp")?;
    print("Table 6: real data, ILP oracle, disagreements", table, &rows, disagreements);
    Ok(())
}

fn print(title: &str, paper: Table, rows: &[Vec<Runs>], cell: impl Fn(&Runs) -> String) {
    let header: Vec<_> =
        ["Data"].into_iter().chain(rows[0].iter().map(|runs| runs.0.as_str())).collect();
    let row = |((name, theirs), ours): (&(&str, &[&str]), &Vec<Runs>)| {
        let ours = ours
            .iter()
            .map(|runs| if runs.1.is_empty() { "refused".to_owned() } else { cell(runs) });
        let cells = ours.zip(*theirs).map(|(ours, theirs)| format!("{ours} ({theirs})"));
        [(*name).to_owned()].into_iter().chain(cells).collect()
    };
    print_table(title, &header, paper.iter().zip(rows).map(row));
}

/// A real data set's folder, or a new one for a name such as "S+II".
fn folder_of(name: &str, data: &Path, scratch: &Path) -> anyhow::Result<PathBuf> {
    let Some((cliques, noise)) = name.split_once('+') else {
        return Ok(data.join(if name == "cora" { "er" } else { "paper" }).join(name));
    };
    let noise = [Noise::Uniform, Noise::Within, Noise::WithinAndBetween][noise.len() - 1];
    let sample: Sample = match cliques {
        "N" => samecluster_synth::paper_graph(Shape::Normal, noise, 0),
        "S" => samecluster_synth::paper_graph(Shape::Skewed, noise, 0),
        "D" => samecluster_synth::paper_graph(Shape::Dirichlet, noise, 0),
        _ => {
            let truth = samecluster_tables::Reader::default()
                .truth(&data.join("paper").join(cliques).join("truth.csv"))?;
            samecluster_synth::large_paper_graph(
                truth.iter().map(|(_, entity)| entity).collect(),
                noise,
                0,
            )
        }
    };
    write_sample(&sample, &scratch.join(name), "csv")?;
    Ok(scratch.join(name))
}

impl Runs {
    fn measure(folder: &Path, strategy: StrategyName, oracle: &str) -> anyhow::Result<Self> {
        let file = |name: &str| folder.join(format!("{name}.csv")).display().to_string();
        let oracle = match oracle {
            _ if !strategy.asks_questions() => "none".to_owned(),
            "ilp" => "ilp".to_owned(),
            _ => format!("{oracle}:{}", file(oracle)),
        };
        let is_random =
            matches!(strategy, Pivot | RandomQueryPivot | LpRounding | LpRoundingWeighted);
        let mut reports = Vec::new();
        for seed in ["1", "2", "3"].into_iter().take(if is_random { 3 } else { 1 }) {
            let flags = [
                "--strategy",
                strategy.as_str(),
                "--oracle",
                &oracle,
                "--seed",
                seed,
                "--truth",
                &file("truth"),
            ];
            match command::run(file("pairs"), &flags) {
                Err(refusal) if refusal.to_string().contains("takes components of up to") => break,
                report => reports
                    .push(report.with_context(|| format!("{strategy} on {}", folder.display()))?),
            }
        }
        let is_unproven = |report: &Value| report["disagreements"] != report["lower_bound"];
        ensure!(
            strategy != Exact || !reports.iter().any(is_unproven),
            "{}: no proof",
            folder.display()
        );
        Ok(Self(strategy, reports))
    }

    fn mean(&self, figure: impl Fn(&Value) -> &Value) -> f64 {
        self.1.iter().map(|report| figure(report).as_f64().unwrap_or(f64::NAN)).sum::<f64>()
            / self.1.len() as f64
    }

    fn cell(&self, mistakes: impl Fn(&Value) -> &Value) -> String {
        match self.0.asks_questions() {
            true => format!(
                "{:.0} / {:.0}",
                self.mean(mistakes),
                self.mean(|report| &report["questions"])
            ),
            false => format!("{:.0}", self.mean(mistakes)),
        }
    }
}
