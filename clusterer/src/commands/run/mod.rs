mod answers_out;
mod args;
mod invitation;
mod progress_bar;
mod report;
mod state;
mod summary;

use std::{path::Path, process::ExitCode, sync::Arc, time::Duration};

pub use args::Args;
use report::{Comparison, Report};
use samecluster_engine::{Clustering, Dataset, Truth};
use samecluster_oracle_server::backend::{Ilp, IlpSource};
use samecluster_service::stop_signal;
use samecluster_tables::{self as tables, Output};

use super::measures;
use crate::{
    job::{self, Job, StopReason},
    oracles::{Embedded, OracleSpec},
};

/// What a shell reports for a command ended by Ctrl-C.
const INTERRUPTED: u8 = 130;

pub async fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.check_outputs()?;
    let settings = args.job.settings()?;
    let input = Arc::new(args.job.read_input(args.answers_out.as_ref())?.build(&settings)?);
    let dataset = &input.dataset;
    let mut embedded =
        Embedded::new(args.rehearsal(), args.human.clone(), 0, args.access.resolve()?);
    let stop = stop_signal()?;
    let spec =
        if settings.engine.strategy.asks_questions() { &args.oracle } else { &OracleSpec::None };
    if *spec == OracleSpec::Ilp {
        let mut source = IlpSource::default();
        (source.threshold, source.time_limit) = (settings.engine.threshold, settings.time_limit);
        let _spinner = progress_bar::spinner("solving for the ilp oracle");
        embedded.ilp = Some(Ilp::prepare(dataset, &source, &|| stop.is_cancelled())?);
    }
    let oracle = embedded.open(spec).await?;
    let truth = match (&args.truth, &args.oracle) {
        (Some(path), _) => Some((Arc::new(tables::read_truth(path)?), path.as_path())),
        (None, OracleSpec::Truth(path)) => match embedded.truth() {
            Some(truth) => Some((truth, path.as_path())),
            None => Some((Arc::new(tables::read_truth(path)?), path.as_path())),
        },
        _ => None,
    };
    // Measured first, so that a truth that does not fit is refused before anything is paid for.
    let thresholding = truth.as_ref().map(|(truth, path)| {
        let clustering = samecluster_engine::components(&dataset.graph, settings.engine.threshold);
        compare(dataset, &clustering, truth, path)
    });
    let thresholding = thresholding.transpose()?;

    let mut job = Job {
        id: job::new_id(),
        input: input.clone(),
        settings: settings.clone(),
        oracle,
        journals: Vec::new(),
        history: Vec::new(),
        patience: args.access.oracle_patience.unwrap_or(Duration::from_secs(60)),
        // A mistyped address should fail at once.
        first_patience: args.access.oracle_patience.unwrap_or_default(),
    };
    let store = state::attach(&mut job, &args).await?;
    if let Some(path) = &args.answers_out {
        job.journals.push(Arc::new(answers_out::AnswersOut::open(path, &job)?));
    }
    let invitation = invitation::invite(&embedded, &args).await?;
    let running = job::start(job, &args.job.trace_parent(), stop);
    let trace_id = running.trace_id.clone();
    progress_bar::show(running.progress.clone(), settings.engine.budget).await;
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
    let output = args.out.as_deref().map_or_else(|| Ok(Output::stdout()), Output::create)?;
    let names = outcome.lineage.as_ref().map(|lineage| &lineage.names[..]);
    let written = tables::write_clusters(output, &dataset.ids, &outcome.clustering, names);
    if let Some(path) = &args.report {
        Output::create(path)?.put(format!("{:#}\n", report.to_json()).as_bytes())?;
    }
    eprint!("{}", summary::summary(&report, written?));
    let was_interrupted = outcome.stop_reason == StopReason::Cancelled;
    Ok(if was_interrupted { INTERRUPTED.into() } else { ExitCode::SUCCESS })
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
