//! `state`: what a state file holds, whatever input it was for.

use std::{
    path::PathBuf,
    time::{Duration, SystemTime},
};

use anyhow::Context;
use futures::TryStreamExt;
use samecluster_store::Location;
use samecluster_tables::{TableWriter, Vote};

use crate::{
    job::{Event, answer_from_wire, count_answers},
    store::JobStore,
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The file of `run --state`
    file: PathBuf,
    /// Print this job's answers, in the form that --answers reads; without it, list the jobs
    id: Option<String>,
}

pub async fn state(Args { file, id }: Args) -> anyhow::Result<()> {
    file.metadata().with_context(|| file.display().to_string())?;
    let store = JobStore::open(&Location::file(file), Duration::ZERO).await?;
    let printed = match id {
        Some(id) => print_answers(&store, &id).await,
        None => list(&store).await,
    };
    store.close().await;
    printed
}

async fn list(store: &JobStore) -> anyhow::Result<()> {
    let mut table =
        TableWriter::of_text(None, &["id", "begun", "oracle", "records", "pairs", "answers"])?;
    for job in store.list("", u32::MAX as usize).await? {
        let answers = count_answers(journal(store, &job.id).await?.iter());
        let begun = SystemTime::UNIX_EPOCH + Duration::from_millis(job.created_unix_millis);
        let begun = humantime::format_rfc3339_seconds(begun).to_string();
        let counts = [job.records, job.pairs, answers as u64].map(|count| count.to_string());
        table.write_row(
            [job.id, begun, job.settings.unwrap_or_default().oracle].into_iter().chain(counts),
        )?;
    }
    Ok(table.finish().map(drop)?)
}

async fn print_answers(store: &JobStore, id: &str) -> anyhow::Result<()> {
    let events = journal(store, &store.get(id).await?.id).await?;
    let mut table = TableWriter::of_text(None, &Vote::HEADER)?;
    for answer in events.iter().flat_map(|event| &event.answers) {
        table.write_row(answer_from_wire(answer).cells())?;
    }
    Ok(table.finish().map(drop)?)
}

async fn journal(store: &JobStore, id: &str) -> anyhow::Result<Vec<Event>> {
    Ok(store.journal(id).try_collect().await?)
}
