//! What a command is doing. It is drawn only if standard error is a terminal, and cleared afterwards.

use std::{fmt::Write, path::Path, time::Duration};

use indicatif::{HumanCount, ProgressBar, ProgressState, ProgressStyle};
use samecluster_engine::Tier;
use samecluster_tables::Reader;
use tokio::sync::watch;

use crate::job::{Input, JobSettings, Phase, Progress};

const REDRAW_EVERY: Duration = Duration::from_millis(100);

const PLAIN: &str = "{spinner} {elapsed} {msg}";

/// Follows a job until it ends.
pub async fn show(mut progress: watch::Receiver<Progress>, input: &Input, settings: &JobSettings) {
    let (bar, records) = (spinner("starting"), HumanCount(input.dataset.ids.len() as u64));
    if bar.is_hidden() {
        return;
    }
    loop {
        let now = progress.borrow_and_update().clone();
        let (count, budget) = (now.current(), settings.budget_of(now.tier));
        bar.set_style(style(match budget {
            _ if matches!(now.phase, Phase::Matching | Phase::Finishing) => PLAIN,
            Some(_) => "{spinner} {elapsed} {bar:30} {pos}/{len} answered{prefix}, {msg}",
            None => "{spinner} {elapsed} {pos} answered{prefix}, {msg}",
        }));
        bar.set_prefix(if now.tier == Tier::Second { " by the second oracle" } else { "" });
        bar.set_length(budget.unwrap_or_default());
        bar.set_position(count.answered());
        bar.set_message(match now.hindrance() {
            _ if now.phase == Phase::Matching => match input.meter.read() {
                Some(it) if it.total == 0 => it.step.into(),
                Some(it) => format!(
                    "{}: {}% of {}",
                    it.step,
                    100 * it.done / it.total,
                    HumanCount(it.total as u64)
                ),
                None => format!("grouping {records} records"),
            },
            _ if now.phase == Phase::Finishing => {
                format!("finishing the clusters of {records} records")
            }
            Some(fault) => format!("waiting: {fault}"),
            None => format!("{} open, round {}", count.open_questions, count.rounds),
        });
        // A fast oracle makes thousands of changes in that time.
        let _ =
            tokio::time::timeout(REDRAW_EVERY, async { while progress.changed().await.is_ok() {} })
                .await;
        if progress.has_changed().is_err() {
            break;
        }
    }
}

/// Follows a job until it has its first clusters.
pub async fn show_grouping(mut progress: watch::Receiver<Progress>) {
    let _spinner = spinner("grouping the records");
    while progress.changed().await.is_ok() && progress.borrow().phase == Phase::Matching {}
}

/// Shows that work goes on, until it is dropped.
pub fn spinner(message: &'static str) -> ProgressBar {
    start(style(PLAIN), message.to_owned())
}

/// Counts the rows of the file that `reader` reads next.
pub fn reading(reader: &Reader, path: &Path) -> ProgressBar {
    let count = reader.row_count();
    count.reset();
    let rows = move |_: &ProgressState, out: &mut dyn Write| {
        let _ = write!(out, "{}", HumanCount(count.get()));
    };
    start(
        style("{spinner} {elapsed} {rows} rows read from {wide_msg}").with_key("rows", rows),
        path.display().to_string(),
    )
}

/// Hidden if the rows go to standard output, which may be the same terminal.
pub fn writing(path: Option<&Path>, rows: usize) -> ProgressBar {
    let Some(path) = path else { return ProgressBar::hidden() };
    let bar = start(
        style("{spinner} {elapsed} {bar:30} {percent}% written to {wide_msg}"),
        path.display().to_string(),
    );
    bar.set_length(rows as u64);
    bar
}

fn start(style: ProgressStyle, message: String) -> ProgressBar {
    let bar = ProgressBar::no_length().with_style(style).with_message(message);
    if !bar.is_hidden() {
        bar.enable_steady_tick(REDRAW_EVERY);
    }
    bar
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("a valid template")
}
