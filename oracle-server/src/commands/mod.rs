mod queue_admin;

use std::{path::PathBuf, process::ExitCode, sync::Arc, time::Duration};

use clap::Parser;
use samecluster_service::{
    CompletionsArgs, Server, ServerArgs, parse_seconds, parse_share, run_main, stop_signal,
    telemetry::TelemetryArgs,
};
use samecluster_tables::{ReadOptions, Reader};

use crate::{
    Oracle,
    backend::{
        Backend, Ilp, IlpSource, Llm, LlmArgs, Machine, Pending, Rehearsal, TruthFile, Votes,
        human::{Human, HumanArgs},
    },
};

const DEFAULT_PORT: u16 = 50052;
const DEFAULT_PAGE_PORT: u16 = 8080;

const EXAMPLES: &str = "Examples:
  oracle-server truth truth.csv --latency 50ms
  oracle-server ilp pairs.csv --time-limit 60
  oracle-server llm --llm-url http://127.0.0.1:11434/v1 --llm-model NAME
  oracle-server reviewers add NAME && oracle-server human";

/// Answers SameCluster(u, v) questions over gRPC.
#[derive(Debug, Parser)]
#[command(name = "oracle-server", bin_name = "oracle-server", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Answer at most this many distinct pairs, over all jobs; a job that needs more ends normally
    #[arg(long, global = true, env = "SAMECLUSTER_MAX_QUESTIONS", value_name = "N")]
    max_questions: Option<usize>,

    #[command(flatten)]
    server: ServerArgs,

    #[command(flatten)]
    reading: ReadOptions,

    #[command(flatten)]
    telemetry: TelemetryArgs,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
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
    /// Answer from a clustering with the fewest disagreements, solved at start
    Ilp(IlpArgs),
    /// Have people answer in a browser, through a durable queue
    Human(Box<HumanArgs>),
    /// Have a language model answer; the records' fields are sent to its address
    Llm(Box<LlmArgs>),
    /// Add, revoke and list the people who may answer
    Reviewers(queue_admin::ReviewersArgs),
    /// Write the queue's answers as CSV, with who gave them and when
    Export(queue_admin::ExportArgs),
    /// Print a script that completes commands and flags in a shell
    Completions(CompletionsArgs),
}

#[derive(Debug, clap::Args)]
struct IlpArgs {
    /// Columns left,right,score
    #[arg(env = "SAMECLUSTER_PAIRS")]
    pairs: PathBuf,

    /// A listed pair is a match from this score up
    #[arg(
        long,
        env = "SAMECLUSTER_THRESHOLD",
        allow_negative_numbers = true,
        value_name = "SCORE"
    )]
    threshold: Option<f64>,

    /// After this long, answer from the best clustering so far, unproven
    #[arg(long, env = "SAMECLUSTER_TIME_LIMIT", value_name = "SECONDS", value_parser = parse_seconds)]
    time_limit: Option<Duration>,

    /// Where the solution is saved, and reloaded from while the pairs are unchanged
    #[arg(
        long,
        env = "SAMECLUSTER_SOLUTION",
        default_value = "samecluster-ilp.json",
        value_name = "FILE"
    )]
    solution: PathBuf,

    /// In place of solving, answer from this clustering (id,cluster_id)
    #[arg(long, env = "SAMECLUSTER_LOAD", value_name = "FILE")]
    load: Option<PathBuf>,

    #[command(flatten)]
    rehearsal: RehearsalArgs,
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

impl Cli {
    fn reader(&self) -> Reader {
        Reader::new(self.reading.clone())
    }

    fn read<T, E>(&self, read: impl FnOnce(&Reader) -> Result<T, E>) -> Result<T, E> {
        let reader = self.reader();
        read(&reader).inspect(|_| log_notices(&reader))
    }
}

fn log_notices(reader: &Reader) {
    for notice in reader.notices() {
        if notice.is_warning {
            tracing::warn!("{}", notice.text)
        } else {
            tracing::info!("{}", notice.text)
        }
    }
}

/// The `oracle-server` binary.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let telemetry = match cli.command {
        Command::Reviewers(_) | Command::Export(_) | Command::Completions(_) => {
            cli.telemetry.clone().without_metrics_endpoint()
        }
        _ => cli.telemetry.clone(),
    };
    run_main("oracle-server", "info", &telemetry, async {
        match &cli.command {
            Command::Truth { file, rehearsal } => {
                let truth = cli.read(|reader| TruthFile::read(file, reader))?;
                serve(&cli, Arc::new(Machine::new(truth, rehearsal.into()).with_file(file)?))
                    .await?;
            }
            Command::Votes { file, rehearsal } => {
                let votes = cli.read(|reader| Votes::read(file, reader))?;
                serve(&cli, Arc::new(Machine::new(votes, rehearsal.into()).with_file(file)?))
                    .await?;
            }
            Command::Ilp(args) => serve_ilp(&cli, args).await?,
            Command::Human(args) => {
                let human = Human::start(args, DEFAULT_PAGE_PORT).await?;
                if human.backend.queue().reviewers().await?.iter().all(|r| r.tokens == 0) {
                    tracing::warn!(
                        "nobody can sign in yet; run `oracle-server reviewers add NAME`"
                    );
                }
                serve(&cli, human.backend.clone()).await?;
                human.stop().await;
            }
            Command::Llm(args) => {
                let llm = Arc::new(Llm::start(args).await?);
                let served = serve(&cli, llm.clone()).await;
                llm.stop().await;
                served?;
            }
            Command::Reviewers(args) => queue_admin::reviewers(args).await?,
            Command::Completions(args) => args.print::<Cli>()?,
            Command::Export(args) => queue_admin::export(args).await?,
        }
        Ok(ExitCode::SUCCESS)
    })
}

async fn serve(cli: &Cli, backend: Arc<dyn Backend>) -> anyhow::Result<()> {
    let stop = stop_signal()?;
    let server = Server::bind(&cli.server, DEFAULT_PORT).await?;
    Oracle::new(backend).with_max_questions(cli.max_questions).serve(server, stop).await
}

/// Listens at once, so that probes see a server that is alive but not ready.
async fn serve_ilp(cli: &Cli, args: &IlpArgs) -> anyhow::Result<()> {
    let mut dataset = samecluster_engine::DatasetBuilder::default();
    let mut reader = cli.reader();
    reader.pairs(&args.pairs, &mut dataset, None)?;
    log_notices(&reader);
    let source = IlpSource {
        threshold: reader.scoring().threshold_or_middle(args.threshold)?,
        time_limit: args.time_limit,
        solution: Some(args.solution.clone()),
        load: args.load.clone(),
        reader,
    };
    let pending = Arc::new(Pending::new("ilp"));
    let solving = async {
        let ilp =
            tokio::task::spawn_blocking(move || Ilp::prepare(&dataset.build(), &source, &|| false));
        pending.fulfil(Arc::new(Machine::new(ilp.await??, (&args.rehearsal).into())));
        std::future::pending().await
    };
    tokio::select! {
        outcome = serve(cli, pending.clone()) => outcome,
        failure = solving => failure,
    }
}
