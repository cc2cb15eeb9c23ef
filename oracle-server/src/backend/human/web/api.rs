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
use samecluster_proto::v1::Field;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Site, cards::Card};
use crate::backend::human::queue::{Overview, PastAnswer, QueueError, Result, Reviewer, Seen};

pub(super) type SiteState = State<Arc<Site>>;

pub(super) fn routes() -> Router<Arc<Site>> {
    Router::new()
        .route("/lease", post(lease))
        .route(
            "/progress",
            get(async |State(site): SiteState, reviewer: Reviewer| {
                progress(&site, &reviewer).await.map(Json)
            }),
        )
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
        "rights": reviewer.rights(),
        "invitation": reviewer.invitation(),
        "cards": questions.into_iter().map(|question| Card::new(question, &site.images)).collect::<Vec<_>>(),
        "progress": progress(&site, &reviewer).await?,
        "lease_millis": site.queue.rules().lease.as_millis() as u64,
    })))
}

async fn progress(Site { queue, .. }: &Site, reviewer: &Reviewer) -> Result<Value> {
    let (mut progress, attending) =
        (json!(queue.progress(reviewer).await?), queue.attending_jobs(reviewer).await?);
    progress["disputes"] = queue.dispute_count(reviewer).await?.into();
    progress["waiting_for"] = queue.lack(None).await?.into();
    progress["is_attended"] = attending.iter().any(|job| job.asks).into();
    progress["is_browsable"] = attending.iter().any(|job| job.shows_clusters).into();
    progress["ending"] = json!(queue.last_ending().await?);
    Ok(progress)
}

#[derive(Deserialize)]
struct ActRequest {
    question: u64,
    action: Action,
    millis: Option<u64>,
    /// What the page last knew the reviewer to have done about this question.
    seen: Option<Action>,
    #[serde(default)]
    note: String,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    Same,
    Different,
    Unsure,
    Skip,
    Undo,
    Note,
}

impl Action {
    fn verdict(self) -> Option<Verdict> {
        match self {
            Self::Same => Some(Verdict::Same),
            Self::Different => Some(Verdict::Different),
            Self::Unsure => Some(Verdict::Unsure),
            Self::Skip | Self::Undo | Self::Note => None,
        }
    }
}

async fn act(
    State(site): SiteState,
    reviewer: Reviewer,
    Json(request): Json<ActRequest>,
) -> Result<Json<Value>> {
    let (ActRequest { question, action, millis, seen, note }, queue) = (request, &site.queue);
    let seen = seen.map_or(Seen::Any, |action| Seen::Vote(action.verdict()));
    match (action.verdict(), action) {
        (Some(verdict), _) => queue.answer(&reviewer, question, verdict, millis, seen).await?,
        (None, Action::Skip) => queue.skip(&reviewer, question).await?,
        (None, Action::Undo) => queue.undo(&reviewer, question, seen).await?,
        (None, _) => queue.note(&reviewer, question, &note).await?,
    }
    Ok(Json(json!({ "is_heard": queue.is_heard(&reviewer, question).await? })))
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
            "note": past.note,
        })
    };
    Ok(Json(site.queue.history(&reviewer, page.before).await?.into_iter().map(entry).collect()))
}

async fn overview(State(site): SiteState, reviewer: Reviewer) -> Result<Json<Overview>> {
    site.queue.overview(&reviewer).await.map(Json)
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
    Ok(image_in(&site, fields.iter().find(|field| field.name == wanted.field)).await)
}

pub(super) async fn image_in(site: &Site, field: Option<&Field>) -> Response {
    if let Some(field) = field
        && let Some((kind, bytes)) = site.images.read(field).await
    {
        return ([(header::CONTENT_TYPE, kind)], bytes).into_response();
    }
    StatusCode::NOT_FOUND.into_response()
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
            Self::NotAdmin | Self::LacksRight(_) => StatusCode::FORBIDDEN,
            Self::JobGone => StatusCode::GONE,
            Self::NotLeased(_) | Self::Outdated(_) | Self::Fenced => StatusCode::CONFLICT,
            Self::Invalid(_) => StatusCode::BAD_REQUEST,
            Self::Database(_) => {
                tracing::error!(error = %self, "a review request failed");
                StatusCode::SERVICE_UNAVAILABLE
            }
        };
        (status, self.to_string()).into_response()
    }
}
