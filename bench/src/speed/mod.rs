//! Time and peak memory of whole processes, beside the peers.

mod fields;
mod ids;
mod large;
mod living;
mod oracles;
mod process;
mod reviewers;
mod server;
mod shapes;
mod stream;
mod workloads;

use std::path::PathBuf;

use clap::ValueEnum;
pub use fields::print_reach;
use process::Bench;
pub use workloads::Workload;

#[derive(clap::Args)]
pub struct Args {
    /// Holds er/historical_50k and records/amazon_google
    data: PathBuf,

    /// Where the generated workloads are kept
    #[arg(long, default_value = "target/workloads")]
    workloads: PathBuf,

    /// A Python with splink, igraph, numpy and pyarrow
    #[arg(long, default_value = "python3")]
    python: PathBuf,

    /// Each figure is the median of this many runs
    #[arg(long, default_value = "3", value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,

    /// Only these parts [default: all]
    #[arg(long, value_delimiter = ',')]
    only: Vec<Part>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    Integers,
    Texts,
    Fields,
    FiveMillion,
    Shapes,
    Leiden,
    Oracles,
    Server,
    Living,
    // Last, because a child's peak memory starts from its parent's.
    Reviewers,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let bench = &Bench { folder: &args.workloads, python: &args.python, repeats: args.repeats };
    for part in if args.only.is_empty() { Part::value_variants() } else { &args.only } {
        match part {
            Part::Integers => large::with_integers(bench)?,
            Part::Texts => large::with_texts(bench)?,
            Part::Fields => fields::print(bench, &args.data.join("records/amazon_google"))?,
            Part::FiveMillion => fields::print_five_million(bench)?,
            Part::Server => server::print(bench)?,
            Part::Shapes => shapes::print(bench)?,
            Part::Leiden => shapes::beside_leiden(bench)?,
            Part::Oracles => oracles::print(bench, &args.data.join("er/historical_50k"))?,
            Part::Living => living::print(bench)?,
            Part::Reviewers => reviewers::print(bench)?,
        }
    }
    Ok(())
}
