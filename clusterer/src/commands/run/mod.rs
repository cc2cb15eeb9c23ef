mod args;
mod browse;
mod changes;
mod daily;
mod output;
mod yardstick;

use std::{process::ExitCode, sync::Arc};

pub use args::Args;
pub use browse::browse;
use daily::Daily;
use samecluster_engine::StrategyName;
use samecluster_service::telemetry;
use samecluster_tables::model_file;
use yardstick::Yardstick;

use super::{
    asking::{self, Prepared},
    caller::Caller,
    progress_bar,
};
use crate::{
    job::{Input, JobSettings, check_has_model},
    report::Report,
};

/// With the dataset that the run keeps, if any.
async fn read(
    args: &Args,
    is_browsed: bool,
) -> anyhow::Result<(Arc<Input>, JobSettings, Option<Daily>)> {
    args.check()?;
    let mut settings = args.job.settings(|wire| {
        args.more.request(wire);
        args.entities.request(wire);
        args.asking.request(wire);
    })?;
    if args.model_out.is_some() {
        check_has_model(&settings)?;
    }
    settings.engine.rates_records |= args.wants_page();
    // Answers that are kept know their records by the fields.
    let keeps_answers = args.asking.answers_out.is_some()
        || args.asking.state.is_some()
        || args.asking.human.queue.queue.as_file().is_some_and(|file| file.exists());
    let mut is_daily = daily::applies(args, &settings);
    let wants_fields =
        is_browsed || args.shows_fields() || keeps_answers || is_daily || settings.needs_fields();
    let files = args.job.files(args.asking.answers_out.as_ref(), wants_fields);
    let input = args.job.common.read(&files, &mut settings)?;
    let spinner = progress_bar::spinner("indexing the records");
    let given = input.build_as_given(&settings)?;
    drop(spinner);
    is_daily &= !given.has_only_new_pairs;
    anyhow::ensure!(
        is_daily || !(args.changes_out.is_some() || args.only_additions || args.refresh),
        "a dataset is kept only by adaptive, from all the pairs, and not with --ignore-stored or --simulate-errors"
    );
    output::check(args, &given, &settings)?;
    let (daily, input) = match is_daily {
        true => Daily::open(args, given, &mut settings, is_browsed)
            .await
            .map(|(daily, input)| (Some(daily), input))?,
        false => (None, given.with_implied_links(&settings)),
    };
    let input = match daily.as_ref().is_none_or(Daily::needs_job) {
        true => asking::index(input, &args.job.common, args.job.pairs.is_some())?,
        false => Arc::new(input),
    };
    Ok((input, settings, daily))
}

pub async fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.asking.caller.iter().for_each(Caller::watch);
    let (input, settings, daily) = read(&args, false).await?;
    let is_thresholding =
        settings.engine.strategy == StrategyName::Components && input.knowledge.answers.is_empty();
    let mut yardstick = Yardstick::start(&args, &input, settings.engine.threshold, is_thresholding);
    let mut job = Prepared::new(&args.asking, &input, &settings).await?;
    yardstick.read_truth(job.truth())?;
    let observer = yardstick.observer();
    let deliver = |outcome, trace_id| {
        daily.iter().try_for_each(|daily| wait_for(daily.adopt(&input, &outcome)))?;
        let report = Report { input: &input, settings: &settings, outcome: &outcome, trace_id };
        deliver(&args, report, yardstick, daily.as_ref())
    };
    let delivered = match &daily {
        Some(daily) if !daily.needs_job() => {
            let trace_id = telemetry::trace_id(&telemetry::continued(
                args.job.common.trace_parent(),
                "update dataset",
            ));
            deliver(daily.outcome(&args, &input, &settings).await?, trace_id)
        }
        _ => {
            daily.iter().for_each(|daily| daily.keep_answers_of(&mut job));
            job.conduct(&args.job.common, args.shows_fields(), &args.outputs(), observer, deliver)
                .await
        }
    };
    if let Some(daily) = daily {
        daily.close().await;
    }
    delivered
}

/// For a callback that is not async.
fn wait_for<T>(work: impl Future<Output = T>) -> T {
    tokio::task::block_in_place(|| tokio::runtime::Handle::current().block_on(work))
}

fn deliver(
    args: &Args,
    report: Report<'_>,
    yardstick: Yardstick<'_>,
    daily: Option<&Daily>,
) -> anyhow::Result<ExitCode> {
    let Report { input, settings, outcome, .. } = report;
    let (written, context) = std::thread::scope(|scope| {
        let writing = scope.spawn(|| output::write(args, (input, settings), outcome));
        let context = yardstick.measure(outcome);
        // Each looks at every record, and keeps what it finds, while the other core writes.
        input.notices(settings);
        outcome.largest_cluster();
        (writing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), context)
    });
    let context = context?;
    args.report.as_deref().map(|path| report.write_run(path, &context)).transpose()?;
    let summary = report.summary_of_run(&context, written?);
    daily.into_iter().try_for_each(|daily| wait_for(daily.report_changes(args, input)))?;
    match &args.asking.caller {
        Some(caller) => {
            let (figures, page) = report.forms_of_run(&context);
            caller.tell("model", outcome.model.as_deref().map(model_file::encode));
            caller.tell("report", serde_json::json!([summary, figures, page]));
        }
        None => eprint!("{summary}"),
    }
    Ok(asking::exit_code(outcome))
}
