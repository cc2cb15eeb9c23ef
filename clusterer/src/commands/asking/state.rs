//! `--state`: a job store that holds one journal for each input, oracle and audit.

use std::{sync::Arc, time::Duration};

use anyhow::Context as _;
use futures::TryStreamExt;
use opentelemetry::{Context, trace::TraceContextExt};
use samecluster_engine::Truth;
use samecluster_service::telemetry::{self, TraceHeaders};
use samecluster_tables::file_digest;

use super::{AskingArgs, stored};
use crate::{
    job::{self, Event, Job, Journal, OracleKind, Source},
    oracles::OracleSpec,
    store::{Created, JobStore, Lease, NewJob, StoreError},
};

struct State<'a> {
    store: &'a JobStore,
    job: &'a Job,
    args: &'a AskingArgs,
    with_fields: bool,
}

/// A journal that notes which oracle each event is of: the first, or the second.
struct Sourced(Lease, [Source; 2]);

/// Makes `job` go on from its stored journal and in its stored `trace`, unless the caller has one.
/// Returns the store, if there is one. `with_fields` is whether other fields make it other input.
pub async fn attach(
    job: &mut Job,
    args: &AskingArgs,
    with_fields: bool,
    truth: Option<&Truth>,
    trace: &mut Context,
) -> anyhow::Result<Option<JobStore>> {
    let mut kinds = job.oracle.iter().chain(&job.second_oracle).flat_map(|oracle| &oracle.kind);
    let is_paid = args.oracles().contains(&&OracleSpec::Human) || kinds.any(OracleKind::is_paid);
    let asks = args.oracle != OracleSpec::None && job.settings.engine.strategy.asks_questions();
    let Some(location) =
        (asks && (is_paid || args.state.is_some())).then(|| args.state_or_default())
    else {
        job.oracle.iter_mut().chain(&mut job.second_oracle).for_each(|oracle| oracle.kind = None);
        if args.oracle != OracleSpec::None {
            return Ok(None);
        }
        return stored::read_state(job, &args.state_or_default()).await;
    };
    let store = JobStore::open(&location, Duration::ZERO).await?;
    let state = State { store: &store, job, args, with_fields };
    let sources = state.sources()?;
    let opened = state.open(trace).await;
    let (mut history, lease) = opened.with_context(|| location.to_string())?;
    let is_own = job::own_events(&history, second_identity(job, args).as_deref());
    history.retain(is_own);
    let is_exact = matches!(args.oracle, OracleSpec::Truth(_))
        && args.escalate_to == OracleSpec::None
        && args.rehearsal(0).error_rate == 0.0;
    let truth = truth.filter(|_| is_exact);
    let has_changed = truth.is_some_and(|truth| history.iter().any(|it| contradicts(it, truth)));
    let is_outdated = |event: &mut Event| {
        let own = &sources[usize::from(event.escalated.is_some())].file_digest;
        match &event.source {
            Some(source) => source.file_digest != *own && !own.is_empty(),
            None => has_changed && event.edit.is_none() && event.escalated.is_none(),
        }
    };
    let outdated = Vec::from_iter(history.extract_if(.., is_outdated));
    if let count @ 1.. = job::count_answers(outdated.iter()) {
        args.say(format!(
            "{count} answers in {location} are set aside, as the oracle's file has changed"
        ));
    }
    if stored::is_wanted(job) {
        let is_wanted = |source: &Source, event: &Event| {
            sources.contains(source) || (source.is_paid && event.escalated.is_some())
        };
        job.editing.stored = stored::read_journals(&store, &lease.job_id, is_wanted).await?;
    }
    match job::count_answers(history.iter().filter(|event| event.edit.is_none())) {
        0 if history.is_empty()
            && outdated.is_empty()
            && job.editing.stored.answers.is_empty()
            && !job.settings.is_audit()
            && store.list("", 2).await?.len() > 1 =>
        {
            args.say(format!(
                "{location} holds only answers that are for other input, or from another oracle"
            ));
        }
        0 => {}
        answers => args.say(format!("going on from {answers} answers in {location}")),
    }
    (job.id, job.history) = (lease.job_id.clone(), history);
    job.journals.push(Arc::new(Sourced(lease, sources)));
    Ok(Some(store))
}

#[tonic::async_trait]
impl Journal for Sourced {
    async fn store(&self, event: &Event) -> anyhow::Result<()> {
        let source =
            event.edit.is_none().then(|| self.1[usize::from(event.escalated.is_some())].clone());
        self.0.store(&Event { source, ..event.clone() }).await
    }
}

/// Whether an event that was stored without its source has an answer that the truth no longer gives.
fn contradicts(event: &Event, truth: &Truth) -> bool {
    let is_its_own = event.source.is_none() && event.edit.is_none() && event.escalated.is_none();
    let mut answers = event.answers.iter().map(job::answer_from_wire);
    is_its_own && answers.any(|it| it.verdict != Some(truth.verdict(it.left, it.right)))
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
        let (name, oracle) = self.oracle();
        let mut key = self.key(&oracle);
        // The first job has the plain key, whatever its guidelines.
        if let Some(id) = self.store.find(&key).await?.filter(|_| self.args.shows_fields()) {
            let (ours, theirs) =
                (&self.job.settings.guidelines, self.store.get(&id).await?.settings);
            if *ours != theirs.unwrap_or_default().guidelines {
                key = self.key(&format!("{oracle} under {ours:?}"));
            }
        }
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

    /// The first oracle's name, and what tells it from others. A rehearsal's answers must never pass for people's.
    fn oracle(&self) -> (&str, String) {
        let name = match (&self.args.oracle, self.kind()) {
            (OracleSpec::Truth(_), _) => "truth",
            (OracleSpec::Votes(_), _) => "votes",
            (OracleSpec::Ilp, _) => "ilp",
            (_, Some(OracleKind { name, detail, .. })) => {
                return (name, format!("remote {name:?} {detail:?}"));
            }
            _ => "human",
        };
        (name, name.to_owned())
    }

    fn sources(&self) -> anyhow::Result<[Source; 2]> {
        let Self { job, args, .. } = self;
        let source = |oracle: String, spec: &OracleSpec, met: &Option<job::JobOracle>| {
            let kind = met.as_ref().and_then(|it| it.kind.as_ref());
            let file_digest = match spec.file() {
                Some(path) => file_digest(path).with_context(|| path.display().to_string())?,
                None => kind.map(|kind| kind.file_digest.clone()).unwrap_or_default(),
            };
            let is_paid = *spec == OracleSpec::Human || kind.is_some_and(|kind| !kind.is_free());
            anyhow::Ok(Source { oracle, file_digest, is_paid })
        };
        // The `ilp` oracle answers by the whole input.
        let input = if args.oracle == OracleSpec::Ilp { job.input.dataset_digest() } else { "" };
        let first = format!("{} {} {input}", self.oracle().1, args.rehearsal(0).error_rate);
        let second = second_identity(job, args).unwrap_or_default();
        Ok([
            source(first, &args.oracle, &job.oracle)?,
            source(second, &args.escalate_to, &job.second_oracle)?,
        ])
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
            let (kinds, placeholders) =
                (&settings.about_fields.kinds, &settings.about_fields.placeholders);
            if !kinds.is_empty() || !placeholders.is_empty() {
                scope = format!("{kinds:?} {placeholders:?} {scope}");
            }
        }
        self.job.input.content_digest(scope.as_bytes(), self.with_fields)
    }
}
