use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use tokio::sync::watch;

use crate::job::Progress;

const REDRAW_EVERY: Duration = Duration::from_millis(100);

/// Follows a job until it ends. Draws only if standard error is a terminal.
pub async fn show(mut progress: watch::Receiver<Progress>, budget: Option<u64>) {
    let (bar, template) = match budget {
        Some(budget) => {
            (ProgressBar::new(budget), "{spinner} {elapsed} {bar:30} {pos}/{len} answered, {msg}")
        }
        None => (ProgressBar::no_length(), "{spinner} {elapsed} {pos} answered, {msg}"),
    };
    if bar.is_hidden() {
        return;
    }
    bar.set_style(ProgressStyle::with_template(template).expect("a valid template"));
    bar.enable_steady_tick(REDRAW_EVERY);
    loop {
        let now = progress.borrow_and_update().clone();
        bar.set_position(now.questions - now.open_questions);
        bar.set_message(match now.waiting_for {
            Some(fault) => format!("waiting: {fault}"),
            None => format!("{} open, round {}", now.open_questions, now.rounds),
        });
        if progress.changed().await.is_err() {
            break;
        }
    }
    bar.finish_and_clear();
}

/// Shows that work goes on, until it is dropped.
pub fn spinner(message: &'static str) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{spinner} {elapsed} {msg}").expect("a valid template");
    let spinner = ProgressBar::new_spinner().with_style(style).with_message(message);
    spinner.enable_steady_tick(REDRAW_EVERY);
    spinner
}
