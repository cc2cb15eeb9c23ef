//! What the page calls. Tokens travel in a header and never in a cookie, so no other site's
//! request carries one.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{FromRequestParts, Path, Query, State},
    http::{StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use samecluster_engine::Verdict;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Site, cards::Card};
use crate::backend::human::queue::{Overview, PastAnswer, QueueError, Result, Reviewer};

type SiteState = State<Arc<Site>>;

pub(super) fn routes() -> Router<Arc<Site>> {
    Router::new()
        .route("/lease", post(lease))
        .route("/act", post(act))
        .route("/history", get(history))
        .route("/overview", get(overview))
        .route("/images/{question}", get(image))
}

#[derive(Deserialize)]
struct LeaseRequest {
    count: u32,
    #[serde(default)]
    include_skipped: bool,
}

async fn lease(
    State(site): SiteState,
    reviewer: Reviewer,
    Json(request): Json<LeaseRequest>,
) -> Result<Json<Value>> {
    let questions = site.queue.lease(&reviewer, request.count, request.include_skipped).await?;
    Ok(Json(json!({
        "reviewer": reviewer.name(),
        "cards": questions.into_iter().map(|question| Card::new(question, &site.images)).collect::<Vec<_>>(),
        "progress": site.queue.progress(&reviewer).await?,
        "lease_millis": site.queue.rules().lease.as_millis() as u64,
    })))
}

#[derive(Deserialize)]
struct ActRequest {
    question: u64,
    action: Action,
    millis: Option<u64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    Same,
    Different,
    Unsure,
    Skip,
    Undo,
}

async fn act(
    State(site): SiteState,
    reviewer: Reviewer,
    Json(request): Json<ActRequest>,
) -> Result<StatusCode> {
    let answer = |verdict| site.queue.answer(&reviewer, request.question, verdict, request.millis);
    match request.action {
        Action::Same => answer(Verdict::Same).await?,
        Action::Different => answer(Verdict::Different).await?,
        Action::Unsure => answer(Verdict::Unsure).await?,
        Action::Skip => site.queue.skip(&reviewer, request.question).await?,
        Action::Undo => site.queue.undo(&reviewer, request.question).await?,
    }
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
struct HistoryQuery {
    before: Option<i64>,
}

async fn history(
    State(site): SiteState,
    reviewer: Reviewer,
    Query(page): Query<HistoryQuery>,
) -> Result<Json<Value>> {
    let entry = |past: PastAnswer| {
        json!({
            "position": past.position,
            "card": Card::new(past.question, &site.images),
            "verdict": past.verdict.as_str(),
            "answered_at": past.answered_at,
        })
    };
    Ok(Json(site.queue.history(&reviewer, page.before).await?.into_iter().map(entry).collect()))
}

async fn overview(State(site): SiteState, _: Reviewer) -> Result<Json<Overview>> {
    site.queue.overview().await.map(Json)
}

#[derive(Deserialize)]
struct ImageQuery {
    side: u8,
    field: String,
}

/// A reviewer names a field of a question that they were shown, never a file.
async fn image(
    State(site): SiteState,
    reviewer: Reviewer,
    Path(question): Path<u64>,
    Query(wanted): Query<ImageQuery>,
) -> Result<Response> {
    let question = site.queue.question_for(&reviewer, question).await?;
    let fields = if wanted.side == 0 { question.left_fields } else { question.right_fields };
    if let Some(field) = fields.iter().find(|field| field.name == wanted.field)
        && let Some((kind, bytes)) = site.images.read(field).await
    {
        return Ok(([(header::CONTENT_TYPE, kind)], bytes).into_response());
    }
    Ok(StatusCode::NOT_FOUND.into_response())
}

impl FromRequestParts<Arc<Site>> for Reviewer {
    type Rejection = QueueError;

    async fn from_request_parts(parts: &mut Parts, site: &Arc<Site>) -> Result<Self> {
        site.queue
            .sign_in(parts.headers.get(header::AUTHORIZATION).map(|value| value.as_bytes()))
            .await
    }
}

impl IntoResponse for QueueError {
    fn into_response(self) -> Response {
        let status = match self {
            Self::UnknownToken => StatusCode::UNAUTHORIZED,
            Self::NotAdmin => StatusCode::FORBIDDEN,
            Self::NotLeased(_) => StatusCode::CONFLICT,
            Self::Invalid(_) => StatusCode::BAD_REQUEST,
            Self::Database(_) => {
                tracing::error!(error = %self, "a review request failed");
                StatusCode::SERVICE_UNAVAILABLE
            }
        };
        (status, self.to_string()).into_response()
    }
}
