//! What the page calls for an arbiter.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Query, State},
    http::StatusCode,
    routing::get,
};
use samecluster_engine::Verdict;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Site, api::SiteState, cards::Card};
use crate::backend::human::queue::{Dispute, DisputeFilter, Result, Reviewer};

pub(super) fn routes() -> Router<Arc<Site>> {
    Router::new().route("/disputes", get(list).post(rule))
}

async fn list(
    State(site): SiteState,
    arbiter: Reviewer,
    Query(filter): Query<DisputeFilter>,
) -> Result<Json<Value>> {
    let entry = |Dispute { question, verdict, votes }| json!({ "card": Card::new(question, &site.images), "verdict": verdict.map(Verdict::as_str), "votes": votes });
    Ok(Json(site.queue.disputes(&arbiter, &filter).await?.into_iter().map(entry).collect()))
}

#[derive(Deserialize)]
struct Ruling {
    question: u64,
    action: Action,
    #[serde(default)]
    note: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    Same,
    Different,
    Unsure,
    Undo,
}

async fn rule(
    State(site): SiteState,
    arbiter: Reviewer,
    Json(ruling): Json<Ruling>,
) -> Result<StatusCode> {
    let verdict = match ruling.action {
        Action::Same => Some(Verdict::Same),
        Action::Different => Some(Verdict::Different),
        Action::Unsure => Some(Verdict::Unsure),
        Action::Undo => None,
    };
    site.queue.rule(&arbiter, ruling.question, verdict, &ruling.note).await?;
    Ok(StatusCode::NO_CONTENT)
}
