use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use samecluster_synth::{self as synth, Noise, Sample, Shape};
use samecluster_tables::TableWriter;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The folder for pairs.csv, truth.csv and records.csv
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,

    /// How many records of fictitious people
    #[arg(long, default_value = "1000", value_name = "N")]
    records: u32,

    /// Add accents, other scripts, swapped names, other date formats and one field of 1 MB
    #[arg(long, conflicts_with = "graph")]
    varied: bool,

    /// Add relatives who share an address and an email address, and twins
    #[arg(long, conflicts_with = "graph")]
    households: bool,

    /// Put values such as 1900-01-01 and noemail@example.org into a fifth of the records
    #[arg(long, conflicts_with = "graph")]
    placeholders: bool,

    /// In place of people, one of the paper's graphs, which have no fields
    #[arg(long, conflicts_with = "records", ignore_case = true)]
    graph: Option<GraphName>,

    /// Which of the graph's signs are flipped [default: I]
    #[arg(long, requires = "graph", ignore_case = true)]
    noise: Option<NoiseName>,

    /// The same seed gives the same files
    #[arg(long, default_value = "0", value_name = "N")]
    seed: u64,

    /// Replace files that are in the folder already
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
#[value(rename_all = "UPPER")]
enum GraphName {
    /// Ten cliques of about 8
    N,
    /// Five cliques of 5, four of 15 and one of 30
    S,
    /// Three cliques of very uneven size, 100 records in all
    D,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
#[value(rename_all = "UPPER")]
enum NoiseName {
    /// 100 pairs anywhere
    I,
    /// Some pairs within each clique
    Ii,
    /// As II, and 1% of the pairs between cliques
    Iii,
}

pub fn generate(args: &Args) -> anyhow::Result<()> {
    let folder = args.out.display();
    std::fs::create_dir_all(&args.out).with_context(|| format!("cannot create {folder}"))?;
    let paths = ["pairs.csv", "truth.csv", "records.csv"].map(|name| args.out.join(name));
    if let Some(path) = paths.iter().find(|path| !args.force && path.exists()) {
        bail!("{} exists; pass --force to replace it", path.display());
    }
    let [pairs, truth, records] = &paths;

    let sample = match args.graph {
        Some(graph) => paper_graph(graph, args.noise.unwrap_or(NoiseName::I), args.seed),
        None => {
            let Args { varied: variety, households, placeholders, .. } = *args;
            let people = synth::people_with(
                synth::Hardships { variety, households, placeholders },
                args.records,
                args.seed,
            );
            let header = [&["id"][..], &synth::FIELD_NAMES].concat();
            let rows = people.records.into_iter().enumerate();
            write(records, &header, rows.map(|(id, row)| [id.to_string()].into_iter().chain(row)))?;
            people.sample
        }
    };
    let rows = sample.pairs.iter().map(|(a, b, s)| [a.to_string(), b.to_string(), s.to_string()]);
    write(pairs, &["left", "right", "score"], rows)?;
    let rows = sample.entities.iter().enumerate().map(|(id, e)| [id.to_string(), e.to_string()]);
    write(truth, &["id", "entity"], rows)?;
    eprintln!("{} records and {} pairs in {folder}", sample.entities.len(), sample.pairs.len());
    Ok(())
}

fn paper_graph(graph: GraphName, noise: NoiseName, seed: u64) -> Sample {
    let shape = match graph {
        GraphName::N => Shape::Normal,
        GraphName::S => Shape::Skewed,
        GraphName::D => Shape::Dirichlet,
    };
    let noise = match noise {
        NoiseName::I => Noise::Uniform,
        NoiseName::Ii => Noise::Within,
        NoiseName::Iii => Noise::WithinAndBetween,
    };
    synth::paper_graph(shape, noise, seed)
}

fn write(
    path: &Path,
    header: &[&str],
    mut rows: impl Iterator<Item = impl IntoIterator<Item = String>>,
) -> samecluster_tables::Result<()> {
    let mut writer = TableWriter::of_text(Some(path), header)?;
    rows.try_for_each(|row| writer.write_row(row))?;
    writer.finish().map(drop)
}
