use std::io::{IsTerminal, stderr};

use tracing_subscriber::{EnvFilter, filter::Targets, prelude::*};

use super::span_events::SpanEvents;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(super) enum Format {
    Auto,
    Json,
    Text,
}

/// Logs to standard error, filtered by `RUST_LOG`, and to the spans whatever that says.
pub(super) fn start(format: Format, default_level: &str) {
    let filter = EnvFilter::try_from_default_env()
        .unwrap_or_else(|_| EnvFilter::new(format!("warn,samecluster={default_level}")));
    let is_terminal = stderr().is_terminal();
    let logs = tracing_subscriber::fmt::layer().with_writer(stderr);
    let logs = if format == Format::Text || (format == Format::Auto && is_terminal) {
        logs.with_ansi(is_terminal).with_target(false).boxed()
    } else {
        logs.json().flatten_event(true).with_span_list(false).boxed()
    };
    let ours = Targets::new().with_target("samecluster", tracing::Level::INFO);
    tracing_subscriber::registry()
        .with(logs.with_filter(filter))
        .with(SpanEvents.with_filter(ours))
        .init();
}
