//! Carries questions from the engine to the oracle, and answers back.

use std::time::{Duration, Instant};

use foldhash::HashSet;
use opentelemetry::Context;
use samecluster_engine::{Ending, Inquiry, Pair, Receipt, StrategyName, Tier, Verdict};
use samecluster_proto::v1::{
    Answer, AskingJob, DescribeResponse, Edit, Question, SameClusterResponse,
};
use samecluster_service::{MOST_OPEN_QUESTIONS, telemetry, wire};
use samecluster_tables::Vote;
use tokio::sync::watch;

use super::{
    Count, Event, Job, JobError, JobOracle, Progress, StopReason, Tally,
    account::Account,
    browser::{Browser, News},
    edits::Edits,
    journal::{Escalated, answer_to_wire, pair_to_wire, vote_on},
    link::Link,
    metrics::QuestionMetrics,
    outage::Outage,
    questions::{QuestionWriter, cut_short},
    resume::Resumed,
    sent::Sent,
    signature::{self, DEADLINE},
    spans::{Budget, QuestionSpans},
    tally::{Timing, total_of},
    turns::Met,
};

const DEFAULT_IN_FLIGHT: u32 = 64;
const LONGEST_WINDOW: Duration = Duration::from_secs(24 * 3600);
const EDIT_PATIENCE: Duration = Duration::from_secs(5);
const LONGEST_NAME: usize = 500;

/// An oracle that sends nonsense may send any amount.
const MOST_COMPLAINTS: u32 = 10;

/// After this many deadlines in a row with no answer between, more would only burn the budget.
const MOST_SILENCES: u32 = 3;

/// After so many UNSUREs and nothing else, `adaptive` would only burn the budget.
const MOST_UNSURE: u64 = 30;

pub struct Interview<'a> {
    job: &'a Job,
    asked_oracle: &'a JobOracle,
    /// Set for the second oracle.
    escalated: Option<Escalated>,
    oracle: DescribeResponse,
    span: &'a Context,
    reporter: &'a watch::Sender<Progress>,
    inquiry: &'a mut Inquiry,
    tally: &'a mut Tally,
    edits: &'a mut Edits,
    browser: &'a mut Browser,
    writer: QuestionWriter<'a>,
    asking: AskingJob,
    link: Link,
    outage: Outage<'a>,
    spans: QuestionSpans<'a>,
    metrics: QuestionMetrics,
    sent: Sent,
    rounds: u64,
    last_answer: Instant,
    /// The job does not end before this, as an edit that it has planned is on its way back.
    stays_until: Instant,
    silences: u32,
    complaints: u32,
    was_declined: bool,
    /// How many UNSUREs this process has heard, until it hears anything else. Earlier ones do not
    /// count, so that a job can go on once its oracle is mended.
    only_unsure: Option<u64>,
}

/// A new or revised answer. Without a verdict, a retraction.
struct Heard(Pair, Option<Verdict>, Answer);

enum Received {
    FromOracle(Result<SameClusterResponse, JobError>),
    FromBrowser(News),
}

impl<'a> Interview<'a> {
    pub fn open(
        job: &'a Job,
        (Met { oracle: asked_oracle, description: oracle }, escalated): (
            Met<'a>,
            Option<Escalated>,
        ),
        Resumed { inquiry, first, second, edits, .. }: &'a mut Resumed,
        browser: &'a mut Browser,
        span: &'a Context,
        reporter: &'a watch::Sender<Progress>,
    ) -> Self {
        let Account { asked, rounds, tally } = if escalated.is_some() { second } else { first };
        let address = &asked_oracle.address;
        Self {
            asking: AskingJob {
                id: job.id.clone(),
                budget_limit: job.settings.budget_of(inquiry.tier()),
                budget_spent: inquiry.questions_asked(),
                dataset: job.settings.dataset.clone(),
                input_digest: if oracle.wants_fields {
                    job.input.dataset_digest().to_owned()
                } else {
                    String::new()
                },
            },
            writer: QuestionWriter::new(job, &oracle),
            link: Link::open(address, span),
            outage: Outage::new(reporter, job.patience),
            spans: QuestionSpans::new(span, &address.name),
            metrics: QuestionMetrics::new(&address.name),
            sent: Sent::new(std::mem::take(asked), |pair| inquiry.is_open(pair)),
            rounds: *rounds,
            last_answer: Instant::now(),
            stays_until: Instant::now(),
            silences: 0,
            complaints: 0,
            was_declined: false,
            only_unsure: (job.settings.engine.strategy == StrategyName::Adaptive).then_some(0),
            job,
            asked_oracle,
            escalated,
            oracle,
            span,
            reporter,
            inquiry,
            tally,
            edits,
            browser,
        }
    }

    /// Asks until the inquiry ends. If this future is dropped, the inquiry keeps every answer.
    pub async fn conduct(mut self) -> Result<StopReason, JobError> {
        self.send_again();
        // The observer's curve is of the first oracle's answers.
        let mut next_look = if self.escalated.is_some() { u64::MAX } else { 0 };
        loop {
            let answered = self.inquiry.questions_asked() - self.inquiry.open_questions() as u64;
            if let Some(observer) = self.job.observer.as_ref().filter(|_| answered >= next_look) {
                observer(answered, &self.inquiry.clustering());
                next_look = 1 + answered + answered / 3;
            }
            self.ask().await?;
            self.metrics.catch_up();
            let window =
                Duration::from_millis(self.oracle.revision_window_millis).min(LONGEST_WINDOW);
            let is_idle = self.inquiry.open_questions() == 0;
            let window = if self.sent.pair(1).is_some() { window } else { Duration::ZERO };
            let end = self.stays_until.max(self.last_answer + window);
            if is_idle && Instant::now() >= end {
                break;
            }
            let expiry = self.sent.next_expiry(self.job.settings.question_deadline);
            let alarm =
                [is_idle.then_some(end), expiry, self.outage.alarm()].into_iter().flatten().min();
            let received = match alarm {
                Some(alarm) => tokio::time::timeout_at(alarm.into(), self.receive()).await.ok(),
                None => Some(self.receive().await),
            };
            match received {
                Some(Received::FromOracle(Ok(response))) => self.take(response).await?,
                Some(Received::FromOracle(Err(_))) if is_idle => break,
                Some(Received::FromOracle(Err(fault))) => self.reconnect(fault).await?,
                Some(Received::FromBrowser(News::Edit(edit))) => self.take_edit(edit).await?,
                Some(Received::FromBrowser(News::Query(query))) => {
                    if self.browser.reply(query, self.job, self.inquiry, self.edits) {
                        self.stays_until = Instant::now() + EDIT_PATIENCE;
                    }
                }
                Some(Received::FromBrowser(News::CaughtUp(_))) => {}
                None => self.expire().await?,
            }
            self.outage.look();
        }
        if self.tally.timed_out > 0 && self.tally.timed_out == self.inquiry.questions_asked() {
            return Err(JobError::Silent { oracle: self.asked_oracle.address.name.clone() });
        }
        self.link.close().await;
        Ok(match (self.inquiry.ending(), self.only_unsure) {
            (None, _) if self.was_declined => StopReason::OracleLimit,
            (None, _) | (Some(Ending::Complete), Some(1..)) => StopReason::OracleUnsure,
            (Some(ending), _) => ending.into(),
        })
    }

    async fn receive(&mut self) -> Received {
        tokio::select! {
            biased;
            response = self.link.receive() => Received::FromOracle(response),
            news = self.browser.next() => Received::FromBrowser(news),
        }
    }

    async fn take_edit(&mut self, edit: Edit) -> Result<(), JobError> {
        let Some(effect) = self.edits.apply(edit, self.job, self.inquiry).await? else {
            return Ok(());
        };
        self.browser.camera.note_edit(effect.changed.len(), self.inquiry.answers());
        self.last_answer = Instant::now();
        let changed = HashSet::from_iter(effect.changed);
        let touched = Vec::from_iter(self.sent.all().filter(|(_, pair)| changed.contains(pair)));
        let mut withdrawn = Vec::new();
        for &(id, pair) in &touched {
            if effect.refunded.contains(&pair) {
                self.sent.retire(id);
                self.spans.end_question(id, None);
                withdrawn.push(id);
            }
        }
        self.link.withdraw(withdrawn);
        // Their answers may have been corrected while the edit stood.
        self.follow(touched.into_iter());
        Ok(())
    }

    async fn ask(&mut self) -> Result<(), JobError> {
        let (open, before) = (self.inquiry.open_questions(), self.inquiry.questions_asked());
        let (tier, limit) = (self.inquiry.tier(), self.asking.budget_limit);
        let preferred = Some(self.oracle.questions_in_flight).filter(|&preferred| preferred > 0);
        let chosen = self.job.settings.in_flight.filter(|_| tier == Tier::First);
        let in_flight = chosen.map(u32::from).or(preferred).unwrap_or(DEFAULT_IN_FLIGHT);
        // Whole rounds make the questions independent of the order in which answers arrive.
        let is_futile = self.only_unsure.is_some_and(|count| count >= MOST_UNSURE);
        let may_ask = !self.was_declined && !is_futile && (open == 0 || self.oracle.interactive);
        let room = if may_ask {
            (in_flight.min(MOST_OPEN_QUESTIONS) as usize).saturating_sub(open)
        } else {
            0
        };
        let round = self.inquiry.next_questions(room);
        if !round.is_empty() {
            let round_limit = (room as u64).min(limit.map_or(u64::MAX, |limit| limit - before));
            let asked = || {
                round.iter().map(|&pair| pair_to_wire(pair, &self.job.input.dataset.ids)).collect()
            };
            self.job.store(|| Event { asked: asked(), round_limit, ..self.event() }).await?;

            self.rounds += 1;
            self.metrics.asked(round.len());
            self.asking.budget_spent = self.inquiry.questions_asked();
            let (ids, budget) =
                (self.sent.add(&round), Budget { tier, limit, spent: self.asking.budget_spent });
            let mut traced = self.spans.start_round(self.rounds, ids.clone(), budget).into_iter();
            let questions = ids.zip(round).map(|(id, pair)| {
                let trace = traced.next().unwrap_or_default();
                Question {
                    traceparent: trace.traceparent,
                    tracestate: trace.tracestate,
                    ..self.writer.whole(id, pair, self.inquiry)
                }
            });
            self.link.send(questions, &self.asking, |request| &mut request.questions);
        }
        let count = Count {
            questions: self.inquiry.questions_asked(),
            open_questions: self.inquiry.open_questions() as u64,
            rounds: self.rounds,
        };
        self.reporter.send_modify(|progress| {
            progress.tier = tier;
            match tier {
                Tier::First => progress.first = count,
                Tier::Second => progress.second = Some(count),
            }
        });
        Ok(())
    }

    fn event(&self) -> Event {
        let has_two_oracles = self.inquiry.settings().escalation.is_some();
        Event { escalated: self.escalated.clone(), has_two_oracles, ..Event::default() }
    }

    /// Tells a new stream of the open questions, and of the answers that may yet be revised.
    fn send_again(&mut self) {
        self.outage.stream_opened();
        let open = self.sent.all().filter(|&(_, pair)| self.inquiry.is_open(pair));
        let open = open.map(|(id, pair)| self.writer.whole(id, pair, self.inquiry));
        self.link.send(open, &self.asking, |request| &mut request.questions);
        self.follow(self.sent.all());
    }

    fn follow(&self, questions: impl Iterator<Item = (u64, Pair)>) {
        let is_answered = |&(_, pair): &(u64, Pair)| {
            self.oracle.revises && self.inquiry.verdict(pair).is_some() && !self.edits.cover(pair)
        };
        let answered = questions.filter(is_answered).map(|(id, pair)| self.writer.bare(id, pair));
        self.link.send(answered, &self.asking, |request| &mut request.followed_questions);
    }

    async fn reconnect(&mut self, mut fault: JobError) -> Result<(), JobError> {
        let (broke, cause) = (Instant::now(), fault.to_string());
        loop {
            self.outage.endure(fault).await?;
            match self.asked_oracle.describe(self.job, self.span).await {
                Ok(_) => break,
                Err(again) => fault = again,
            }
        }
        let (trace_id, open_questions) =
            (telemetry::trace_id(self.span), self.inquiry.open_questions());
        tracing::info!(trace_id, cause, open_questions, "reconnected to the oracle");
        self.sent.excuse(broke.elapsed());
        self.note_lack(String::new());
        self.link = Link::open(&self.asked_oracle.address, self.span);
        self.send_again();
        Ok(())
    }

    /// Gives up on the questions whose deadline has passed. A late answer is then a revision.
    async fn expire(&mut self) -> Result<(), JobError> {
        let overdue =
            self.job.settings.question_deadline.map(|deadline| self.sent.overdue(deadline));
        let Some(overdue) = overdue.filter(|overdue| !overdue.is_empty()) else { return Ok(()) };
        let trace_id = telemetry::trace_id(self.span);
        tracing::info!(trace_id, questions = overdue.len(), "questions passed their deadline");
        self.silences += 1;
        if self.silences > MOST_SILENCES {
            return Err(JobError::Silent { oracle: self.asked_oracle.address.name.clone() });
        }
        let unsure = |&question_id: &u64| {
            let answer = Answer { question_id, answered_by: DEADLINE.into(), ..Answer::default() };
            Some(Heard(self.sent.pair(question_id)?, Some(Verdict::Unsure), answer))
        };
        self.hear(overdue.iter().filter_map(unsure).collect(), &[]).await?;
        self.link.withdraw(overdue);
        Ok(())
    }

    async fn take(&mut self, response: SameClusterResponse) -> Result<(), JobError> {
        if let Some(lack) = response.waiting_for {
            self.note_lack(cut_short(&lack.replace(char::is_control, " "), LONGEST_NAME));
        }
        if response.questions_in_flight > 0 {
            self.oracle.questions_in_flight = response.questions_in_flight;
        }
        let news = self.news_in(response.answers);
        if !news.is_empty() {
            (self.last_answer, self.silences) = (Instant::now(), 0);
            self.outage.answer_came();
        }
        let answered: HashSet<u64> = match response.declined_question_ids.is_empty() {
            true => HashSet::default(),
            false => news.iter().map(|heard| heard.2.question_id).collect(),
        };
        let mut declined = response.declined_question_ids;
        declined.retain(|id| self.sent.is_open(*id) && !answered.contains(id));
        self.hear(news, &declined).await
    }

    fn note_lack(&self, lack: String) {
        let lack = Some(lack).filter(|lack| !lack.is_empty());
        if let Some(lack) = lack.as_ref().filter(|_| lack != self.reporter.borrow().oracle_lacks) {
            tracing::warn!("waiting: {lack}");
        }
        self.reporter.send_modify(|progress| progress.oracle_lacks = lack);
    }

    /// The answers that are well-formed, were asked for, and do not repeat what is known.
    fn news_in(&mut self, answers: Vec<Answer>) -> Vec<Heard> {
        let mut news = Vec::with_capacity(answers.len());
        let mut revised = HashSet::default();
        for mut answer in answers {
            let question_id = answer.question_id;
            let Some((pair, verdict)) =
                self.sent.pair(question_id).zip(wire::verdict_from_wire(answer.verdict))
            else {
                if self.complaints < MOST_COMPLAINTS {
                    self.complaints += 1;
                    let trace_id = telemetry::trace_id(self.span);
                    tracing::warn!(trace_id, question_id, "ignored an unasked or malformed answer");
                }
                continue;
            };
            let (verdict, known) =
                (Some(verdict).filter(|_| !answer.retracted), self.inquiry.verdict(pair));
            let is_news = match known {
                None => self.inquiry.is_open(pair) && (verdict.is_some() || !news.is_empty()),
                Some(_) => (known != verdict && revised.insert(pair)) || revised.contains(&pair),
            };
            if is_news && !self.edits.cover(pair) {
                answer.answered_by.truncate(answer.answered_by.floor_char_boundary(LONGEST_NAME));
                let is_asked = |id: &String| self.job.input.dataset.ids.find(id).is_some();
                answer.unknown_record_ids.retain(is_asked);
                news.push(Heard(pair, verdict, answer));
            }
        }
        news
    }

    async fn hear(&mut self, news: Vec<Heard>, declined: &[u64]) -> Result<(), JobError> {
        if news.is_empty() && declined.is_empty() {
            return Ok(());
        }
        let (now, ids) = (Instant::now(), &self.job.input.dataset.ids);
        let stored = |Heard(pair, verdict, answer): &Heard| {
            let by =
                if answer.answered_by.is_empty() { &self.oracle.name } else { &answer.answered_by };
            let tier = self.inquiry.settings().escalation.map(|_| self.inquiry.tier());
            let vote = vote_on(*pair, ids, *verdict, self.inquiry.authority());
            answer_to_wire(Vote { answered_by: &signature::of_oracle(by, tier), ..vote })
        };
        let usage = total_of(news.iter().filter_map(|heard| heard.2.usage));
        let event = || Event {
            answers: news.iter().map(stored).collect(),
            declined: declined
                .iter()
                .filter_map(|&id| Some(pair_to_wire(self.sent.pair(id)?, ids)))
                .collect(),
            unknown_ids: news.iter().flat_map(|heard| heard.2.unknown_record_ids.clone()).collect(),
            usage,
            ..self.event()
        };
        self.job.store(event).await?;
        self.tally.pay(usage);
        self.browser.camera.note_answers();

        for Heard(pair, verdict, answer) in news {
            let earlier = self.inquiry.verdict(pair);
            match verdict {
                Some(verdict) if self.inquiry.answer(pair, verdict) == Receipt::Ignored => continue,
                Some(_) => {}
                None => self.inquiry.retract(pair),
            }
            if let Some(verdict) = verdict {
                let so_far = self.only_unsure.filter(|_| verdict == Verdict::Unsure);
                self.only_unsure = so_far.map(|count| count + 1);
            }
            self.tally.count(verdict, earlier, &answer.answered_by);
            self.tally.note_unknown(answer.unknown_record_ids);
            if let Some((verdict, since)) =
                verdict.and_then(|v| Some((v, self.sent.close(answer.question_id)?)))
            {
                let timing =
                    Timing::new(now - since, Duration::from_micros(answer.answering_micros));
                self.tally.time(timing);
                self.metrics.answered(verdict, timing);
                self.spans.end_question(answer.question_id, Some((verdict, timing)));
            }
        }
        for &id in declined {
            if let Some(pair) = self.sent.close(id).and(self.sent.pair(id)) {
                self.inquiry.refund(pair);
                self.spans.end_question(id, None);
                self.was_declined = true;
            }
        }
        Ok(())
    }
}
