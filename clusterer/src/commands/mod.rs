mod answers;
mod answers_by_id;
mod asking;
mod audit;
mod caller;
mod common_args;
mod entity_args;
mod erase;
mod eval;
mod explain;
mod generate;
mod job_args;
mod matching;
mod more_columns;
mod progress_bar;
mod remote;
mod run;
mod serve;
mod state;
mod stored_dataset;

use std::process::ExitCode;

use clap::Parser;
use samecluster_service::{CompletionsArgs, run_main, telemetry::TelemetryArgs};

const EXAMPLES: &str = "Examples:
  clusterer run pairs.csv --out clusters.csv
  clusterer run pairs.csv --oracle truth:truth.csv --budget 200 --out clusters.csv
  clusterer run --records records.csv --out clusters.csv
  clusterer run --records today.csv --dataset crm --out clusters.csv --changes-out changes.csv
  clusterer eval clusters.csv --truth truth.csv
  clusterer run pairs.csv --records records.csv --oracle human --budget 200
  clusterer browse pairs.csv --records records.csv --out clusters.csv
  clusterer audit clusters.csv --pairs pairs.csv --records records.csv --oracle human --budget 300";

/// Turns scored record pairs into clusters, asking an oracle the few questions that matter.
#[derive(Debug, Parser)]
#[command(name = "clusterer", bin_name = "clusterer", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    telemetry: TelemetryArgs,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Cluster scored pairs, records by their fields, or both
    #[command(after_help = EXAMPLES)]
    Run(Box<run::Args>),
    /// Search, split and merge the clusters of a finished run, in a browser; takes that run's flags
    #[command(
        after_help = "Example:\n  clusterer browse pairs.csv --records records.csv --out clusters.csv"
    )]
    Browse(Box<run::Args>),
    /// Find the likely entities of new records in a dataset, without changing it
    #[command(after_help = "Example:\n  clusterer match new.csv --dataset crm")]
    Match(Box<matching::Args>),
    /// Remove records from a dataset and from the folder's other stores, for good
    #[command(after_help = "Example:\n  clusterer erase C000123 --dataset crm")]
    Erase(Box<erase::Args>),
    /// Measure any clustering's precision and recall, by asking about a random sample
    Audit(Box<audit::Args>),
    /// Serve jobs and datasets over gRPC
    #[command(after_help = "Example:\n  clusterer serve --oracle main=http://127.0.0.1:50052")]
    Serve(Box<serve::Args>),
    /// Send a job to a running `clusterer serve`
    Submit(Box<remote::SubmitArgs>),
    /// List, watch, fetch, cancel, extend and delete that server's jobs
    Jobs(Box<remote::JobsArgs>),
    /// List the jobs in a state file, or print one's answers
    State(state::Args),
    /// Say why two records are together or apart
    Explain(Box<explain::Args>),
    /// Convert answers, for Splink or dedupe to learn from
    Answers(Box<answers::Args>),
    /// Measure a clustering against the truth or the graph
    Eval(Box<eval::Args>),
    /// Write fictitious records, their scored pairs and their truth
    Generate(generate::Args),
    /// Print a script that completes commands and flags in a shell
    Completions(CompletionsArgs),
}

/// The `clusterer` binary.
pub fn main() -> ExitCode {
    let Cli { command, telemetry } = Cli::parse();
    let log_level = if matches!(command, Command::Serve(_)) { "info" } else { "warn" };
    let telemetry = match command {
        Command::Serve(_) => telemetry,
        Command::Run(_) | Command::Browse(_) | Command::Audit(_) => telemetry.beside_a_server(),
        _ => telemetry.without_metrics_endpoint(),
    };
    run_main("clusterer", log_level, &telemetry, async {
        match command {
            Command::Run(args) => run::run(*args).await,
            Command::Browse(args) => run::browse(*args).await.map(|()| ExitCode::SUCCESS),
            Command::Match(args) => {
                matching::match_records(*args).await.map(|()| ExitCode::SUCCESS)
            }
            Command::Erase(args) => erase::erase(*args).await.map(|()| ExitCode::SUCCESS),
            Command::Audit(args) => audit::audit(*args).await,
            Command::Serve(args) => serve::serve(*args).await.map(|()| ExitCode::SUCCESS),
            Command::Submit(args) => remote::submit(*args).await.map(|()| ExitCode::SUCCESS),
            Command::Jobs(args) => remote::jobs(*args).await.map(|()| ExitCode::SUCCESS),
            Command::State(args) => state::state(args).await.map(|()| ExitCode::SUCCESS),
            Command::Explain(args) => explain::explain(*args).await.map(|()| ExitCode::SUCCESS),
            Command::Answers(args) => answers::convert(&args).map(|()| ExitCode::SUCCESS),
            Command::Eval(args) => eval::eval(&args).map(|()| ExitCode::SUCCESS),
            Command::Completions(args) => args.print::<Cli>().map(|()| ExitCode::SUCCESS),
            Command::Generate(args) => generate::generate(&args).map(|()| ExitCode::SUCCESS),
        }
    })
}
