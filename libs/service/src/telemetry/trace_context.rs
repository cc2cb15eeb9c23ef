use opentelemetry::{
    Context,
    propagation::{Extractor, Injector, TextMapPropagator},
};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use tonic::metadata::MetadataMap;

/// W3C trace context as text. Empty or malformed text is no context, as the standard asks.
#[derive(Clone, Debug, Default)]
pub struct TraceHeaders {
    pub traceparent: String,
    pub tracestate: String,
}

impl TraceHeaders {
    pub fn of(context: &Context) -> Self {
        let mut headers = Self::default();
        TraceContextPropagator::new().inject_context(context, &mut headers);
        headers
    }

    pub fn from_metadata(metadata: &MetadataMap) -> Self {
        let text =
            |key| metadata.get(key).and_then(|value| value.to_str().ok()).unwrap_or_default();
        Self { traceparent: text("traceparent").into(), tracestate: text("tracestate").into() }
    }

    pub fn add_to(&self, metadata: &mut MetadataMap) {
        for (key, text) in [("traceparent", &self.traceparent), ("tracestate", &self.tracestate)] {
            if let (false, Ok(value)) = (text.is_empty(), text.parse()) {
                metadata.insert(key, value);
            }
        }
    }

    pub fn context(&self) -> Context {
        TraceContextPropagator::new().extract_with_context(&Context::new(), self)
    }
}

impl Injector for TraceHeaders {
    fn set(&mut self, key: &str, value: String) {
        match key {
            "traceparent" => self.traceparent = value,
            _ => self.tracestate = value,
        }
    }
}

impl Extractor for TraceHeaders {
    fn get(&self, key: &str) -> Option<&str> {
        Some(if key == "traceparent" { &self.traceparent } else { &self.tracestate })
    }

    fn keys(&self) -> Vec<&str> {
        vec!["traceparent", "tracestate"]
    }
}
