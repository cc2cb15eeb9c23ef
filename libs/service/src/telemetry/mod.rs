//! Traces, metrics and logs.

mod collector;
mod flush;
mod logs;
mod otlp;
mod parents_first;
mod prometheus_endpoint;
mod span_events;
mod trace_context;

use std::{sync::LazyLock, time::Duration};

use collector::{Collector, variable};
use flush::Flush;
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

    /// The longest wait at exit for a collector to take the last spans [default: while it takes them, up to 10s]
    #[arg(long, global = true, env = "SAMECLUSTER_FLUSH_TIMEOUT", value_name = "DURATION")]
    #[arg(value_parser = crate::parse_seconds)]
    flush_timeout: Option<Duration>,

    #[arg(skip)]
    may_lack_metrics: bool,
}

impl TelemetryArgs {
    /// For a short command. In a server's container, the environment names the server's own address.
    pub fn without_metrics_endpoint(self) -> Self {
        Self { metrics_listen: None, ..self }
    }

    /// For a job, which goes on without metrics if an address from the environment is taken.
    pub fn beside_a_server(self) -> Self {
        Self {
            may_lack_metrics: self.metrics_listen == variable("SAMECLUSTER_METRICS_LISTEN"),
            ..self
        }
    }
}

pub(crate) struct Telemetry(Flush);

impl Telemetry {
    pub fn start(
        service: &'static str,
        default_log_level: &str,
        args: &TelemetryArgs,
    ) -> anyhow::Result<Self> {
        logs::start(args.log_format, default_log_level);
        crate::install_tls_provider();

        let resource = resource(service);
        let mut traces = SdkTracerProvider::builder().with_resource(resource.clone());
        let mut flush = Flush::new(args.flush_timeout);
        let (of_traces, of_metrics) =
            (Collector::of("TRACES", variable)?, Collector::of("METRICS", variable)?);
        if let Some(collector) = &of_traces {
            traces =
                traces.with_span_processor(otlp::span_processor(collector, flush.steps.clone())?);
        }
        let mut metrics = SdkMeterProvider::builder().with_resource(resource);
        if let Some(collector) = &of_metrics {
            metrics = metrics.with_periodic_exporter(otlp::metric_exporter(collector)?);
        }
        let endpoint = metrics_endpoint(args)?;
        let has_reader = of_metrics.is_some() || endpoint.is_some();
        if let Some(endpoint) = endpoint {
            metrics = metrics.with_reader(endpoint);
        }
        let (traces, metrics) = (traces.build(), metrics.build());
        global::set_tracer_provider(traces.clone());
        // Without a reader the SDK logs an error for every gauge.
        if has_reader {
            global::set_meter_provider(metrics.clone());
        }
        if let Some(collector) = of_traces {
            flush.add(collector, move |timeout| drop(traces.shutdown_with_timeout(timeout)));
        }
        if let Some(collector) = of_metrics {
            flush.add(collector, move |timeout| drop(metrics.shutdown_with_timeout(timeout)));
        }
        Ok(Self(flush))
    }

    /// Sends what is buffered.
    pub fn flush(self) {
        self.0.run();
    }
}

fn metrics_endpoint(
    args: &TelemetryArgs,
) -> anyhow::Result<Option<opentelemetry_prometheus::PrometheusExporter>> {
    let Some(address) = &args.metrics_listen else { return Ok(None) };
    let token =
        crate::Token::load("SAMECLUSTER_METRICS_TOKEN", args.metrics_token_file.as_deref())?;
    let is_taken = |cause: &std::io::Error| cause.kind() == std::io::ErrorKind::AddrInUse;
    match prometheus_endpoint::start(address, token, args.public_metrics) {
        Err(error) if args.may_lack_metrics && error.downcast_ref().is_some_and(is_taken) => {
            tracing::warn!(
                address,
                "another process serves metrics there, so this one serves none"
            );
            Ok(None)
        }
        started => started.map(Some),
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

/// `context` if it is in a trace, or else a new trace whose root has this name and is exported at once.
pub fn continued(context: Context, name: &'static str) -> Context {
    if context.span().span_context().is_valid() {
        return context;
    }
    let root = start_span(SpanBuilder::from_name(name), &context);
    root.span().end();
    root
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
