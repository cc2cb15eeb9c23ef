//! What earlier runs have left in the review queue's file and in the state file.

use std::time::Duration;

use anyhow::Context;
use futures::TryStreamExt;
use samecluster_oracle_server::backend::human::{
    QueueArgs,
    queue::{Bookmark, Queue, Rules},
};
use samecluster_proto::v1::Decision;
use samecluster_service::wire::verdict_to_wire;
use samecluster_store::Location;

use crate::{
    job::{DEADLINE, Event, Job, Recollection, Source, answer_from_wire},
    store::{JobStore, StoreError},
};

/// For a run that does not ask that queue. Returns whether there is one.
pub async fn read_queue(job: &mut Job, queue: &QueueArgs) -> anyhow::Result<bool> {
    if !is_wanted(job) || !queue.queue.as_file().is_some_and(|file| file.exists()) {
        return Ok(false);
    }
    let read = async {
        let queue = queue.open(Rules::default()).await?;
        let read = read_all(&queue, &job.settings.dataset, &mut job.editing.stored).await;
        queue.close().await;
        read
    };
    read.await
        .context("cannot read the stored answers and edits; --ignore-stored runs without them")?;
    Ok(true)
}

/// A run that asks nobody takes the answers that were paid for.
pub async fn read_state(job: &mut Job, location: &Location) -> anyhow::Result<Option<JobStore>> {
    if !is_wanted(job) || location.as_file().is_some_and(|file| !file.exists()) {
        return Ok(None);
    }
    let read = async {
        let store = JobStore::open(location, Duration::ZERO).await?;
        job.editing.stored = read_journals(&store, "", |source, _| source.is_paid).await?;
        anyhow::Ok(Some(store))
    };
    read.await.context("cannot read the stored answers; --ignore-stored runs without them")
}

pub fn is_wanted(job: &Job) -> bool {
    job.settings.takes_edits() && !job.editing.ignores_stored
}

async fn read_all(queue: &Queue, dataset: &str, stored: &mut Recollection) -> anyhow::Result<()> {
    let (mut change, mut bookmark) = (0, Bookmark::default());
    while let page = queue.edits_since(dataset, None, &mut change).await?
        && !page.is_empty()
    {
        stored.edits.extend(page);
    }
    while let page = queue.decisions(dataset, &mut bookmark).await?
        && !page.is_empty()
    {
        stored.decisions.extend(page);
    }
    Ok(())
}

/// Of all journals but the job's own: the edits, and the answers of the oracles that are `wanted`.
pub async fn read_journals(
    store: &JobStore,
    own_id: &str,
    is_wanted: impl Fn(&Source, &Event) -> bool,
) -> Result<Recollection, StoreError> {
    let mut stored = Recollection::default();
    for job in
        store.list("", u32::MAX as usize).await?.into_iter().rev().filter(|job| job.id != own_id)
    {
        let settings = job.settings.unwrap_or_default();
        let mut events = std::pin::pin!(store.journal(&job.id));
        while let Some(event) = events.try_next().await? {
            // An audit is there to measure, so its answers count only if they were paid for.
            let source =
                event.source.as_ref().filter(|source| source.is_paid || settings.audit == 0);
            let is_wanted = source.is_some_and(|source| is_wanted(source, &event));
            let votes = event.answers.iter().filter(|_| is_wanted).map(answer_from_wire);
            for vote in votes.filter(|vote| !vote.answered_by.starts_with(DEADLINE)) {
                let decision = Decision {
                    left_id: vote.left.into(),
                    right_id: vote.right.into(),
                    left_fingerprint: vote.fingerprints[0].into(),
                    right_fingerprint: vote.fingerprints[1].into(),
                    verdict: vote.verdict.map_or(0, verdict_to_wire),
                    answered_by: vote.answered_by.into(),
                    answered_unix_millis: job.created_unix_millis,
                    dataset: settings.dataset.clone(),
                    guidelines: settings.guidelines.clone(),
                    ..Decision::default()
                };
                stored.answers.push((decision, vote.authority));
            }
            stored.edits.extend(
                event.edit.filter(|edit| !edit.scope.is_empty() || !edit.undone_by.is_empty()),
            );
        }
    }
    Ok(stored)
}
