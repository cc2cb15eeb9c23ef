//! `--state`: a job store that holds one journal for each input, oracle and audit.

use std::{sync::Arc, time::Duration};

use anyhow::Context as _;
use futures::TryStreamExt;
use opentelemetry::{Context, trace::TraceContextExt};
use samecluster_service::telemetry::{self, TraceHeaders};
use samecluster_store::Location;

use super::AskingArgs;
use crate::{
    job::{self, Event, Job, OracleKind},
    oracles::OracleSpec,
    store::{Created, JobStore, Lease, NewJob, StoreError},
};

const DEFAULT_WHEN_PAID: &str = "samecluster-state.db";

struct State<'a> {
    store: &'a JobStore,
    job: &'a Job,
    args: &'a AskingArgs,
    with_fields: bool,
}

/// Makes `job` go on from its stored journal and in its stored `trace`, unless the caller has one.
/// Returns the store, if there is one. `with_fields` is whether other fields make it other input.
pub async fn attach(
    job: &mut Job,
    args: &AskingArgs,
    with_fields: bool,
    trace: &mut Context,
) -> anyhow::Result<Option<JobStore>> {
    let mut kinds = job.oracle.iter().chain(&job.second_oracle).flat_map(|oracle| &oracle.kind);
    let is_paid = args.oracles().contains(&&OracleSpec::Human) || kinds.any(OracleKind::is_paid);
    let default = || is_paid.then(|| Location::file(DEFAULT_WHEN_PAID.into()));
    let asks = args.oracle != OracleSpec::None && job.settings.engine.strategy.asks_questions();
    let Some(location) = args.state.clone().or_else(default).filter(|_| asks) else {
        job.oracle.iter_mut().chain(&mut job.second_oracle).for_each(|oracle| oracle.kind = None);
        return Ok(None);
    };
    let store = JobStore::open(&location, Duration::ZERO).await?;
    let opened = State { store: &store, job, args, with_fields }.open(trace).await;
    let (mut history, lease) = opened.with_context(|| location.to_string())?;
    let is_own = job::own_events(&history, second_identity(job, args).as_deref());
    history.retain(is_own);
    match job::count_answers(history.iter().filter(|event| event.edit.is_none())) {
        0 if history.is_empty()
            && !job.settings.is_audit()
            && store.list("", 2).await?.len() > 1 =>
        {
            args.say(format!(
                "{location} holds answers for other input only, or from another oracle; \
                 `clusterer state` prints them for --answers"
            ));
        }
        0 => {}
        answers => args.say(format!("going on from {answers} answers in {location}")),
    }
    (job.id, job.history) = (lease.job_id.clone(), history);
    job.journals.push(Arc::new(lease));
    Ok(Some(store))
}

/// Or its beginning, for an embedded oracle, which `browse` does not start.
fn second_identity(job: &Job, args: &AskingArgs) -> Option<String> {
    let described = job.second_oracle.as_ref().and_then(|oracle| oracle.kind.as_ref());
    let spec = args.escalate_to.to_string();
    let by_name =
        spec.split(':').next().filter(|&name| name != "none").map(|name| format!("{name} "));
    described.map(OracleKind::identity).or(by_name)
}

impl State<'_> {
    async fn open(self, trace: &mut Context) -> Result<(Vec<Event>, Lease), StoreError> {
        // A rehearsal's answers must never pass for people's, nor one data set's for another's.
        let (name, oracle) = match (&self.args.oracle, self.kind()) {
            (OracleSpec::Truth(_), _) => ("truth", None),
            (OracleSpec::Votes(_), _) => ("votes", None),
            (OracleSpec::Ilp, _) => ("ilp", None),
            (_, Some(OracleKind { name, detail, .. })) => {
                (&**name, Some(format!("remote {name:?} {detail:?}")))
            }
            _ => ("human", None),
        };
        let key = self.key(oracle.as_deref().unwrap_or(name));
        let earlier = match self.store.find(&key).await? {
            None => self.unbound().await?,
            known => known,
        };
        let lease = match earlier {
            Some(id) => self.store.seize(&id).await?.ok_or(StoreError::LeaseLost)?,
            None => self.create(&key, name).await?,
        };
        if !trace.span().span_context().is_valid() {
            *trace = telemetry::continued(lease.trace.context(), "create job");
        }
        lease.refile(&key, &TraceHeaders::of(trace)).await?;
        Ok((lease.history().await?, lease))
    }

    async fn create(&self, key: &str, oracle: &str) -> Result<Lease, StoreError> {
        let new = NewJob {
            status: &job::new_status(
                &self.job.input,
                self.job.settings.to_wire(oracle),
                String::new(),
            ),
            request_id: key,
            request_digest: "",
            trace: &TraceHeaders::default(),
            parts: None,
            memory: 0,
            is_queued: false,
        };
        match self.store.create(new, i64::MAX).await? {
            Created::New(lease) => Ok(lease),
            Created::Before(earlier) => {
                self.store.seize(&earlier.id).await?.ok_or(StoreError::LeaseLost)
            }
        }
    }

    /// Release 1 kept one journal for all remote oracles. It passes to the first that may have written it.
    async fn unbound(&self) -> Result<Option<String>, StoreError> {
        let Some(kind) = self.kind() else { return Ok(None) };
        let Some(id) = self.store.find(&self.key("remote")).await? else { return Ok(None) };
        let events: Vec<Event> = self.store.journal(&id).try_collect().await?;
        let mut answers = events.iter().flat_map(|event| &event.answers);
        Ok(answers.all(|answer| kind.may_have_signed(&answer.answered_by)).then_some(id))
    }

    /// The first oracle's. A journal keeps the answers of second oracles apart itself.
    fn kind(&self) -> Option<&OracleKind> {
        self.job.oracle.as_ref()?.kind.as_ref()
    }

    /// It leaves out all that only chooses questions, such as a saved model: the answers hold with
    /// any model, and `--model X --model-out X` changes that between two runs.
    fn key(&self, oracle: &str) -> String {
        let (settings, seed) = (&self.job.settings, self.job.settings.engine.seed);
        let mut scope =
            format!("{oracle} {} {}", self.args.rehearsal(seed).error_rate, settings.dataset);
        // A model's answers follow the guidelines to the letter, and cost little to renew.
        if self.kind().is_some_and(|kind| kind.is_billed) {
            scope = format!("{:?} {scope}", settings.guidelines);
        }
        // An audit has a budget of its own, and can go on only with the sample that it began.
        if let Some(audited) = &self.job.input.audited {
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
        self.job.input.content_digest(scope.as_bytes(), self.with_fields)
    }
}
