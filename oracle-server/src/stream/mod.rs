//! One job's SameCluster stream, with all that is the same for every backend: the cap, spans and
//! metrics.

mod cap;
mod questions;
mod replies;

use std::sync::Arc;

pub(crate) use cap::QuestionCap;
use opentelemetry::{
    KeyValue,
    context::FutureExt,
    trace::{self, SpanBuilder, SpanKind, TraceContextExt},
};
pub use questions::{Batch, OpenQuestion, Questions};
pub use replies::Replies;
use samecluster_proto::v1::{SameClusterRequest, SameClusterResponse};
use samecluster_service::{
    HEARTBEAT,
    telemetry::{self, TraceHeaders},
};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Status, Streaming};

use crate::backend::Backend;

const METHOD: &str = "samecluster.v1.OracleService/SameCluster";

pub(crate) fn start(
    backend: Arc<dyn Backend>,
    cap: Option<Arc<QuestionCap>>,
    logs_failures: bool,
    request: Request<Streaming<SameClusterRequest>>,
) -> ReceiverStream<Result<SameClusterResponse, Status>> {
    let name = backend.describe().name;
    let label = KeyValue::new("samecluster.oracle.backend", name.clone());
    let span = SpanBuilder::from_name(METHOD).with_kind(SpanKind::Server).with_attributes([
        KeyValue::new("rpc.system.name", "grpc"),
        KeyValue::new("rpc.method", METHOD),
        label.clone(),
    ]);
    let parent = TraceHeaders::from_metadata(request.metadata()).context();
    let context = telemetry::start_span(span, &parent);
    let trace_id = telemetry::trace_id(&context);

    let (sender, receiver) = mpsc::channel(16);
    let mut replies = Replies::new(sender.clone(), label.clone());
    let mut questions = Questions::new(request.into_inner(), sender.clone(), cap, label);
    let span = context.clone();
    let serving = async move {
        tracing::info!(trace_id, backend = name, "stream opened");
        let heartbeat = async {
            loop {
                tokio::time::sleep(HEARTBEAT).await;
                let _ = sender.try_send(Ok(SameClusterResponse::default()));
            }
        };
        let outcome = tokio::select! {
            outcome = backend.serve(&mut questions, &mut replies) => outcome,
            never = heartbeat => never,
        };
        let (asked, unknown_ids) = (questions.accepted(), replies.unknown_ids());
        context.span().set_attribute(telemetry::count("samecluster.oracle.questions", asked));
        tracing::info!(trace_id, questions = asked, unknown_ids, "stream closed");
        if let Err(status) = outcome {
            if logs_failures {
                tracing::error!(trace_id, error = status.message(), "the backend failed");
            }
            context.span().set_status(trace::Status::error(status.message().to_owned()));
            let _ = sender.send(Err(status)).await;
        }
        context.span().end();
    };
    tokio::spawn(serving.with_context(span));
    ReceiverStream::new(receiver)
}
