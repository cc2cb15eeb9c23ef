//! The job runner, which carries questions from the engine to an oracle, and answers and edits back.

mod answers;
mod asking;
mod sent;
mod stop_rules;
mod turns;

use std::time::{Duration, Instant};

use foldhash::HashSet;
use samecluster_engine::{Inquiry, Pair};
use samecluster_proto::v1::SameClusterResponse;
use sent::Sent;
use stop_rules::StopRules;
pub use turns::take_turns;

use super::{
    Event, Job, JobError, StopReason, Tally,
    browser::{Browser, News},
    journal::{
        Escalated,
        account::Account,
        recall::{Recall, Recollection},
        resume::Resumed,
    },
    oracle::{Met, connection::Connection},
    progress::Watchers,
    telemetry::{metrics::QuestionMetrics, spans::QuestionSpans},
};

/// For one oracle's turn.
struct Runner<'a> {
    job: &'a Job,
    /// Set for the second oracle.
    escalated: Option<Escalated>,
    inquiry: &'a mut Inquiry,
    recall: &'a mut Recall,
    browser: &'a mut Browser,

    connection: Connection<'a>,
    sent: Sent,
    stop_rules: StopRules,

    watchers: Watchers<'a>,
    tally: &'a mut Tally,
    rounds: u64,
    /// About malformed answers, in the log.
    complaints: u32,
    spans: QuestionSpans<'a>,
    metrics: QuestionMetrics,
}

enum Received {
    FromOracle(Result<SameClusterResponse, JobError>),
    FromBrowser(News),
}

impl<'a> Runner<'a> {
    fn new(
        job: &'a Job,
        (met, escalated): (Met<'a>, Option<Escalated>),
        Resumed { inquiry, first, second, recall, .. }: &'a mut Resumed,
        browser: &'a mut Browser,
        watchers: Watchers<'a>,
    ) -> Self {
        let Account { asked, rounds, tally } = if escalated.is_some() { second } else { first };
        let name = &met.oracle.address.name;
        Self {
            spans: QuestionSpans::new(watchers.span, name),
            metrics: QuestionMetrics::new(name),
            connection: Connection::open(job, met, inquiry, watchers),
            sent: Sent::new(std::mem::take(asked), |pair| inquiry.is_open(pair)),
            stop_rules: StopRules::new(job.settings.engine.strategy),
            rounds: *rounds,
            complaints: 0,
            job,
            escalated,
            inquiry,
            recall,
            browser,
            watchers,
            tally,
        }
    }

    /// Asks until the inquiry ends. If this future is dropped, the inquiry keeps every answer.
    async fn run(mut self) -> Result<StopReason, JobError> {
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
                self.sent.pair(1).map(|_| self.connection.description.revision_window_millis);
            let end = self.stop_rules.end(Duration::from_millis(window.unwrap_or(0)));
            let is_idle = self.inquiry.open_questions() == 0;
            if is_idle && Instant::now() >= end {
                break;
            }
            let expiry = self.sent.next_expiry(self.job.settings.question_deadline);
            let alarm = [is_idle.then_some(end), expiry, self.connection.outage.alarm()]
                .into_iter()
                .flatten()
                .min();
            let received = match alarm {
                Some(alarm) => tokio::time::timeout_at(alarm.into(), self.receive()).await.ok(),
                None => Some(self.receive().await),
            };
            match received {
                Some(Received::FromOracle(Ok(response))) => self.take(response).await?,
                Some(Received::FromOracle(Err(_))) if is_idle => break,
                Some(Received::FromOracle(Err(fault))) => self.reconnect(fault).await?,
                Some(Received::FromBrowser(News::Query(query))) => {
                    if self.browser.reply(query, self.job, self.inquiry, self.recall) {
                        self.stop_rules.note_planned_edit();
                    }
                }
                Some(Received::FromBrowser(news)) => self.recall(news.into()).await?,
                None => self.expire().await?,
            }
            self.connection.outage.look();
        }
        if self.tally.timed_out > 0 && self.tally.timed_out == self.inquiry.questions_asked() {
            return Err(JobError::Silent { oracle: self.connection.name().to_owned() });
        }
        self.connection.close().await;
        Ok(self.stop_rules.reason(self.inquiry.ending()))
    }

    async fn receive(&mut self) -> Received {
        tokio::select! {
            biased;
            response = self.connection.receive() => Received::FromOracle(response),
            news = self.browser.next() => Received::FromBrowser(news),
        }
    }

    async fn recall(&mut self, heard: Recollection) -> Result<(), JobError> {
        let (is_queue, has_edits) =
            (self.recall.queue_tier == Some(self.inquiry.tier()), !heard.edits.is_empty());
        let own =
            HashSet::from_iter(self.sent.all().take_while(|_| is_queue).map(|(_, pair)| pair));
        let effect =
            self.recall.hear(heard, (self.job, self.inquiry), |pair| own.contains(&pair)).await?;
        self.browser.note(&effect);
        if effect.is_news && has_edits {
            self.stop_rules.note_edit();
        }
        let is_settled =
            |&(id, pair): &(u64, Pair)| effect.refunded.contains(&pair) && self.sent.is_open(id);
        let withdrawn = Vec::from_iter(self.sent.all().filter(is_settled).map(|(id, _)| id));
        for &id in &withdrawn {
            self.sent.retire(id);
            self.spans.end_question(id, None);
        }
        if !withdrawn.is_empty() {
            self.connection.withdraw(withdrawn);
        }
        Ok(())
    }

    async fn reconnect(&mut self, fault: JobError) -> Result<(), JobError> {
        let away = self.connection.reopen(fault, self.inquiry.open_questions()).await?;
        self.sent.excuse(away);
        self.send_again();
        Ok(())
    }

    fn event(&self) -> Event {
        let has_two_oracles = self.inquiry.settings().escalation.is_some();
        Event { escalated: self.escalated.clone(), has_two_oracles, ..Event::default() }
    }
}
