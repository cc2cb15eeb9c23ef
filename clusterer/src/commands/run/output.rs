//! The tables and the model that a run writes.

use std::path::Path;

use samecluster_engine::Record;
use samecluster_tables::{
    self as tables, Cell, ClusterWriter, EntityWriter, Kind, PairWriter, TableWriter, model_file,
};

use super::Args;
use crate::{
    commands::progress_bar,
    job::{self, Input, JobSettings, Outcome},
};

const ROWS_PER_REDRAW: usize = 4096;

/// Finds out before any question is paid for whether they will fit their formats.
pub fn check(args: &Args, input: &Input, settings: &JobSettings) -> tables::Result<()> {
    let records = input.dataset.ids.len();
    args.out.as_deref().map(|path| TableWriter::check(path, records)).transpose()?;
    for path in [&args.out, &args.pairs_out].into_iter().flatten().filter(|_| args.with_fields) {
        TableWriter::check_fields(path, &input.fields)?;
    }
    if let Some(path) = &args.entities.entities_out {
        TableWriter::check(path, 0)?;
        TableWriter::check_fields(path, &input.fields)?;
    }
    args.changes_out.as_deref().map(|path| TableWriter::check(path, 0)).transpose()?;
    let questions = settings.engine.budget.map_or(0, |budget| budget.min(records as u64) as usize);
    let pairs = input.dataset.graph.pair_count() + input.knowledge.answers.len() + questions;
    args.pairs_out.as_deref().map_or(Ok(()), |path| TableWriter::check(path, pairs))
}

/// Returns how many cells were escaped.
pub fn write(
    args: &Args,
    job @ (input, _): (&Input, &JobSettings),
    outcome: &Outcome,
) -> tables::Result<u64> {
    let tables = Tables { args, input, outcome, cluster_kind: cluster_kind(outcome) };
    let clusters = match &args.out {
        Some(path) => or_as_csv(path, |path| tables.write_clusters(Some(path))),
        None => tables.write_clusters(None),
    };
    let pairs = |path: &Path| or_as_csv(path, |path| tables.write_pairs(path));
    let model = write_model(args, outcome);
    let entities = write_entities(args, job, outcome);
    let escaped_cells = clusters? + entities? + args.pairs_out.as_deref().map_or(Ok(0), pairs)?;
    model.map(|()| escaped_cells)
}

fn cluster_kind(outcome: &Outcome) -> Kind {
    Kind::fitting(outcome.lineage.iter().flat_map(|lineage| &lineage.names).map(String::as_str))
}

pub fn write_entities(
    args: &Args,
    (input, settings): (&Input, &JobSettings),
    outcome: &Outcome,
) -> tables::Result<u64> {
    let write = |path: &Path| {
        let columns = (input.fields.names(), settings.with_origins);
        let mut writer = EntityWriter::create(path, columns, cluster_kind(outcome), args.writing)?;
        for it in job::entities(input, outcome, settings.with_origins) {
            writer.write(&it.cluster_id, &it.record_ids, &it.values, &it.origins)?;
        }
        writer.finish()
    };
    args.entities.entities_out.as_deref().map_or(Ok(0), |path| or_as_csv(path, write))
}

pub fn write_model(args: &Args, outcome: &Outcome) -> tables::Result<()> {
    let wanted = args.model_out.as_deref().zip(outcome.model.as_deref());
    wanted.map_or(Ok(()), |(path, model)| model_file::write(path, model))
}

/// The questions are paid for by now, so a table that outgrows its format goes to a new file beside it.
fn or_as_csv(path: &Path, write: impl Fn(&Path) -> tables::Result<u64>) -> tables::Result<u64> {
    match write(path) {
        Err(error) if error.is_beyond_format() => {
            let mut other = path.with_added_extension("csv");
            while other.exists() {
                other.add_extension("csv");
            }
            let escaped_cells = write(&other)?;
            eprintln!("warning    {error}. It was written to {} instead", other.display());
            Ok(escaped_cells)
        }
        written => written,
    }
}

struct Tables<'a> {
    args: &'a Args,
    input: &'a Input,
    outcome: &'a Outcome,
    cluster_kind: Kind,
}

impl Tables<'_> {
    fn write_clusters(&self, path: Option<&Path>) -> tables::Result<u64> {
        let Self { args, input, outcome, cluster_kind } = *self;
        let (ids, more) = (&input.dataset.ids, args.more.header());
        let fields = args.with_fields.then_some(&*input.fields);
        let mut writer = ClusterWriter::with_columns(
            path,
            (ids, &input.reader.id_style()),
            cluster_kind,
            &more,
            fields,
            args.writing,
        )?;
        let progress = progress_bar::writing(path, ids.len());
        for (row, (id, &cluster)) in ids.iter().zip(outcome.clustering.labels()).enumerate() {
            if row % ROWS_PER_REDRAW == 0 {
                progress.set_position(row as u64);
            }
            let name = (outcome.lineage.as_ref())
                .map_or(Cell::Integer(cluster.into()), |lineage| {
                    Cell::Text(&lineage.names[cluster as usize])
                });
            if more.is_empty() {
                writer.write(id, name)?;
            } else {
                let is_representative =
                    outcome.representatives.as_ref().is_some_and(|all| all[row]);
                writer.write_with(
                    id,
                    name,
                    &args.more.cells(outcome.confidence(row as Record), is_representative),
                )?;
            }
        }
        writer.finish()
    }

    /// The listed pairs, and then those that were only answered.
    fn write_pairs(&self, path: &Path) -> tables::Result<u64> {
        let Self { args, input, outcome, cluster_kind } = *self;
        let (ids, graph) = (&input.dataset.ids, &input.dataset.graph);
        let fields = args.with_fields.then_some(&*input.fields);
        let mut writer = PairWriter::create(
            path,
            (ids, &input.reader.id_style()),
            cluster_kind,
            fields,
            args.writing,
        )?;
        let mut unlisted = Vec::from_iter(
            outcome
                .answers
                .iter()
                .map(|(pair, _)| pair)
                .filter(|&pair| graph.score(pair).is_none()),
        );
        unlisted.sort_unstable();
        let progress = progress_bar::writing(Some(path), graph.pair_count() + unlisted.len());
        let listed = graph.pairs().map(|(pair, score)| (pair, Some(score)));
        for (row, (pair, score)) in
            listed.chain(unlisted.into_iter().map(|pair| (pair, None))).enumerate()
        {
            if row % ROWS_PER_REDRAW == 0 {
                progress.set_position(row as u64);
            }
            let [left, right] = [pair.low(), pair.high()].map(|record| {
                (ids.get(record), outcome.cluster_name(outcome.clustering.cluster_of(record)))
            });
            writer.write(
                [(left.0, &left.1), (right.0, &right.1)],
                score,
                outcome.answers.get(pair),
            )?;
        }
        writer.finish()
    }
}
