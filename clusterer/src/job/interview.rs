//! Carries questions from the engine to the oracle, and answers back.

use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};
use opentelemetry::Context;
use samecluster_engine::{Inquiry, Pair, Receipt};
use samecluster_proto::v1::{Answer, AskingJob, DescribeResponse, Field, Question};
use samecluster_service::{telemetry, wire};
use tokio::{sync::watch, time::timeout_at};

use super::{
    Heard, Input, Job, JobError, Progress, StopReason, Tally,
    link::Link,
    metrics::QuestionMetrics,
    spans::{Budget, QuestionSpans},
    tally::Timing,
};
use crate::oracles::OracleAddress;

const DEFAULT_IN_FLIGHT: u32 = 64;
const LONGEST_WINDOW: Duration = Duration::from_secs(24 * 3600);

pub struct Interview<'a> {
    job: &'a Job,
    asking: AskingJob,
    trace_id: String,
    reporter: &'a watch::Sender<Progress>,
    oracle: DescribeResponse,
    link: Link,
    spans: QuestionSpans<'a>,
    metrics: QuestionMetrics,
    /// Every pair that was sent, kept for revised answers. A question's id is its position plus 1.
    sent: Vec<Pair>,
    open_since: HashMap<u64, Instant>,
    rounds: u64,
    was_declined: bool,
}

impl<'a> Interview<'a> {
    pub fn open(
        job: &'a Job,
        oracle: &OracleAddress,
        description: DescribeResponse,
        span: &'a Context,
        reporter: &'a watch::Sender<Progress>,
    ) -> Self {
        Self {
            job,
            asking: AskingJob {
                id: job.id.clone(),
                budget_limit: job.settings.engine.budget,
                budget_spent: 0,
                dataset: job.settings.dataset.clone(),
                input_digest: if description.wants_fields {
                    job.input.dataset.digest()
                } else {
                    String::new()
                },
            },
            trace_id: telemetry::trace_id(span),
            reporter,
            metrics: QuestionMetrics::new(&oracle.name),
            oracle: description,
            link: Link::open(oracle, span),
            spans: QuestionSpans::new(span),
            sent: Vec::new(),
            open_since: HashMap::default(),
            rounds: 0,
            was_declined: false,
        }
    }

    /// Asks until the inquiry ends. If this future is dropped, the inquiry keeps every answer.
    pub async fn conduct(
        mut self,
        inquiry: &mut Inquiry,
        tally: &mut Tally,
    ) -> Result<StopReason, JobError> {
        let mut last_answer: Option<Instant> = None;
        loop {
            let open = inquiry.open_questions();
            // Whole rounds make the questions independent of the order in which answers arrive.
            if !self.was_declined && (open == 0 || self.oracle.interactive) {
                let round = inquiry.next_questions(self.in_flight().saturating_sub(open));
                self.ask(round, inquiry.questions_asked());
            }
            self.reporter.send_replace(Progress {
                questions: inquiry.questions_asked(),
                open_questions: inquiry.open_questions() as u64,
                rounds: self.rounds,
            });
            let response = if inquiry.open_questions() > 0 {
                self.link.receive().await?
            } else {
                let window = Duration::from_millis(self.oracle.revision_window_millis);
                if window.is_zero() {
                    break;
                }
                let until = last_answer
                    .map_or_else(Instant::now, |heard| heard + window.min(LONGEST_WINDOW));
                match timeout_at(until.into(), self.link.receive()).await {
                    Ok(Ok(response)) => response,
                    _ => break,
                }
            };
            if response.questions_in_flight > 0 {
                self.oracle.questions_in_flight = response.questions_in_flight;
            }
            let now = Instant::now();
            let news = self.news_in(response.answers, inquiry);
            if let Some(journal) = self.job.journal.as_ref().filter(|_| !news.is_empty()) {
                journal.store(&news).await.map_err(JobError::Journal)?;
            }
            for heard in news {
                last_answer = Some(now);
                self.hear(heard, now, inquiry, tally);
            }
            for id in response.declined_question_ids {
                self.take_back(id, inquiry);
            }
        }
        self.link.close().await;
        Ok(inquiry.ending().map_or(StopReason::OracleLimit, StopReason::from))
    }

    fn in_flight(&self) -> usize {
        let preferred = Some(self.oracle.questions_in_flight).filter(|&preferred| preferred > 0);
        self.job.settings.in_flight.map(u32::from).or(preferred).unwrap_or(DEFAULT_IN_FLIGHT)
            as usize
    }

    fn ask(&mut self, round: Vec<Pair>, spent: u64) {
        if round.is_empty() {
            return;
        }
        self.rounds += 1;
        self.metrics.asked(round.len());
        let limit = self.job.settings.engine.budget;
        let first_id = self.sent.len() as u64 + 1;
        let ids = first_id..first_id + round.len() as u64;
        let traced = self.spans.start_round(self.rounds, ids.clone(), Budget { limit, spent });

        let now = Instant::now();
        self.open_since.extend(ids.clone().map(|id| (id, now)));
        let mut traced = traced.into_iter();
        let questions = ids.zip(&round).map(|(id, &pair)| {
            let trace = traced.next().unwrap_or_default();
            let (traceparent, tracestate) = (trace.traceparent, trace.tracestate);
            Question { id, traceparent, tracestate, ..self.question_about(pair) }
        });
        self.link.send(questions, &AskingJob { budget_spent: spent, ..self.asking.clone() });
        self.sent.extend(round);
    }

    fn question_about(&self, pair: Pair) -> Question {
        let Input { dataset, fields, .. } = &*self.job.input;
        let fields_of = |id: &str| {
            let values = self.oracle.wants_fields.then(|| fields.values_of(id)).flatten();
            let named = fields.names().iter().zip(values.into_iter().flatten());
            named.map(|(name, value)| Field { name: name.clone(), value: value.into() }).collect()
        };
        let (left, right) = (dataset.ids.get(pair.low()), dataset.ids.get(pair.high()));
        Question {
            left_id: left.to_owned(),
            right_id: right.to_owned(),
            score: dataset.graph.score(pair),
            left_fields: fields_of(left),
            right_fields: fields_of(right),
            ..Question::default()
        }
    }

    /// The answers that are well-formed, were asked for, and do not repeat what is known.
    fn news_in(&self, answers: Vec<Answer>, inquiry: &Inquiry) -> Vec<Heard> {
        let mut news = Vec::with_capacity(answers.len());
        let mut news_about = HashSet::default();
        for mut answer in answers {
            let question_id = answer.question_id;
            let verdict = wire::verdict_from_wire(answer.verdict);
            let Some((pair, verdict)) = self.pair_of(question_id).zip(verdict) else {
                let trace_id = &self.trace_id;
                tracing::warn!(trace_id, question_id, "ignored an unasked or malformed answer");
                continue;
            };
            let verdict = Some(verdict).filter(|_| !answer.retracted);
            let is_known = inquiry.answers().get(pair) == verdict;
            if !is_known || news_about.contains(&pair) {
                news_about.insert(pair);
                if answer.answered_by.is_empty() && self.job.journal.is_some() {
                    answer.answered_by.clone_from(&self.oracle.name);
                }
                news.push(Heard { pair, verdict, answer });
            }
        }
        news
    }

    fn hear(&mut self, heard: Heard, now: Instant, inquiry: &mut Inquiry, tally: &mut Tally) {
        let Heard { pair, verdict, answer } = heard;
        let (id, earlier) = (answer.question_id, inquiry.answers().get(pair));
        let Some(verdict) = verdict else {
            inquiry.retract(pair);
            return tally.count(None, earlier, Vec::new());
        };
        if inquiry.answer(pair, verdict) == Receipt::Ignored {
            return;
        }
        tally.count(Some(verdict), earlier, answer.unknown_record_ids);
        if let Some(since) = self.open_since.remove(&id) {
            let timing = Timing::new(now - since, Duration::from_micros(answer.answering_micros));
            tally.time(timing);
            self.metrics.answered(verdict, timing);
            self.spans.end_question(id, Some((verdict, timing)));
        }
    }

    fn take_back(&mut self, id: u64, inquiry: &mut Inquiry) {
        if let Some(pair) = self.open_since.remove(&id).and(self.pair_of(id)) {
            inquiry.refund(pair);
            self.spans.end_question(id, None);
            self.was_declined = true;
        }
    }

    fn pair_of(&self, question_id: u64) -> Option<Pair> {
        self.sent.get(usize::try_from(question_id.checked_sub(1)?).ok()?).copied()
    }
}
