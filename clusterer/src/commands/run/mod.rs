mod answers_out;
mod args;
mod field_report;
mod invitation;
mod page;
mod report;
mod state;
mod summary;

use std::{path::Path, process::ExitCode, sync::Arc, time::Duration};

pub use args::Args;
use report::{Comparison, Report};
use samecluster_engine::{Clustering, Dataset, Quality, Truth};
use samecluster_oracle_server::backend::{Ilp, IlpSource};
use samecluster_service::stop_signal;
use samecluster_tables::{self as tables, Cell, ClusterWriter, Kind, Output, Reader, TableWriter};
use tokio::task::spawn_blocking;

use super::{measures, progress_bar};
use crate::{
    job::{self, Job, StopReason},
    oracles::{Embedded, OracleSpec},
};

/// What a shell reports for a command ended by Ctrl-C.
const INTERRUPTED: u8 = 130;

pub async fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.check_outputs()?;
    let settings = args.job.settings()?;
    let wants_fields = args.shows_fields() || settings.weighs_fields();
    let (reader, input) = args.job.read_input(args.answers_out.as_ref(), wants_fields)?;
    let indexing = progress_bar::spinner("indexing the records");
    let input = Arc::new(input.build(&settings)?);
    let field_index = input.field_index(&|| false);
    drop(indexing);
    let dataset = &input.dataset;
    if let (None, Some(path), 2..) = (&args.job.pairs, &args.job.records, dataset.ids.len()) {
        let has_evidence = field_index.is_some_and(|index| !index.facets().is_empty());
        anyhow::ensure!(
            has_evidence,
            "{}: no field can serve as evidence, and no file of scored pairs was given",
            path.display()
        );
    }
    args.out.as_deref().map(|path| TableWriter::check(path, dataset.ids.len())).transpose()?;
    let mut embedded =
        Embedded::new(args.rehearsal(), args.human.clone(), 0, args.access.resolve()?);
    // Until there is a result to keep, Ctrl-C simply ends the process.
    let mut stop = None;
    let spec =
        if settings.engine.strategy.asks_questions() { &args.oracle } else { &OracleSpec::None };
    if *spec == OracleSpec::Ilp {
        let mut source = IlpSource::default();
        (source.threshold, source.time_limit) = (settings.engine.threshold, settings.time_limit);
        let _spinner = progress_bar::spinner("solving for the ilp oracle");
        let stop = stop.insert(stop_signal()?);
        embedded.ilp = Some(Ilp::prepare(dataset, &source, &|| stop.is_cancelled())?);
    }
    let reading = match (&args.truth, spec) {
        (_, OracleSpec::Truth(path) | OracleSpec::Votes(path)) | (Some(path), _) => {
            Some(progress_bar::reading(&reader, path))
        }
        _ => None,
    };
    // Runs beside the reading of the truth, which leaves a core free.
    let has_truth = args.truth.is_some() || matches!(args.oracle, OracleSpec::Truth(_));
    let (graph, threshold) = (dataset.graph.clone(), settings.engine.threshold);
    let thresholding = has_truth
        .then(|| spawn_blocking(move || samecluster_engine::components(&graph, threshold)));
    let oracle = embedded.open(spec, &reader).await?;
    let truth = match (&args.truth, &args.oracle) {
        (Some(path), _) => Some((Arc::new(reader.truth(path)?), path.as_path())),
        (None, OracleSpec::Truth(path)) => match embedded.truth() {
            Some(truth) => Some((truth, path.as_path())),
            None => Some((Arc::new(reader.truth(path)?), path.as_path())),
        },
        _ => None,
    };
    // Measured first, so that a truth that does not fit is refused before anything is paid for.
    let thresholding = match truth.as_ref().zip(thresholding) {
        Some(((truth, path), clustering)) => {
            Some(compare(dataset, &clustering.await?, truth, path)?)
        }
        None => None,
    };
    drop(reading);
    let stop = stop.map_or_else(stop_signal, Ok)?;

    let mut job = Job {
        id: job::new_id(),
        input: input.clone(),
        settings: settings.clone(),
        oracle,
        journals: Vec::new(),
        history: Vec::new(),
        observer: None,
        patience: args.access.oracle_patience.unwrap_or(Duration::from_secs(60)),
        // A mistyped address should fail at once.
        first_patience: args.access.oracle_patience.unwrap_or_default(),
    };
    let (points, curve) = std::sync::mpsc::channel();
    if let Some((truth, _)) = truth.as_ref().filter(|_| args.wants_page()) {
        let (truth, ids) = (truth.clone(), dataset.ids.clone());
        job.observer = Some(Box::new(move |questions, clustering| {
            let _ = Quality::measure(&ids, clustering, &truth)
                .map(|q| points.send((questions, q.wrong_pairs())));
        }));
    }
    let store = state::attach(&mut job, &args).await?;
    if let Some(path) = &args.answers_out {
        job.journals.push(Arc::new(answers_out::AnswersOut::open(path, &job)?));
    }
    let invitation = invitation::invite(&embedded, &args).await?;
    let running = job::start(job, &args.job.trace_parent(), stop);
    let trace_id = running.trace_id.clone();
    progress_bar::show(running.progress.clone(), dataset.ids.len(), settings.engine.budget).await;
    let outcome = running.outcome().await;
    if let Some(invitation) = invitation {
        invitation.end().await;
    }
    embedded.stop().await;
    if let Some(store) = store {
        store.close().await;
    }
    let outcome = outcome?;

    let result = truth.map(|(truth, path)| compare(dataset, &outcome.clustering, &truth, path));
    let quality = result.transpose()?.zip(thresholding);
    let report =
        Report { input: &input, settings: &settings, outcome: &outcome, trace_id, quality };
    let written = write_clusters(&report, &args, &reader);
    if let Some(path) = &args.report {
        let last = report
            .quality
            .as_ref()
            .map(|(result, _)| (outcome.progress.questions, result.quality.wrong_pairs()));
        let text = match args.wants_page() {
            true => page::render(&report, &curve.try_iter().chain(last).collect::<Vec<_>>()),
            false => format!("{:#}\n", report.to_json()),
        };
        Output::create(path)?.put(text.as_bytes())?;
    }
    eprint!("{}", summary::summary(&report, written?));
    let was_interrupted = outcome.stop_reason == StopReason::Cancelled;
    Ok(if was_interrupted { INTERRUPTED.into() } else { ExitCode::SUCCESS })
}

/// Returns how many cells were escaped.
fn write_clusters(
    Report { input, outcome, .. }: &Report<'_>,
    args: &Args,
    reader: &Reader,
) -> tables::Result<u64> {
    let (ids, names) = (&input.dataset.ids, outcome.lineage.as_ref().map(|lineage| &lineage.names));
    let kind = Kind::fitting(names.into_iter().flatten().map(String::as_str));
    let fields = args.with_fields.then_some(&input.fields);
    let mut writer = ClusterWriter::create(
        args.out.as_deref(),
        (ids, &reader.id_style()),
        kind,
        fields,
        args.writing,
    )?;
    let progress = progress_bar::writing(args.out.as_deref(), ids.len());
    for (row, (id, &cluster)) in (0..).zip(ids.iter().zip(outcome.clustering.labels())) {
        if row % 4096 == 0 {
            progress.set_position(row);
        }
        writer.write(
            id,
            names.map_or(Cell::Integer(cluster.into()), |names| {
                Cell::Text(&names[cluster as usize])
            }),
        )?;
    }
    writer.finish()
}

fn compare(
    dataset: &Dataset,
    clustering: &Clustering,
    truth: &Truth,
    truth_path: &Path,
) -> anyhow::Result<Comparison> {
    let quality = measures::measure(&dataset.ids, clustering, truth, truth_path)?;
    Ok(Comparison { quality, largest_cluster: clustering.sizes().into_iter().max().unwrap_or(0) })
}
