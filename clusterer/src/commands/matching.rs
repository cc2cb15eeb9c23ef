//! `match`: the likely entities of records that are not in a dataset.

use std::path::PathBuf;

use samecluster_proto::v1::EntityMatch;
use samecluster_service::parse_share;
use samecluster_tables::{
    Cell, Kind, Output, ReadOptions, Reader, RecordsFile, TableWriter, WriteOptions,
};

use super::{common_args::records_parser, progress_bar, stored_dataset::DatasetArgs};
use crate::{
    dataset::{Batch, MatchLimits},
    job::{Files, JobSettings},
};

const COLUMNS: [(&str, Kind); 6] = [
    ("id", Kind::Text),
    ("cluster_id", Kind::Text),
    ("probability", Kind::OptionalFloat),
    ("nearest_id", Kind::Text),
    ("fields_for", Kind::Text),
    ("fields_against", Kind::Text),
];

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Records with some or all of the dataset's fields; they need no ids
    #[arg(value_name = "FILE", value_parser = records_parser())]
    records: RecordsFile,

    #[command(flatten)]
    dataset: DatasetArgs,

    /// A matcher's scores for pairs of these records and the dataset's
    #[arg(long, value_name = "FILE")]
    pairs: Option<PathBuf>,

    /// Where to write a row for each likely entity, or one without any [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,

    /// The most entities for each record
    #[arg(long, default_value_t = MatchLimits::default().entities, value_name = "N")]
    limit: usize,

    /// Leave out the entities that are less likely
    #[arg(long, default_value_t = MatchLimits::default().least_probability, value_name = "P", value_parser = parse_share)]
    least_probability: f64,

    #[command(flatten)]
    writing: WriteOptions,

    #[command(flatten)]
    reading: ReadOptions,
}

pub async fn match_records(args: Args) -> anyhow::Result<()> {
    let inputs = [Some(&args.records.path), args.pairs.as_ref(), args.dataset.state.as_file()];
    args.out
        .as_deref()
        .map(|out| Output::check_beside(out, inputs.into_iter().flatten().map(PathBuf::as_path)))
        .transpose()?;
    let files = Files { pairs: args.pairs, records: vec![args.records], ..Files::default() };
    let input = files.read(
        Reader::new(args.reading),
        &mut JobSettings::default(),
        progress_bar::reading,
    )?;
    let mut batch =
        Batch::of(&input.dataset.build(), (&input.fields, input.reader.scoring()), Vec::new());
    batch.records.truncate(input.fields.ids().len());

    let (store, dataset) = args.dataset.open().await?;
    let others = batch.leave_out_others(dataset.state().records.names());
    if !others.is_empty() {
        eprintln!("warning: the dataset has no fields {others:?}, so those were left out");
    }
    let (limits, spinner) = (
        MatchLimits { entities: args.limit, least_probability: args.least_probability },
        progress_bar::spinner("matching"),
    );
    let found = dataset.matches(&batch, limits, 0).await;
    store.close().await;
    drop(spinner);
    let (found, mut table) =
        (found?, TableWriter::create(args.out.as_deref(), &COLUMNS, args.writing)?);
    for record in &found {
        for EntityMatch { entity_id, probability, nearest_record_id, fields } in &record.entities {
            let [pro, contra] = [1.0, -1.0].map(|sign| {
                Vec::from_iter(
                    fields.iter().filter(|it| sign * it.log_odds > 0.0).map(|it| &*it.name),
                )
                .join(", ")
            });
            let probability = Cell::Float((probability * 1000.0).round() / 1000.0);
            let [id, entity, nearest, pro, contra] =
                [&record.record_id, entity_id, nearest_record_id, &pro, &contra]
                    .map(|it| Cell::Text(it));
            table.write_cells(&[id, entity, probability, nearest, pro, contra])?;
        }
        if record.entities.is_empty() {
            table.write_row([&*record.record_id, "", "", "", "", ""])?;
        }
    }
    table.finish()?;
    let likely = found
        .iter()
        .filter(|it| it.entities.first().is_some_and(|best| best.probability >= 0.5))
        .count();
    eprintln!(
        "{likely} of {} records more likely than not belong to an entity of the dataset",
        found.len()
    );
    let guess = dataset.state().refresh.guess.clone();
    guess.lines().for_each(|line| eprintln!("{line}"));
    Ok(())
}
