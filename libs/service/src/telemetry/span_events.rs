//! Puts each log entry on the span that is current, or below it if that was exported already.

use opentelemetry::{
    Context, KeyValue,
    trace::{SpanBuilder, TraceContextExt},
};
use tracing::{Event, Subscriber, field::Field};
use tracing_subscriber::{Layer, layer};

pub(super) struct SpanEvents;

impl<S: Subscriber> Layer<S> for SpanEvents {
    fn on_event(&self, event: &Event<'_>, _: layer::Context<'_, S>) {
        let mut context = Context::current();
        if !context.span().span_context().is_sampled() {
            return;
        }
        let mut entry = Entry { message: String::new(), attributes: Vec::new() };
        entry.attributes.push(KeyValue::new("level", event.metadata().level().as_str()));
        event.record(&mut entry);
        if !context.span().is_recording() {
            context = super::start_span(SpanBuilder::from_name(entry.message.clone()), &context);
        }
        context.span().add_event(entry.message, entry.attributes);
    }
}

struct Entry {
    message: String,
    attributes: Vec<KeyValue>,
}

impl tracing::field::Visit for Entry {
    fn record_str(&mut self, field: &Field, value: &str) {
        match field.name() {
            "message" => self.message = value.to_owned(),
            "trace_id" => {}
            name => self.attributes.push(KeyValue::new(name, value.to_owned())),
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn std::fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}
