//! The benchmarks behind the figures in `docs/`.

mod data;
mod markdown;
mod quality;
mod queue;

use clap::Parser;

/// Measures samecluster. Build it in release mode.
#[derive(Parser)]
enum Command {
    /// Wrong pairs against questions, for every way of choosing them
    Quality(quality::Args),
    /// Answer-and-next on a short and a long review queue
    Queue(queue::Args),
}

fn main() -> anyhow::Result<()> {
    match Command::parse() {
        Command::Quality(args) => quality::run(&args),
        Command::Queue(args) => queue::run(&args),
    }
}
