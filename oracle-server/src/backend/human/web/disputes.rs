//! What the page calls for an arbiter.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Query, State},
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
    let entry = |Dispute { question, verdict, votes, version }| {
        let (card, verdict) = (Card::new(question, &site.images), verdict.map(Verdict::as_str));
        json!({ "card": card, "verdict": verdict, "votes": votes, "version": version })
    };
    Ok(Json(site.queue.disputes(&arbiter, &filter).await?.into_iter().map(entry).collect()))
}

#[derive(Deserialize)]
struct Ruling {
    question: u64,
    action: Action,
    #[serde(default)]
    note: String,
    /// The version of the dispute that was shown.
    seen: Option<String>,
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
) -> Result<Json<Value>> {
    let verdict = match ruling.action {
        Action::Same => Some(Verdict::Same),
        Action::Different => Some(Verdict::Different),
        Action::Unsure => Some(Verdict::Unsure),
        Action::Undo => None,
    };
    let Ruling { question, note, seen, .. } = ruling;
    let version = site.queue.rule(&arbiter, question, verdict, &note, seen.as_deref()).await?;
    Ok(Json(
        json!({ "version": version, "is_heard": site.queue.is_heard(&arbiter, question).await? }),
    ))
}
