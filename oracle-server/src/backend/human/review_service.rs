use futures::{StreamExt, stream::BoxStream};
use samecluster_proto::v1::{self, review_service_server::ReviewService};
use samecluster_service::wire::verdict_from_wire;
use tonic::{Request, Response, Status};

use super::queue::{Queue, Reviewer, Seen};

type Reply<T> = Result<Response<T>, Status>;

pub struct Reviews(pub Queue);

impl Reviews {
    async fn sign_in<T>(&self, request: Request<T>) -> Result<(Reviewer, T), Status> {
        let (metadata, _, message) = request.into_parts();
        let authorization = metadata.get("authorization").map(|value| value.as_encoded_bytes());
        Ok((self.0.sign_in(authorization).await?, message))
    }
}

#[tonic::async_trait]
impl ReviewService for Reviews {
    type ExportAnswersStream = BoxStream<'static, Result<v1::ExportAnswersResponse, Status>>;

    async fn lease(&self, request: Request<v1::LeaseRequest>) -> Reply<v1::LeaseResponse> {
        let (reviewer, request) = self.sign_in(request).await?;
        let questions = self.0.lease(&reviewer, request.count, request.include_skipped).await?;
        let lease_millis = self.0.rules().lease.as_millis() as u64;
        Ok(Response::new(v1::LeaseResponse { questions, lease_millis }))
    }

    async fn submit_answer(
        &self,
        request: Request<v1::SubmitAnswerRequest>,
    ) -> Reply<v1::SubmitAnswerResponse> {
        let (reviewer, request) = self.sign_in(request).await?;
        let verdict = verdict_from_wire(request.verdict);
        let verdict =
            verdict.ok_or_else(|| Status::invalid_argument("the answer has no verdict"))?;
        let millis = Some(request.answering_millis).filter(|&millis| millis > 0);
        if !request.note.is_empty() {
            self.0.note(&reviewer, request.question_id, &request.note).await?;
        }
        self.0.answer(&reviewer, request.question_id, verdict, millis, Seen::Any).await?;
        Ok(Response::new(v1::SubmitAnswerResponse {}))
    }

    async fn skip(&self, request: Request<v1::SkipRequest>) -> Reply<v1::SkipResponse> {
        let (reviewer, request) = self.sign_in(request).await?;
        self.0.skip(&reviewer, request.question_id).await?;
        Ok(Response::new(v1::SkipResponse {}))
    }

    async fn undo(&self, request: Request<v1::UndoRequest>) -> Reply<v1::UndoResponse> {
        let (reviewer, request) = self.sign_in(request).await?;
        self.0.undo(&reviewer, request.question_id, Seen::Any).await?;
        Ok(Response::new(v1::UndoResponse {}))
    }

    async fn export_answers(
        &self,
        request: Request<v1::ExportAnswersRequest>,
    ) -> Reply<Self::ExportAnswersStream> {
        self.sign_in(request).await?.0.require_admin()?;
        let pages =
            futures::stream::try_unfold((self.0.clone(), 0), |(queue, mut position)| async move {
                let answers = queue.export(&mut position).await?;
                Ok((!answers.is_empty())
                    .then_some((v1::ExportAnswersResponse { answers }, (queue, position))))
            });
        Ok(Response::new(pages.boxed()))
    }
}
