//! OTLP exporters.

use std::{sync::mpsc::SyncSender, time::Duration};

use anyhow::Context;
use opentelemetry_otlp::{
    MetricExporter, Protocol, RetryPolicy, SpanExporter, WithExportConfig, WithHttpConfig,
    WithTonicConfig,
};
use opentelemetry_sdk::{
    Resource,
    error::OTelSdkResult,
    trace::{self, BatchConfigBuilder, BatchSpanProcessor, SpanData, SpanProcessor},
};

use super::{
    collector::{Collector, variable},
    flush::Step,
    parents_first::ParentsFirst,
};

/// Holds a job's first burst of question spans, and sends it in a few calls. The SDK would drop some.
const SPAN_QUEUE: usize = 16_384;
const SPANS_PER_EXPORT: usize = 2048;

/// A kill loses the spans of this long; the SDK waits five seconds.
const EXPORT_DELAY: Duration = Duration::from_secs(1);

/// More than fit into an export's timeout, which therefore decides.
const RETRIES: usize = 100;

/// The exporters' builders have the same methods and no trait in common.
macro_rules! build_exporter {
    ($exporter:ty, $collector:expr) => {{
        let retries = RetryPolicy::recommended().with_max_retries(RETRIES);
        if $collector.is_http {
            let builder =
                <$exporter>::builder().with_http().with_http_client($collector.http_client()?);
            let builder =
                builder.with_protocol(Protocol::HttpBinary).with_endpoint(&$collector.url);
            builder.with_retry_policy(retries).build()
        } else {
            let mut builder = <$exporter>::builder().with_tonic().with_endpoint(&$collector.url);
            if let Some(tls) = $collector.grpc_tls() {
                builder = builder.with_tls_config(tls);
            }
            builder.with_retry_policy(retries).build()
        }
        .context("cannot set up the OTLP exporter; check the OTEL_EXPORTER_OTLP_* variables")
    }};
}

pub(super) fn span_processor(
    collector: &Collector,
    steps: SyncSender<Step>,
) -> anyhow::Result<impl SpanProcessor + use<>> {
    let (mut batching, is_unset) = (BatchConfigBuilder::default(), |name| variable(name).is_none());
    if is_unset("OTEL_BSP_MAX_QUEUE_SIZE") {
        batching = batching.with_max_queue_size(SPAN_QUEUE);
    }
    if is_unset("OTEL_BSP_MAX_EXPORT_BATCH_SIZE") {
        batching = batching.with_max_export_batch_size(SPANS_PER_EXPORT);
    }
    if is_unset("OTEL_BSP_SCHEDULE_DELAY") {
        batching = batching.with_scheduled_delay(EXPORT_DELAY);
    }
    let exporter = Reporting { exporter: build_exporter!(SpanExporter, collector)?, steps };
    Ok(ParentsFirst::new(
        BatchSpanProcessor::builder(exporter).with_batch_config(batching.build()).build(),
    ))
}

pub(super) fn metric_exporter(collector: &Collector) -> anyhow::Result<MetricExporter> {
    build_exporter!(MetricExporter, collector)
}

/// Tells of each batch that the collector has taken.
#[derive(Debug)]
struct Reporting {
    exporter: SpanExporter,
    steps: SyncSender<Step>,
}

impl trace::SpanExporter for Reporting {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        self.exporter.export(batch).await.inspect(|()| _ = self.steps.try_send(Step::Exported))
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.exporter.set_resource(resource);
    }
}
