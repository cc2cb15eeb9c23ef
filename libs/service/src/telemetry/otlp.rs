//! OTLP exporters. The SDK reads most `OTEL_*` variables itself, but not those that decide
//! whether to export at all.

use anyhow::{Context, bail};
use opentelemetry_otlp::{
    MetricExporter, Protocol, RetryPolicy, SpanExporter, WithExportConfig, WithHttpConfig,
    WithTonicConfig,
};
use opentelemetry_sdk::trace::{BatchConfigBuilder, BatchSpanProcessor};
use tonic::transport::ClientTlsConfig;

/// Holds a job's first burst of question spans; the SDK's default of 2,048 would drop some.
const SPAN_QUEUE: usize = 16_384;

/// The exporters' builders have the same methods and no trait in common. Retries are off because
/// they would keep a finished command waiting for a collector that is down.
macro_rules! build_exporter {
    ($exporter:ty, $transport:expr) => {
        match $transport {
            Transport::Grpc { tls } => {
                let mut builder = <$exporter>::builder().with_tonic();
                if tls {
                    builder = builder.with_tls_config(ClientTlsConfig::new().with_native_roots());
                }
                builder.with_retry_policy(RetryPolicy::disabled()).build()
            }
            Transport::Http => <$exporter>::builder()
                .with_http()
                .with_protocol(Protocol::HttpBinary)
                .with_retry_policy(RetryPolicy::disabled())
                .build(),
        }
        .context("cannot set up the OTLP exporter; check the OTEL_EXPORTER_OTLP_* variables")
    };
}

pub(super) fn span_processor() -> anyhow::Result<Option<BatchSpanProcessor>> {
    let Some(transport) = transport("TRACES", variable)? else { return Ok(None) };
    let mut batching = BatchConfigBuilder::default();
    if variable("OTEL_BSP_MAX_QUEUE_SIZE").is_none() {
        batching = batching.with_max_queue_size(SPAN_QUEUE);
    }
    let processor = BatchSpanProcessor::builder(build_exporter!(SpanExporter, transport)?);
    Ok(Some(processor.with_batch_config(batching.build()).build()))
}

pub(super) fn metric_exporter() -> anyhow::Result<Option<MetricExporter>> {
    let transport = transport("METRICS", variable)?;
    transport.map(|transport| build_exporter!(MetricExporter, transport)).transpose()
}

#[derive(Debug, PartialEq)]
enum Transport {
    Grpc { tls: bool },
    Http,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_lowercase()).filter(|v| !v.is_empty())
}

/// How to send a signal, or `None` if nobody asked for it.
fn transport(
    signal: &str,
    variable: impl Fn(&str) -> Option<String>,
) -> anyhow::Result<Option<Transport>> {
    let setting = |name: &str| {
        variable(&format!("OTEL_EXPORTER_OTLP_{signal}_{name}"))
            .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
    };
    let endpoint = setting("ENDPOINT");
    let is_wanted = match variable(&format!("OTEL_{signal}_EXPORTER")) {
        Some(exporters) => exporters.split(',').any(|exporter| exporter.trim() == "otlp"),
        None => endpoint.is_some(),
    };
    if !is_wanted || variable("OTEL_SDK_DISABLED").as_deref() == Some("true") {
        return Ok(None);
    }
    let endpoint = endpoint.unwrap_or_default();
    let looks_like_http = endpoint.contains(":4318") || endpoint.contains("/v1/");
    Ok(Some(match setting("PROTOCOL").as_deref() {
        Some("http/protobuf") => Transport::Http,
        None if looks_like_http => Transport::Http,
        Some("grpc") | None => Transport::Grpc { tls: endpoint.starts_with("https://") },
        Some(other) => bail!("the OTLP protocol must be grpc or http/protobuf, not {other:?}"),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(variables: &[(&str, &str)], expected: Option<Transport>) {
        let variable = |name: &str| {
            variables.iter().find(|(key, _)| *key == name).map(|(_, value)| (*value).to_owned())
        };
        assert_eq!(transport("TRACES", variable).unwrap(), expected, "{variables:?}");
    }

    #[test]
    fn spans_are_sent_only_where_the_variables_say() {
        let grpc = ("OTEL_EXPORTER_OTLP_ENDPOINT", "http://localhost:4317");
        check(&[], None);
        check(&[grpc], Some(Transport::Grpc { tls: false }));
        check(&[grpc, ("OTEL_SDK_DISABLED", "true")], None);
        check(&[grpc, ("OTEL_TRACES_EXPORTER", "none")], None);
        check(&[grpc, ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf")], Some(Transport::Http));
        check(&[("OTEL_EXPORTER_OTLP_ENDPOINT", "http://localhost:4318")], Some(Transport::Http));
        check(&[("OTEL_EXPORTER_OTLP_METRICS_ENDPOINT", "http://localhost:4317")], None);
    }
}
