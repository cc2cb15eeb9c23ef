//! The benchmarks behind the figures in `docs/`.

mod data;
mod markdown;
mod quality;

use clap::Parser;

/// Measures samecluster. Build it in release mode.
#[derive(Parser)]
enum Command {
    /// Wrong pairs against questions, for every way of choosing them
    Quality(quality::Args),
}

fn main() -> anyhow::Result<()> {
    match Command::parse() {
        Command::Quality(args) => quality::run(&args),
    }
}
