//! A request's span and metrics, by OpenTelemetry's GenAI conventions. Neither holds a message.

use std::time::Instant;

use opentelemetry::{
    Array, Context, KeyValue, Value,
    metrics::{Counter, Histogram},
    trace::{SpanBuilder, SpanKind, Status, TraceContextExt},
};
use samecluster_proto::v1::Question;
use samecluster_service::telemetry::{self, TraceHeaders, count};
use url::Url;

use super::{fault::Fault, reply::Completion, request::Requests};

const LONGEST_NAME: usize = 100;

pub struct Instruments {
    labels: Vec<KeyValue>,
    duration: Histogram<f64>,
    /// Of the input and the output.
    tokens: [Counter<u64>; 2],
    /// What the conventions had for both until their version 1.41, and most dashboards still read.
    token_usage: Histogram<u64>,
    cost: Counter<f64>,
}

pub struct Call<'a> {
    instruments: &'a Instruments,
    /// Empty for a question that is not traced.
    context: Context,
    started: Instant,
}

impl Instruments {
    pub fn new(url: &Url, model: &str) -> Self {
        let meter = telemetry::meter();
        let tokens = |name| meter.u64_counter(name).with_unit("{token}").build();
        let duration = meter.f64_histogram("gen_ai.client.inference.duration").with_unit("s");
        let token_usage = meter.u64_histogram("gen_ai.client.token.usage").with_unit("{token}");
        let series = |first: f64, factor: f64| (0..14).map(|n| first * factor.powi(n)).collect();
        Self {
            labels: vec![
                KeyValue::new("gen_ai.operation.name", "chat"),
                // The conventions name the protocol here, whoever serves it.
                KeyValue::new("gen_ai.provider.name", "openai"),
                KeyValue::new("gen_ai.request.model", model.to_owned()),
                KeyValue::new("server.address", url.host_str().unwrap_or_default().to_owned()),
                count("server.port", url.port_or_known_default().unwrap_or_default().into()),
            ],
            duration: duration.with_boundaries(series(0.01, 2.0)).build(),
            tokens: [
                tokens("gen_ai.client.inference.usage.input_tokens"),
                tokens("gen_ai.client.inference.usage.output_tokens"),
            ],
            token_usage: token_usage.with_boundaries(series(1.0, 4.0)).build(),
            cost: (meter.f64_counter("samecluster.llm.cost"))
                .with_description("In the currency of the prices")
                .build(),
        }
    }

    pub fn start(&self, requests: &Requests, question: &Question) -> Call<'_> {
        let mut context = Context::new();
        if !question.traceparent.is_empty() {
            let (traceparent, tracestate) =
                (question.traceparent.clone(), question.tracestate.clone());
            let limit = count("gen_ai.request.max_tokens", requests.reply_tokens.into());
            let span = SpanBuilder::from_name(format!("chat {}", requests.model))
                .with_kind(SpanKind::Client)
                .with_attributes(self.labels_and(limit));
            context =
                telemetry::start_span(span, &TraceHeaders { traceparent, tracestate }.context());
        }
        Call { instruments: self, context, started: Instant::now() }
    }

    fn labels_and(&self, label: KeyValue) -> Vec<KeyValue> {
        self.labels.iter().cloned().chain([label]).collect()
    }
}

impl Call<'_> {
    pub fn succeed(self, completion: &Completion, cost: Option<f64>) {
        let (all, span) = (self.instruments, self.context.span());
        all.duration.record(self.started.elapsed().as_secs_f64(), &all.labels);
        let brief = |text: &str| String::from_iter(text.chars().take(LONGEST_NAME));
        if let Some(model) = &completion.model {
            span.set_attribute(KeyValue::new("gen_ai.response.model", brief(model)));
        }
        if let Some(reason) = completion.finish_reason() {
            let reasons = Value::Array(Array::String(vec![brief(reason).into()]));
            span.set_attribute(KeyValue::new("gen_ai.response.finish_reasons", reasons));
        }
        let kinds =
            [("input", "gen_ai.usage.input_tokens"), ("output", "gen_ai.usage.output_tokens")];
        let counts = completion.tokens().into_iter().flatten();
        for ((tokens, counter), (kind, key)) in counts.zip(&all.tokens).zip(kinds) {
            span.set_attribute(count(key, tokens));
            counter.add(tokens, &all.labels_and(KeyValue::new("gen_ai.token.modality", "text")));
            all.token_usage
                .record(tokens, &all.labels_and(KeyValue::new("gen_ai.token.type", kind)));
        }
        if let Some(cost) = cost {
            span.set_attribute(KeyValue::new("samecluster.cost", cost));
            all.cost.add(cost, &all.labels);
        }
    }

    pub fn fail(self, fault: &Fault) {
        let (all, span) = (self.instruments, self.context.span());
        let error = KeyValue::new("error.type", fault.error_type.clone());
        all.duration.record(self.started.elapsed().as_secs_f64(), &all.labels_and(error.clone()));
        span.set_attribute(error);
        span.set_status(Status::error(fault.error_type.clone()));
    }
}
