//! What the page calls for an editor. Queries and replies pass through as the protocol has them.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Path, Query, State},
    http::StatusCode,
    response::Response,
    routing::{get, post},
};
use samecluster_proto::v1::{Edit, browser_query::Kind as Asked, browser_reply::Kind as Replied};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    Site,
    api::{SiteState, image_in},
};
use crate::backend::human::queue::{Result, Reviewer};

pub(super) fn routes() -> Router<Arc<Site>> {
    Router::new()
        .route("/jobs", get(jobs))
        .route("/jobs/{job}", post(consult))
        .route("/jobs/{job}/edits", get(edits))
        .route("/jobs/{job}/image", get(image))
        .route("/edits/{edit}/undo", post(undo))
}

async fn jobs(State(site): SiteState, editor: Reviewer) -> Result<Json<Value>> {
    editor.require_editor()?;
    let jobs =
        site.queue.attending_jobs(&editor).await?.into_iter().filter(|job| job.shows_clusters);
    let jobs = Vec::from_iter(jobs.map(|job| {
        json!({ "id": job.id, "dataset": job.dataset, "records": job.records, "is_editable": !job.scope.is_empty() })
    }));
    Ok(Json(json!({ "jobs": jobs, "image_fields": site.images.fields() })))
}

async fn consult(
    State(site): SiteState,
    editor: Reviewer,
    Path(job): Path<String>,
    Json(asked): Json<Asked>,
) -> Result<Json<Value>> {
    let reply = site.queue.consult(&editor, &job, asked).await?;
    let mut json = match reply.kind {
        Some(Replied::Plan(edit)) => json!({ "edit": Edit { pairs: Vec::new(), ..edit } }),
        other => json!(other),
    };
    json["trouble"] = reply.trouble.into();
    Ok(Json(json))
}

#[derive(Deserialize)]
struct Page {
    #[serde(default)]
    offset: u32,
}

async fn edits(
    State(site): SiteState,
    editor: Reviewer,
    Path(job): Path<String>,
    Query(page): Query<Page>,
) -> Result<Json<Value>> {
    Ok(Json(match site.queue.consult(&editor, &job, Asked::EditsAfter(page.offset)).await?.kind {
        Some(Replied::Edits(list)) => json!(list.edits),
        _ => json!([]),
    }))
}

async fn undo(
    State(site): SiteState,
    editor: Reviewer,
    Path(edit): Path<String>,
) -> Result<StatusCode> {
    site.queue.undo_edit(&editor, &edit).await.map(|()| StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
struct ImageQuery {
    record: String,
    field: String,
}

/// An editor names a record's field, never a file.
async fn image(
    State(site): SiteState,
    editor: Reviewer,
    Path(job): Path<String>,
    Query(ImageQuery { record, field: name }): Query<ImageQuery>,
) -> Result<Response> {
    let value = match site.queue.consult(&editor, &job, Asked::RecordId(record)).await?.kind {
        Some(Replied::Record(record)) => record.fields.into_iter().find(|field| field.name == name),
        _ => None,
    };
    Ok(image_in(&site, value.as_ref()).await)
}
