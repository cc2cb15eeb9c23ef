mod args;
mod browse;
mod output;
mod yardstick;

use std::{process::ExitCode, sync::Arc};

pub use args::Args;
pub use browse::browse;
use samecluster_engine::StrategyName;
use samecluster_tables::model_file;
use yardstick::Yardstick;

use super::{
    asking::{self, Prepared},
    caller::Caller,
};
use crate::{
    job::{Input, JobSettings, check_has_model},
    report::Report,
};

fn read(args: &Args, shows_fields: bool) -> anyhow::Result<(Arc<Input>, JobSettings)> {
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
    let wants_fields = shows_fields || keeps_answers || settings.needs_fields();
    let files = args.job.files(args.asking.answers_out.as_ref(), wants_fields);
    let input = args.job.common.read(&files, &mut settings)?;
    let input = asking::index(input, &settings, &args.job.common, args.job.pairs.is_some())?;
    output::check(args, &input, &settings)?;
    Ok((input, settings))
}

pub async fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.asking.caller.iter().for_each(Caller::watch);
    let (input, settings) = read(&args, args.shows_fields())?;
    let is_thresholding =
        settings.engine.strategy == StrategyName::Components && input.knowledge.answers.is_empty();
    let mut yardstick = Yardstick::start(&args, &input, settings.engine.threshold, is_thresholding);
    let job = Prepared::new(&args.asking, &input, &settings).await?;
    yardstick.read_truth(job.truth())?;
    let observer = yardstick.observer();
    let deliver = |outcome, trace_id| {
        deliver(
            &args,
            Report { input: &input, settings: &settings, outcome: &outcome, trace_id },
            yardstick,
        )
    };
    job.conduct(&args.job.common, args.shows_fields(), &args.outputs(), observer, deliver).await
}

fn deliver(args: &Args, report: Report<'_>, yardstick: Yardstick<'_>) -> anyhow::Result<ExitCode> {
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
