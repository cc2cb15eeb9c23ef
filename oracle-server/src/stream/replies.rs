use std::time::{Duration, SystemTime};

use opentelemetry::{
    Context, KeyValue,
    metrics::BoundHistogram,
    trace::{SpanBuilder, SpanKind, TraceContextExt},
};
use samecluster_proto::v1::{Answer, Question, SameClusterResponse};
use samecluster_service::telemetry::{self, TraceHeaders};
use tokio::sync::mpsc;
use tonic::Status;

use super::OpenQuestion;

/// Far below gRPC's 4 MiB, even if every answer names two long unknown ids.
const ANSWERS_PER_MESSAGE: usize = 1024;

/// The answering side of a stream, as a backend sees it.
pub struct Replies {
    responses: mpsc::Sender<Result<SameClusterResponse, Status>>,
    backend: KeyValue,
    durations: BoundHistogram<f64>,
    unsent: Vec<Answer>,
    unknown_ids: u64,
}

impl Replies {
    pub(super) fn new(
        responses: mpsc::Sender<Result<SameClusterResponse, Status>>,
        backend: KeyValue,
    ) -> Self {
        let durations = telemetry::seconds_histogram(
            "samecluster.oracle.answer.duration",
            "Time that the backend spent deciding",
        )
        .bind(std::slice::from_ref(&backend));
        Self { responses, backend, durations, unsent: Vec::new(), unknown_ids: 0 }
    }

    /// Adds an answer to the next [`flush`](Self::flush), and gives the question its span.
    pub fn answer(&mut self, open: OpenQuestion, answer: Answer) {
        let answering = Duration::from_micros(answer.answering_micros);
        self.durations.record(answering.as_secs_f64());
        if !open.question.traceparent.is_empty() {
            let Question { traceparent, tracestate, .. } = open.question;
            self.trace(
                &TraceHeaders { traceparent, tracestate }.context(),
                open.received.elapsed(),
                answering,
            );
        }
        self.unknown_ids += answer.unknown_record_ids.len() as u64;
        self.unsent.push(Answer { question_id: open.question.id, ..answer });
    }

    /// Adds a change of mind about an answered question to the next flush.
    pub fn revise(&mut self, answer: Answer) {
        self.unsent.push(answer);
    }

    /// Turns a question away because the backend has reached a limit. The job then asks no more.
    pub async fn decline(&self, open: OpenQuestion) {
        let declined_question_ids = vec![open.question.id];
        let response = SameClusterResponse { declined_question_ids, ..Default::default() };
        let _ = self.responses.send(Ok(response)).await;
    }

    /// Tells the job how many open questions suit the backend now.
    pub async fn set_in_flight(&self, questions_in_flight: u32) {
        let response = SameClusterResponse { questions_in_flight, ..Default::default() };
        let _ = self.responses.send(Ok(response)).await;
    }

    /// Tells the job what its open questions lack, or with an empty text that nothing does.
    pub async fn set_waiting_for(&self, lack: &str) {
        let response = SameClusterResponse { waiting_for: Some(lack.into()), ..Default::default() };
        let _ = self.responses.send(Ok(response)).await;
    }

    pub async fn flush(&mut self) {
        let mut unsent = std::mem::take(&mut self.unsent).into_iter();
        while unsent.len() > 0 {
            let answers = unsent.by_ref().take(ANSWERS_PER_MESSAGE).collect();
            // If the job has gone, the backend learns of it from its questions.
            let _ = self
                .responses
                .send(Ok(SameClusterResponse { answers, ..Default::default() }))
                .await;
        }
    }

    /// Resolves when nobody is listening for answers any more.
    pub async fn job_gone(&self) {
        self.responses.closed().await;
    }

    pub(super) fn unknown_ids(&self) -> u64 {
        self.unknown_ids
    }

    /// Splits the time at the oracle into waiting for the backend and being answered by it. A question
    /// with no answer gets no span, since its parent may be lost with its job's process.
    fn trace(&self, parent: &Context, total: Duration, answering: Duration) {
        let now = SystemTime::now();
        let (received, begun) = (now - total, now - answering.min(total));
        let question = SpanBuilder::from_name("oracle.question")
            .with_kind(SpanKind::Server)
            .with_start_time(received);
        let question =
            &telemetry::start_span(question.with_attributes([self.backend.clone()]), parent);
        for (name, start, end) in [("oracle.wait", received, begun), ("oracle.backend", begun, now)]
        {
            let span = SpanBuilder::from_name(name)
                .with_start_time(start)
                .with_attributes([self.backend.clone()]);
            telemetry::start_span(span, question).span().end_with_timestamp(end);
        }
        question.span().end();
    }
}
