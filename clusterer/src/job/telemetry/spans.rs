//! A job's trace: job, round, question. Spans never carry a record's fields.

use std::{
    collections::BTreeMap,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant, SystemTime},
};

use foldhash::HashMap;
use opentelemetry::{
    Context, KeyValue,
    trace::{SpanBuilder, SpanKind, Status, TraceContextExt},
};
use samecluster_engine::{Tier, Verdict};
use samecluster_service::telemetry::{self, TraceHeaders, count};
use tokio_util::task::AbortOnDropHandle;

use crate::job::{
    Job, JobError, Outcome, Progress,
    outcome::tally::{self, Timing},
};

/// A job traces this many rounds and questions at once, then a few more each second. People never
/// reach that; a fast oracle would otherwise spend most of its time on spans.
const SPAN_BURST: f64 = 1000.0;
const SPANS_PER_SECOND: f64 = 20.0;

/// How long a span that has ended may wait for its parent to end.
const LONGEST_UNSEEN: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
pub struct Budget {
    pub tier: Tier,
    pub limit: Option<u64>,
    pub spent: u64,
}

impl Budget {
    /// The limit's comes first, if there is one.
    fn attributes(self) -> Vec<KeyValue> {
        let keys = match self.tier {
            Tier::First => [
                "samecluster.budget.limit",
                "samecluster.budget.remaining",
                "samecluster.budget.spent",
            ],
            Tier::Second => [
                "samecluster.escalation.budget.limit",
                "samecluster.escalation.budget.remaining",
                "samecluster.escalation.budget.spent",
            ],
        };
        let remaining = self.limit.map(|limit| limit.saturating_sub(self.spent));
        let values = keys.into_iter().zip([self.limit, remaining, Some(self.spent)]);
        values.filter_map(|(key, value)| Some(count(key, value?))).collect()
    }

    /// Of each of a job's oracles.
    fn all(job: &Job, progress: &Progress) -> impl Iterator<Item = Self> {
        let second =
            job.second_oracle.as_ref().map(|_| (Tier::Second, progress.second.unwrap_or_default()));
        let counts = [(Tier::First, progress.first)].into_iter().chain(second);
        counts.map(|(tier, count)| Self {
            tier,
            limit: job.settings.budget_of(tier),
            spent: count.questions,
        })
    }
}

/// Of both oracles together.
fn usage_attributes(outcome: &Outcome) -> Vec<KeyValue> {
    let second = outcome.second_turn.as_ref().and_then(|turn| turn.tally.usage);
    let Some(usage) = outcome.tally.usage.into_iter().chain(second).reduce(tally::sum) else {
        return Vec::new();
    };
    let tokens = [
        count("samecluster.usage.input_tokens", usage.input_tokens),
        count("samecluster.usage.output_tokens", usage.output_tokens),
    ];
    tokens
        .into_iter()
        .chain(usage.cost.map(|cost| KeyValue::new("samecluster.cost", cost)))
        .collect()
}

/// The parent of a job's other spans, which are exported only after it. A job that lasts therefore ends it
/// early, as `job.running`, and adds a `job` with its outcome at the end.
pub struct JobSpan {
    context: Context,
    attributes: Vec<KeyValue>,
    started: SystemTime,
    is_ended: Arc<AtomicBool>,
    _timer: AbortOnDropHandle<()>,
}

impl JobSpan {
    pub fn start(job: &Job, parent: &Context) -> Self {
        let (strategy, started) = (job.settings.method(), SystemTime::now());
        let mut attributes = vec![
            KeyValue::new("samecluster.job.id", job.id.clone()),
            KeyValue::new("samecluster.job.resumed", !job.history.is_empty()),
            KeyValue::new("samecluster.strategy", strategy),
            count("samecluster.records", job.input.dataset.ids.len() as u64),
            count("samecluster.pairs", job.input.dataset.graph.pair_count() as u64),
        ];
        for budget in Budget::all(job, &Progress::default()) {
            attributes.extend(budget.attributes().into_iter().take(budget.limit.iter().len()));
        }
        let span = SpanBuilder::from_name("job").with_attributes(attributes.clone());
        let (context, is_ended) =
            (telemetry::start_span(span, parent), Arc::<AtomicBool>::default());
        tracing::info!(
            trace_id = telemetry::trace_id(&context),
            job_id = job.id,
            strategy,
            "job started"
        );
        let (span, ended) = (context.clone(), is_ended.clone());
        let _timer = after(LONGEST_UNSEEN, move || export_as_running(&span, &ended));
        Self { context, attributes, started, is_ended, _timer }
    }

    pub fn context(&self) -> &Context {
        &self.context
    }

    pub fn export_now(&self) {
        export_as_running(&self.context, &self.is_ended);
    }

    pub fn end(self, job: &Job, progress: &Progress, outcome: &Result<Outcome, JobError>) {
        let mut context = self.context;
        if self.is_ended.swap(true, Ordering::Relaxed) {
            let whole = SpanBuilder::from_name("job").with_start_time(self.started);
            context = telemetry::start_span(whole.with_attributes(self.attributes), &context);
        }
        let _takes_the_log = context.clone().attach();
        let (span, trace_id, job_id) = (context.span(), telemetry::trace_id(&context), &job.id);
        let questions = progress.first.questions;
        for budget in Budget::all(job, progress) {
            span.set_attributes(budget.attributes().into_iter().skip(budget.limit.iter().len()));
        }
        span.set_attribute(count("samecluster.rounds", progress.first.rounds));
        match outcome {
            Ok(outcome) => {
                let stop_reason = outcome.stop_reason.as_str();
                let clusters = outcome.clustering.cluster_count() as u64;
                span.set_attribute(KeyValue::new("samecluster.stop_reason", stop_reason));
                span.set_attribute(count("samecluster.clusters", clusters));
                span.set_attributes(usage_attributes(outcome));
                tracing::info!(trace_id, job_id, stop_reason, questions, clusters, "job ended");
            }
            Err(error) => {
                span.set_status(Status::error(error.to_string()));
                tracing::info!(trace_id, job_id, %error, questions, "job failed");
            }
        }
        span.end();
    }
}

fn export_as_running(job: &Context, is_ended: &AtomicBool) {
    if !is_ended.swap(true, Ordering::Relaxed) {
        job.span().update_name("job.running");
        job.span().end();
    }
}

fn after(delay: Duration, act: impl FnOnce() + Send + 'static) -> AbortOnDropHandle<()> {
    AbortOnDropHandle::new(tokio::spawn(async move {
        tokio::time::sleep(delay).await;
        act();
    }))
}

/// The open round and question spans of one job. Dropping them ends them.
pub struct QuestionSpans<'a> {
    job: &'a Context,
    oracle: &'a str,
    allowance: f64,
    refilled: Instant,
    /// By the id of their first question.
    rounds: BTreeMap<u64, Round>,
    questions: HashMap<u64, Context>,
}

struct Round {
    span: Context,
    ids: Range<u64>,
    open: u64,
    /// From its first answer on. The other questions may stay open for days.
    timer: Option<AbortOnDropHandle<()>>,
}

impl Drop for Round {
    fn drop(&mut self) {
        self.span.span().end();
    }
}

impl<'a> QuestionSpans<'a> {
    pub fn new(job: &'a Context, oracle: &'a str) -> Self {
        Self {
            job,
            oracle,
            allowance: SPAN_BURST,
            refilled: Instant::now(),
            rounds: BTreeMap::new(),
            questions: HashMap::default(),
        }
    }

    /// Returns the contexts of as many of the first questions as the allowance covers.
    pub fn start_round(
        &mut self,
        number: u64,
        ids: Range<u64>,
        budget: Budget,
    ) -> Vec<TraceHeaders> {
        let earned = std::mem::replace(&mut self.refilled, Instant::now()).elapsed();
        self.allowance = SPAN_BURST.min(self.allowance + SPANS_PER_SECOND * earned.as_secs_f64());
        let size = ids.end - ids.start;
        let traced = size.min((self.allowance - 1.0) as u64);
        if traced == 0 || !self.job.span().span_context().is_sampled() {
            return Vec::new();
        }
        self.allowance -= (traced + 1) as f64;

        let mut attributes = budget.attributes();
        attributes.push(KeyValue::new("samecluster.oracle", self.oracle.to_owned()));
        attributes.push(count("samecluster.round", number));
        attributes.push(count("samecluster.round.questions", size));
        let round = SpanBuilder::from_name("round").with_attributes(attributes);
        let round = telemetry::start_span(round, self.job);
        let start_question = |id: u64| {
            let mut attributes =
                Budget { spent: budget.spent - (ids.end - 1 - id), ..budget }.attributes();
            attributes.push(count("samecluster.question.id", id));
            let span = SpanBuilder::from_name("question").with_kind(SpanKind::Client);
            let span = telemetry::start_span(span.with_attributes(attributes), &round);
            let headers = TraceHeaders::of(&span);
            self.questions.insert(id, span);
            headers
        };
        let headers = (ids.start..ids.start + traced).map(start_question).collect();
        self.rounds.insert(ids.start, Round { span: round, ids, open: size, timer: None });
        headers
    }

    /// `answer` is `None` for a question that the oracle declined.
    pub fn end_question(&mut self, id: u64, answer: Option<(Verdict, Timing)>) {
        let latest = self.rounds.range_mut(..=id).next_back();
        let Some((&first, round)) = latest.filter(|(_, round)| round.ids.contains(&id)) else {
            return;
        };
        if let Some((question, (verdict, timing))) = self.questions.remove(&id).zip(answer) {
            question.span().set_attributes([
                KeyValue::new("samecluster.verdict", verdict.as_str()),
                KeyValue::new("samecluster.latency.waiting_ms", timing.waiting.as_secs_f64() * 1e3),
                KeyValue::new(
                    "samecluster.latency.answering_ms",
                    timing.answering.as_secs_f64() * 1e3,
                ),
            ]);
        }
        round.open -= 1;
        if round.open == 0 {
            self.rounds.remove(&first);
        } else if round.timer.is_none() {
            let span = round.span.clone();
            round.timer = Some(after(LONGEST_UNSEEN, move || span.span().end()));
        }
    }
}
