//! Traces, metrics and logs.

mod logs;
mod otlp;
mod prometheus_endpoint;
mod trace_context;

use std::{
    sync::{LazyLock, mpsc},
    time::Duration,
};

use opentelemetry::{
    Context, KeyValue,
    global::{self, BoxedTracer},
    metrics::{Histogram, Meter},
    trace::{SpanBuilder, TraceContextExt, Tracer},
};
use opentelemetry_sdk::{Resource, metrics::SdkMeterProvider, trace::SdkTracerProvider};
pub use trace_context::TraceHeaders;

/// The flags that every command has. Exporters are set by the standard `OTEL_*` variables.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Telemetry")]
#[non_exhaustive]
pub struct TelemetryArgs {
    /// Serve Prometheus metrics at http://ADDRESS/metrics
    #[arg(long, global = true, env = "SAMECLUSTER_METRICS_LISTEN", value_name = "ADDRESS")]
    metrics_listen: Option<String>,

    /// A file that holds the token which scrapes must bear; or set SAMECLUSTER_METRICS_TOKEN
    #[arg(long, global = true, env = "SAMECLUSTER_METRICS_TOKEN_FILE", value_name = "FILE")]
    metrics_token_file: Option<std::path::PathBuf>,

    /// Serve metrics beyond loopback without a token
    #[arg(long, global = true, env = "SAMECLUSTER_PUBLIC_METRICS")]
    public_metrics: bool,

    /// How to write logs; `auto` is text on a terminal and JSON elsewhere
    #[arg(long, global = true, env = "SAMECLUSTER_LOG_FORMAT", default_value = "auto")]
    log_format: logs::Format,

    /// The longest wait at exit for a collector to take the last spans
    #[arg(long, global = true, env = "SAMECLUSTER_FLUSH_TIMEOUT", value_name = "DURATION")]
    #[arg(default_value = "500ms", value_parser = crate::parse_seconds)]
    flush_timeout: Duration,
}

pub(crate) struct Telemetry {
    traces: SdkTracerProvider,
    metrics: SdkMeterProvider,
    flush_timeout: Duration,
}

impl Telemetry {
    pub fn start(
        service: &'static str,
        default_log_level: &str,
        args: &TelemetryArgs,
    ) -> anyhow::Result<Self> {
        logs::start(args.log_format, default_log_level);
        // Fails only if a provider is installed already.
        #[allow(deprecated, reason = "its successor, aws-lc, needs more than a C compiler")]
        let _ = rustls::crypto::ring::default_provider().install_default();

        let resource = resource(service);
        let mut traces = SdkTracerProvider::builder().with_resource(resource.clone());
        if let Some(processor) = otlp::span_processor()? {
            traces = traces.with_span_processor(processor);
        }
        let mut metrics = SdkMeterProvider::builder().with_resource(resource);
        let exporter = otlp::metric_exporter()?;
        let has_reader = exporter.is_some() || args.metrics_listen.is_some();
        if let Some(exporter) = exporter {
            metrics = metrics.with_periodic_exporter(exporter);
        }
        if let Some(address) = &args.metrics_listen {
            let token = crate::Token::load(
                "SAMECLUSTER_METRICS_TOKEN",
                args.metrics_token_file.as_deref(),
            )?;
            metrics = metrics.with_reader(prometheus_endpoint::start(
                address,
                token,
                args.public_metrics,
            )?);
        }
        let (traces, metrics) = (traces.build(), metrics.build());
        global::set_tracer_provider(traces.clone());
        // Without a reader the SDK logs an error for every gauge.
        if has_reader {
            global::set_meter_provider(metrics.clone());
        }
        Ok(Self { traces, metrics, flush_timeout: args.flush_timeout })
    }

    /// Sends what is buffered, but does not let a dead collector hold up the exit.
    pub fn flush(self) {
        let (metrics_done, all_done) = mpsc::channel::<()>();
        let traces_done = metrics_done.clone();
        std::thread::spawn(move || drop((self.traces.shutdown(), traces_done)));
        std::thread::spawn(move || drop((self.metrics.shutdown(), metrics_done)));
        let _ = all_done.recv_timeout(self.flush_timeout);
    }
}

fn resource(service: &'static str) -> Resource {
    let detected = Resource::builder().build().get(&"service.name".into());
    let name = detected.filter(|name| !name.as_str().starts_with("unknown_service"));
    Resource::builder()
        .with_service_name(name.unwrap_or_else(|| service.into()))
        .with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")))
        .build()
}

/// Starts a span. It ends with `span().end()`, or when the last clone of the context is dropped.
pub fn start_span(span: SpanBuilder, parent: &Context) -> Context {
    static TRACER: LazyLock<BoxedTracer> = LazyLock::new(|| global::tracer("samecluster"));
    Context::new().with_span(TRACER.build_with_context(span, parent))
}

pub fn trace_id(context: &Context) -> String {
    context.span().span_context().trace_id().to_string()
}

/// A count as a span attribute.
pub fn count(key: &'static str, value: u64) -> KeyValue {
    KeyValue::new(key, i64::try_from(value).unwrap_or(i64::MAX))
}

pub fn meter() -> Meter {
    global::meter("samecluster")
}

/// Buckets from a lookup in memory to a person who answers next week.
pub fn seconds_histogram(name: &'static str, description: &'static str) -> Histogram<f64> {
    const BOUNDS: [f64; 20] = [
        0.0001, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0,
        300.0, 1800.0, 7200.0, 86_400.0, 604_800.0,
    ];
    let meter = meter();
    let histogram = meter.f64_histogram(name).with_description(description).with_unit("s");
    histogram.with_boundaries(BOUNDS.into()).build()
}
