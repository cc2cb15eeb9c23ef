use std::path::PathBuf;

use foldhash::HashSet;
use samecluster_engine::{Answers, DatasetBuilder, Interner, Pair, Verdict};
use samecluster_tables::{
    self as tables, Output, ReadOptions, Reader, RecordsFile, TableWriter, Vote, WriteOptions,
};

use super::common_args::records_parser;
use crate::{job::signature, report};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Answers in any form that --answers reads. Of two on one pair, the later counts
    #[arg(required = true)]
    files: Vec<PathBuf>,

    #[arg(long, value_name = "FORM", default_value = "answers")]
    to: Form,

    /// Where to write; tables follow the extension [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,

    /// The records, which dedupe's form holds in place of ids; may be given once for each source
    #[arg(long, value_name = "[SOURCE=]FILE", value_parser = records_parser(), required_if_eq("to", "dedupe"))]
    records: Vec<RecordsFile>,

    /// Splink's predictions, whose names for the id and source columns the labels then get;
    /// --id-column and --source-column give them too
    #[arg(long, value_name = "FILE")]
    pairs: Option<PathBuf>,

    #[command(flatten)]
    writing: WriteOptions,

    #[command(flatten)]
    reading: ReadOptions,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Form {
    /// left,right,same,answered_by
    Answers,
    /// Splink's labels table
    SplinkLabels,
    /// The same with the matches alone, as Splink's m-training needs
    SplinkMatches,
    /// dedupe's training JSON
    Dedupe,
}

pub fn convert(args: &Args) -> anyhow::Result<()> {
    let (mut reader, out) = (Reader::new(args.reading.clone()), args.out.as_deref());
    let dataset = &mut DatasetBuilder::default();
    args.pairs.as_deref().map(|path| reader.pairs(path, dataset, None)).transpose()?;
    let fields = reader.all_records(&args.records, dataset, |_, _| {})?;
    let mut styles = vec![reader.id_style()];
    let (mut rows, mut ids, mut standing) = (Vec::new(), Interner::default(), Answers::default());
    for path in &args.files {
        styles.push(reader.votes_about(path, &fields, |vote| {
            let (left, right, _) = signature::key_of(&vote);
            let [a, b] = [&left, &right].map(|id| ids.intern(id));
            let pair = (a != b).then(|| Pair::new(a, b));
            pair.into_iter().for_each(|pair| signature::enter(&mut standing, pair, &vote));
            rows.push((pair, left, right, vote.verdict, vote.answered_by.to_owned()));
        })?);
    }
    // Our own form keeps what each of two oracles has said, and a label is the one verdict that stands.
    let mut seen = HashSet::default();
    let latest = rows.iter().rev().filter(|(pair, left, right, verdict, by)| {
        let is_own_form = args.to == Form::Answers;
        let is_ranked = is_own_form && !signature::is_edit(by);
        let stands = pair.is_none_or(|pair| standing.get(pair) == *verdict);
        (is_own_form || stands)
            && seen.insert((left, right, signature::tier_of(by).filter(|_| is_ranked)))
            && verdict.is_some()
    });
    let latest = Vec::from_iter(latest);
    let votes = latest
        .into_iter()
        .rev()
        .map(|(_, left, right, verdict, by)| Vote::new(left, right, *verdict, by));
    let labels = votes
        .clone()
        .filter_map(|vote| Some((vote.left, vote.right, vote.verdict.and_then(Verdict::is_same)?)));
    let labels: Vec<_> = labels.filter(|label| label.2 || args.to != Form::SplinkMatches).collect();

    let escaped_cells = match args.to {
        Form::Dedupe => {
            tables::write_dedupe_training(
                out.map_or_else(|| Ok(Output::stdout()), Output::create_private)?,
                &labels,
                &fields,
            )?;
            0
        }
        Form::SplinkLabels | Form::SplinkMatches => {
            let ids = styles.iter().map(|style| &style.splink_name);
            let sources = styles.iter().map(|style| &style.source_name);
            let id = [&args.reading.id_column].into_iter().chain(ids).flatten().next();
            let source = [&args.reading.source_column].into_iter().chain(sources).flatten().next();
            let names = [
                source.map_or("source_dataset", String::as_str),
                id.map_or("unique_id", String::as_str),
            ];
            tables::write_splink_labels_as(out, &labels, names, args.writing)?
        }
        Form::Answers => {
            let mut table = TableWriter::create(
                out,
                &Vote::HEADER.map(|name| (name, tables::Kind::Text)),
                args.writing.private(),
            )?;
            votes.into_iter().try_for_each(|vote| table.write_row(vote.cells()))?;
            table.finish()?
        }
    };
    eprint!(
        "{}{}",
        report::notices_in_lines(&reader.notices()),
        report::escape_notice(escaped_cells)
    );
    Ok(())
}
