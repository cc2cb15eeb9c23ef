use std::io::{IsTerminal, stderr};

use tracing_subscriber::EnvFilter;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(super) enum Format {
    Auto,
    Json,
    Text,
}

/// Logs to standard error, filtered by `RUST_LOG`.
pub(super) fn start(format: Format, default_level: &str) {
    let filter = EnvFilter::try_from_default_env()
        .unwrap_or_else(|_| EnvFilter::new(format!("warn,samecluster={default_level}")));
    let is_terminal = stderr().is_terminal();
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(stderr);
    if format == Format::Text || (format == Format::Auto && is_terminal) {
        logs.with_ansi(is_terminal).with_target(false).init();
    } else {
        logs.json().flatten_event(true).with_span_list(false).init();
    }
}
