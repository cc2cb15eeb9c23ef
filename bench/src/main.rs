//! The benchmarks behind the figures in `docs/`.

mod audit;
mod command;
mod data;
mod markdown;
mod pace;
mod paper;
mod quality;
mod queue;
mod speed;

use std::process::ExitCode;

use clap::Parser;

/// That of `clusterer`, which this binary stands in for.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Measures samecluster. Build it in release mode.
#[derive(Parser)]
enum Command {
    /// How well audits, the running estimate and the confidences tell the truth
    Audit(audit::Args),
    /// The exact solver and local search on the PACE 2021 instances
    Pace(pace::Args),
    /// The paper's tables 1 to 6, beside its own figures
    Paper(paper::Args),
    /// Wrong pairs against questions, for every way of choosing them
    Quality(quality::Args),
    /// Answer-and-next on a short and a long review queue
    Queue(queue::Args),
    /// The share of the true matches in a folder's records that a chain of true links connects
    Reach { folder: std::path::PathBuf },
    /// Time and memory at ten million pairs, beside Splink and Leiden
    Speed(speed::Args),
    /// Generate the files of one workload that `speed` reads
    Workload { name: speed::Workload, folder: std::path::PathBuf },
}

fn main() -> anyhow::Result<ExitCode> {
    if std::env::var_os(command::AS_CLUSTERER).is_some() {
        return Ok(samecluster_clusterer::main());
    }
    match Command::parse() {
        Command::Audit(args) => audit::run(&args)?,
        Command::Pace(args) => pace::run(&args)?,
        Command::Paper(args) => paper::run(&args)?,
        Command::Quality(args) => quality::run(&args)?,
        Command::Queue(args) => queue::run(&args)?,
        Command::Reach { folder } => speed::print_reach(&folder)?,
        Command::Speed(args) => speed::run(&args)?,
        Command::Workload { name, folder } => name.generate(&folder)?,
    }
    Ok(ExitCode::SUCCESS)
}
