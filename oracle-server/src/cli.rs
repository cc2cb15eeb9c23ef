use std::{path::PathBuf, process::ExitCode, sync::Arc, time::Duration};

use clap::Parser;
use samecluster_service::{
    Server, ServerArgs, parse_seconds, parse_share, run_main, stop_signal, telemetry::TelemetryArgs,
};

use crate::{
    Oracle,
    backend::{Backend, Machine, Rehearsal, TruthFile, Votes},
};

const DEFAULT_PORT: u16 = 50052;

/// Answers SameCluster(u, v) questions over gRPC.
#[derive(Debug, Parser)]
#[command(name = "oracle-server", bin_name = "oracle-server", version)]
struct Cli {
    #[command(subcommand)]
    backend: BackendCommand,

    /// Answer at most this many distinct pairs, over all jobs; a job that needs more ends normally
    #[arg(long, global = true, env = "SAMECLUSTER_MAX_QUESTIONS", value_name = "N")]
    max_questions: Option<usize>,

    #[command(flatten)]
    server: ServerArgs,

    #[command(flatten)]
    telemetry: TelemetryArgs,
}

#[derive(Debug, clap::Subcommand)]
enum BackendCommand {
    /// Answer from a ground-truth file
    Truth {
        /// Columns id,entity
        #[arg(env = "SAMECLUSTER_TRUTH")]
        file: PathBuf,
        #[command(flatten)]
        rehearsal: RehearsalArgs,
    },
    /// Answer by the majority of recorded votes; a tie is SAME and no votes is UNSURE
    Votes {
        /// Columns left,right,same
        #[arg(env = "SAMECLUSTER_VOTES")]
        file: PathBuf,
        #[command(flatten)]
        rehearsal: RehearsalArgs,
    },
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Rehearsing a human budget")]
struct RehearsalArgs {
    /// Take this long over each answer, such as 50ms or 8s
    #[arg(long, env = "SAMECLUSTER_LATENCY", value_name = "DURATION")]
    #[arg(default_value = "0s", value_parser = parse_seconds)]
    latency: Duration,

    /// Answer this share of the pairs wrongly
    #[arg(long, env = "SAMECLUSTER_ERROR_RATE", value_name = "RATE")]
    #[arg(default_value = "0", value_parser = parse_share)]
    error_rate: f64,

    /// Decides which pairs those are
    #[arg(long, env = "SAMECLUSTER_SEED", default_value = "0", value_name = "N")]
    seed: u64,
}

impl From<&RehearsalArgs> for Rehearsal {
    fn from(args: &RehearsalArgs) -> Self {
        Self { latency: args.latency, error_rate: args.error_rate, seed: args.seed }
    }
}

/// The `oracle-server` binary.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    run_main("oracle-server", "info", &cli.telemetry, serve(&cli))
}

async fn serve(cli: &Cli) -> anyhow::Result<ExitCode> {
    let backend: Arc<dyn Backend> = match &cli.backend {
        BackendCommand::Truth { file, rehearsal } => {
            Arc::new(Machine::new(TruthFile::read(file)?, rehearsal.into()))
        }
        BackendCommand::Votes { file, rehearsal } => {
            Arc::new(Machine::new(Votes::read(file)?, rehearsal.into()))
        }
    };
    let stop = stop_signal()?;
    let server = Server::bind(&cli.server, DEFAULT_PORT).await?;
    Oracle::new(backend).with_max_questions(cli.max_questions).serve(server, stop).await?;
    Ok(ExitCode::SUCCESS)
}
