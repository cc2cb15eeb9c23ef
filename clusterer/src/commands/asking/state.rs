//! `--state`: a job store that holds one journal for each input, kind of oracle and audit.

use std::{sync::Arc, time::Duration};

use anyhow::Context;
use samecluster_store::Location;

use super::AskingArgs;
use crate::{
    job::{self, Job},
    oracles::OracleSpec,
    store::{Created, JobStore, NewJob, StoreError},
};

const DEFAULT_WITH_PEOPLE: &str = "samecluster-state.db";

/// Makes `job` go on from its stored journal, and add to it. Returns the store, if there is one.
/// `with_fields` is whether other fields make it other input.
pub async fn attach(
    job: &mut Job,
    args: &AskingArgs,
    with_fields: bool,
) -> anyhow::Result<Option<JobStore>> {
    let default =
        || (args.oracle == OracleSpec::Human).then(|| Location::file(DEFAULT_WITH_PEOPLE.into()));
    let Some(location) = args.state.clone().or_else(default).filter(|_| job.oracle.is_some())
    else {
        return Ok(None);
    };
    let store = JobStore::open(&location, Duration::ZERO).await?;

    // A rehearsal's answers must never pass for people's, nor one data set's for another's.
    let oracle = match &args.oracle {
        OracleSpec::Truth(_) => "truth",
        OracleSpec::Votes(_) => "votes",
        OracleSpec::Ilp => "ilp",
        OracleSpec::Human => "human",
        OracleSpec::Remote(_) | OracleSpec::None => "remote",
    };
    let (settings, seed) = (&job.settings, job.settings.engine.seed);
    let mut scope = format!("{oracle} {} {}", args.rehearsal(seed).error_rate, settings.dataset);
    // An audit has a budget of its own, and can go on only with the sample that it began.
    if let Some(audited) = &job.input.audited {
        let threshold = settings.engine.given_threshold().map(f64::to_bits);
        let design = serde_json::json!([
            audited.digest(),
            seed,
            threshold,
            settings.fields.used,
            settings.fields.ignored
        ]);
        scope = format!("audit {design} {scope}");
    }
    let key = job.input.content_digest(scope.as_bytes(), with_fields);
    let status = job::new_status(&job.input, job.settings.to_wire(oracle), String::new());
    let new = NewJob {
        status: &status,
        request_id: &key,
        request_digest: "",
        traceparent: "",
        parts: Vec::new(),
    };
    let opening = async {
        let lease = match store.create(new, i64::MAX).await? {
            Created::New(lease) => lease,
            Created::Before(earlier) => {
                store.claim(&earlier.id, true).await?.ok_or(StoreError::LeaseLost)?
            }
        };
        Ok::<_, StoreError>((lease.history().await?, lease))
    };
    let (history, lease) = opening.await.with_context(|| location.to_string())?;
    match history.iter().map(|event| event.answers.len()).sum() {
        0 if !job.settings.is_audit() && store.list("", 2).await?.len() > 1 => {
            eprintln!(
                "{location} holds answers for other input only; --answers carries answers over to new input"
            );
        }
        0 => {}
        answers => eprintln!("going on from {answers} answers in {location}"),
    }
    (job.id, job.history) = (lease.job_id.clone(), history);
    job.journals.push(Arc::new(lease));
    Ok(Some(store))
}
