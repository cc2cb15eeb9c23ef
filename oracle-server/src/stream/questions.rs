use std::{sync::Arc, time::Instant};

use opentelemetry::{KeyValue, metrics::Counter};
use samecluster_engine::LONGEST_ID;
use samecluster_proto::v1::{AskingJob, Question, SameClusterRequest, SameClusterResponse};
use samecluster_service::{MOST_OPEN_QUESTIONS, telemetry};
use tokio::sync::mpsc;
use tonic::{Status, Streaming};

use super::QuestionCap;

/// The asking side of a stream, as a backend sees it.
pub struct Questions {
    requests: Streaming<SameClusterRequest>,
    responses: mpsc::Sender<Result<SameClusterResponse, Status>>,
    cap: Option<Arc<QuestionCap>>,
    backend: KeyValue,
    counter: Counter<u64>,
    accepted: u64,
    /// Every open question holds a clone, so its count is theirs.
    open: Arc<()>,
}

/// One request, less the questions that the cap turned away.
#[non_exhaustive]
pub struct Batch {
    pub questions: Vec<OpenQuestion>,
    /// Answered on an earlier stream, and followed for revisions.
    pub followed: Vec<Question>,
    pub withdrawn_ids: Vec<u64>,
    pub job: AskingJob,
}

pub struct OpenQuestion {
    pub question: Question,
    pub(super) received: Instant,
    _counted: Arc<()>,
}

impl Questions {
    pub(super) fn new(
        requests: Streaming<SameClusterRequest>,
        responses: mpsc::Sender<Result<SameClusterResponse, Status>>,
        cap: Option<Arc<QuestionCap>>,
        backend: KeyValue,
    ) -> Self {
        let counter = telemetry::meter()
            .u64_counter("samecluster.oracle.questions")
            .with_description("Questions that the oracle accepted")
            .build();
        Self { requests, responses, cap, backend, counter, accepted: 0, open: Arc::default() }
    }

    /// `None` once the job has closed the stream or gone away. Safe to cancel.
    pub async fn next(&mut self) -> Option<Batch> {
        // Room for a refusal is reserved first, so that nothing is awaited with a request in hand.
        let permit = self.responses.reserve().await.ok()?;
        let mut request = SameClusterRequest::default();
        // An empty one is a heartbeat.
        while request == SameClusterRequest::default() {
            request = self.requests.message().await.ok()??;
        }
        let longest_id =
            request.questions.iter().map(|q| q.left_id.len().max(q.right_id.len())).max();
        if longest_id > Some(LONGEST_ID) {
            permit.send(Err(Status::invalid_argument(format!(
                "the limit is {LONGEST_ID} bytes for an id"
            ))));
            return None;
        }
        if Arc::strong_count(&self.open) - 1 + request.questions.len()
            > MOST_OPEN_QUESTIONS as usize
        {
            permit.send(Err(Status::resource_exhausted(format!(
                "the limit is {MOST_OPEN_QUESTIONS} open questions"
            ))));
            return None;
        }
        if let Some(cap) = &self.cap {
            let declined =
                request.questions.extract_if(.., |q| !cap.admits(&q.left_id, &q.right_id));
            let declined_question_ids: Vec<u64> = declined.map(|question| question.id).collect();
            if !declined_question_ids.is_empty() {
                permit
                    .send(Ok(SameClusterResponse { declined_question_ids, ..Default::default() }));
            }
        }
        self.accepted += request.questions.len() as u64;
        self.counter.add(request.questions.len() as u64, std::slice::from_ref(&self.backend));

        let received = Instant::now();
        let open = |question| OpenQuestion { question, received, _counted: self.open.clone() };
        Some(Batch {
            questions: request.questions.into_iter().map(open).collect(),
            followed: request.followed_questions,
            withdrawn_ids: request.withdrawn_question_ids,
            job: request.job.unwrap_or_default(),
        })
    }

    pub(super) fn accepted(&self) -> u64 {
        self.accepted
    }
}
