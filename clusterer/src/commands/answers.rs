use std::path::PathBuf;

use foldhash::HashSet;
use samecluster_engine::{Answer, DatasetBuilder};
use samecluster_tables::{
    self as tables, Output, ReadOptions, Reader, RecordsFile, TableWriter, Vote, WriteOptions,
};

use super::{
    answers_by_id::{AnswersById, is_in_force},
    common_args::records_parser,
};
use crate::{
    job::{answer_from_wire, answer_to_wire, edit_rows},
    report,
};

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
    /// As --answers-out writes them, without those that were corrected or undone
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
    let records = args.records.iter().map(|file| &file.path);
    let inputs = args.files.iter().chain(&args.pairs).chain(records).map(PathBuf::as_path);
    out.map(|out| Output::check_beside(out, inputs)).transpose()?;
    let dataset = &mut DatasetBuilder::default();
    args.pairs.as_deref().map(|path| reader.pairs(path, dataset, None)).transpose()?;
    let fields = reader.all_records(&args.records, dataset, |_, _| {})?;
    let mut styles = vec![reader.id_style()];
    let mut all = Vec::new();
    for path in &args.files {
        styles.push(reader.votes_about(path, &fields, |vote| all.push(answer_to_wire(vote)))?);
    }
    let (answers, edits) = edit_rows::separate(&all);
    let (mut rows, mut known) = (Vec::new(), AnswersById::default());
    for mut vote in answers.into_iter().map(answer_from_wire) {
        if vote.left > vote.right {
            (vote.left, vote.right) = (vote.right, vote.left);
            vote.fingerprints.reverse();
        }
        rows.extend(known.enter(&vote).map(|pair| (pair, vote)));
    }
    let edits = known.locate(edits);
    let edit_rows = Vec::from_iter(edits.standing_edits().flat_map(edit_rows::rows_of));
    // Our own form keeps what each of two oracles has said, and a label is the one verdict that stands.
    let mut seen = HashSet::default();
    let latest = rows.iter().rev().filter(|&&(pair, Vote { verdict, authority, .. })| {
        verdict
            .is_some_and(|verdict| is_in_force(&known.answers, pair, Answer { verdict, authority }))
            && seen.insert((pair, authority))
    });
    let votes = Vec::from_iter(latest).into_iter().rev().map(|&(_, vote)| vote);
    let votes = votes.chain(edit_rows.iter().map(answer_from_wire));
    let standing = edits.standing().over(&known.answers);
    let labels = standing.iter().filter_map(|(pair, verdict)| {
        let [left, right] = known.ids_of(pair);
        Some((left.min(right), left.max(right), verdict.is_same()?))
    });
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
