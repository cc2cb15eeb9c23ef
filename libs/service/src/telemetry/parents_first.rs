//! Holds a span back until its parent has ended, so that a kill leaves no span without its parent.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use opentelemetry::{Context, SpanId, trace::Span as _};
use opentelemetry_sdk::{
    Resource,
    error::OTelSdkResult,
    trace::{Span, SpanData, SpanProcessor},
};

#[derive(Debug)]
pub(super) struct ParentsFirst<P> {
    next: P,
    /// For each open span, its descendants that have ended.
    open: Mutex<HashMap<SpanId, Vec<SpanData>>>,
}

impl<P> ParentsFirst<P> {
    pub fn new(next: P) -> Self {
        Self { next, open: Mutex::default() }
    }

    fn open(&self) -> MutexGuard<'_, HashMap<SpanId, Vec<SpanData>>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<P: SpanProcessor> SpanProcessor for ParentsFirst<P> {
    fn on_start(&self, span: &mut Span, parent: &Context) {
        self.open().insert(span.span_context().span_id(), Vec::new());
        self.next.on_start(span, parent);
    }

    fn on_end(&self, span: SpanData) {
        let mut open = self.open();
        let (descendants, parent) =
            (open.remove(&span.span_context.span_id()), span.parent_span_id);
        let ended = [span].into_iter().chain(descendants.into_iter().flatten());
        match open.get_mut(&parent) {
            Some(held) => held.extend(ended),
            None => {
                drop(open);
                ended.for_each(|span| self.next.on_end(span));
            }
        }
    }

    fn force_flush(&self) -> OTelSdkResult {
        self.next.force_flush()
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        let held = std::mem::take(&mut *self.open());
        held.into_values().flatten().for_each(|span| self.next.on_end(span));
        self.next.shutdown_with_timeout(timeout)
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.next.set_resource(resource);
    }
}
