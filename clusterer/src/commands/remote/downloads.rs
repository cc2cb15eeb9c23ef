//! Writes what a job on a server has made.

use std::path::Path;

use samecluster_engine::Ids;
use samecluster_proto::v1;
use samecluster_tables::{
    Cell, ClusterWriter, EntityWriter, IdStyle, Kind, Output, TableWriter, WriteOptions,
};

use super::Client;
use crate::{commands::more_columns::MoreColumns, job::answer_from_wire, report};

/// Returns the job that they are from.
pub async fn write_results(
    client: &mut Client,
    job_id: String,
    out: Option<&Path>,
    ids: (&Ids, &IdStyle),
    options: WriteOptions,
) -> anyhow::Result<v1::Job> {
    let request = v1::StreamResultsRequest { job_id: job_id.clone() };
    let mut parts = client.stream_results(request).await?.into_inner();
    let mut next = parts.message().await?;
    let (mut more, is_provisional) =
        next.as_ref().map(|first| (MoreColumns::of(first), first.provisional)).unwrap_or_default();
    let job =
        client.get_job(v1::GetJobRequest { job_id }).await?.into_inner().job.unwrap_or_default();
    let is_partial = job.summary.as_ref().is_some_and(|summary| summary.partial);
    let wants_confidences =
        !is_provisional && job.settings.as_ref().is_some_and(|it| it.with_confidence);
    // Release 2 stored such results when a stop left it no time.
    let lacks_confidences = wants_confidences && next.is_some() && !more.with_confidence;
    more.with_confidence |= lacks_confidences;
    let mut table =
        ClusterWriter::with_columns(out, ids, Kind::Text, &more.header(), None, options)?;
    while let Some(part) = next {
        for (at, row) in part.assignments.iter().enumerate() {
            let more = more.cells(
                part.confidences.get(at).copied(),
                part.representatives.get(at) == Some(&true),
            );
            table.write_with(&row.record_id, Cell::Text(&row.cluster_id), &more)?;
        }
        next = parts.message().await?;
    }
    if is_provisional {
        eprintln!("the job has no final result yet, so these clusters are provisional");
    } else if is_partial {
        eprintln!("warning    {}", report::BEST_SO_FAR);
    }
    if lacks_confidences {
        eprintln!("warning    it stopped before the confidences were done, so there are none");
    }
    eprint!("{}", report::escape_notice(table.finish()?));
    Ok(job)
}

pub async fn write_model(
    client: &mut Client,
    job_id: String,
    out: Option<&Path>,
) -> anyhow::Result<()> {
    let Some(out) = out else { return Ok(()) };
    let mut pieces = client.stream_model(v1::StreamModelRequest { job_id }).await?.into_inner();
    let mut contents = Vec::new();
    while let Some(piece) = pieces.message().await? {
        contents.extend(piece.model_data);
    }
    Ok(Output::create(out)?.put(&contents)?)
}

pub async fn write_answers(client: &mut Client, job_id: String) -> anyhow::Result<()> {
    let mut parts = client.stream_answers(v1::StreamAnswersRequest { job_id }).await?.into_inner();
    let mut table = TableWriter::of_text(None, &samecluster_tables::Vote::HEADER)?;
    while let Some(part) = parts.message().await? {
        part.answers
            .iter()
            .try_for_each(|answer| table.write_row(answer_from_wire(answer).cells()))?;
    }
    Ok(table.finish().map(drop)?)
}

pub async fn write_entities(
    client: &mut Client,
    job_id: String,
    out: Option<&Path>,
    options: WriteOptions,
) -> anyhow::Result<()> {
    let Some(out) = out else { return Ok(()) };
    let job = client.get_job(v1::GetJobRequest { job_id: job_id.clone() }).await?.into_inner().job;
    let with_origins = job.and_then(|job| job.settings).is_some_and(|it| it.with_origins);
    let mut parts =
        client.stream_entities(v1::StreamEntitiesRequest { job_id }).await?.into_inner();
    let fields = parts.message().await?.unwrap_or_default().field_names;
    let mut table = EntityWriter::create(out, (&fields, with_origins), Kind::Text, options)?;
    let mut write =
        |it: v1::Entity| table.write(&it.cluster_id, &it.record_ids, &it.values, &it.origins);
    let mut open = None::<v1::Entity>;
    while let Some(part) = parts.message().await? {
        for piece in part.entities {
            match open.as_mut().filter(|open| open.cluster_id == piece.cluster_id) {
                Some(open) => open.record_ids.extend(piece.record_ids),
                None => open.replace(piece).map_or(Ok(()), &mut write)?,
            }
        }
    }
    open.map_or(Ok(()), write)?;
    eprint!("{}", report::escape_notice(table.finish()?));
    Ok(())
}
