//! `rpc.server.call.duration` for every call, streams included.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
    time::Instant,
};

use futures::future::BoxFuture;
use http::{HeaderMap, Request, Response};
use http_body::{Body, Frame};
use opentelemetry::{KeyValue, metrics::Histogram};
use tonic::Code;
use tower::{Layer, Service};

use crate::telemetry;

#[derive(Clone)]
pub(crate) struct RpcMetricsLayer(Histogram<f64>);

impl RpcMetricsLayer {
    pub fn new() -> Self {
        Self(telemetry::seconds_histogram("rpc.server.call.duration", "Duration of gRPC calls"))
    }
}

impl<S> Layer<S> for RpcMetricsLayer {
    type Service = RpcMetrics<S>;

    fn layer(&self, inner: S) -> RpcMetrics<S> {
        RpcMetrics { inner, durations: self.0.clone() }
    }
}

#[derive(Clone)]
pub(crate) struct RpcMetrics<S> {
    inner: S,
    durations: Histogram<f64>,
}

impl<S, B> Service<Request<B>> for RpcMetrics<S>
where
    S: Service<Request<B>, Response = Response<tonic::body::Body>, Future: Send + 'static>,
{
    type Response = Response<TimedBody>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Self::Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let method = request.uri().path().trim_start_matches('/').to_owned();
        let (started, durations) = (Instant::now(), self.durations.clone());
        let response = self.inner.call(request);
        Box::pin(async move {
            let response = response.await?;
            let code = code_in(response.headers());
            Ok(response.map(|inner| TimedBody { inner, method, code, started, durations }))
        })
    }
}

/// A response that records its call when it is dropped.
pub(crate) struct TimedBody {
    inner: tonic::body::Body,
    method: String,
    code: Option<Code>,
    started: Instant,
    durations: Histogram<f64>,
}

impl Body for TimedBody {
    type Data = <tonic::body::Body as Body>::Data;
    type Error = tonic::Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Self::Data>, Self::Error>>> {
        let frame = ready!(Pin::new(&mut self.inner).poll_frame(context));
        if let Some(trailers) = frame.as_ref().and_then(|frame| frame.as_ref().ok()?.trailers_ref())
        {
            self.code = code_in(trailers);
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }
}

impl Drop for TimedBody {
    fn drop(&mut self) {
        let code = self.code.unwrap_or(Code::Cancelled);
        // A caller must not be able to mint label values.
        let is_known = !matches!(code, Code::Unimplemented | Code::Unauthenticated);
        let method = if is_known { std::mem::take(&mut self.method) } else { "_OTHER".to_owned() };
        let attributes = [
            KeyValue::new("rpc.system.name", "grpc"),
            KeyValue::new("rpc.method", method),
            KeyValue::new("rpc.response.status_code", code_name(code)),
        ];
        self.durations.record(self.started.elapsed().as_secs_f64(), &attributes);
    }
}

fn code_in(headers: &HeaderMap) -> Option<Code> {
    headers.get("grpc-status").map(|value| Code::from_bytes(value.as_bytes()))
}

/// `NotFound` becomes `NOT_FOUND`.
fn code_name(code: Code) -> String {
    let mut name = String::new();
    for letter in format!("{code:?}").chars() {
        if letter.is_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.push(letter.to_ascii_uppercase());
    }
    name
}
