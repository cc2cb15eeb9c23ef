//! From the oracle to the journal, and only then to the engine.

use std::time::{Duration, Instant};

use foldhash::HashSet;
use samecluster_engine::{Pair, Receipt, Verdict};
use samecluster_proto::v1::{Answer, SameClusterResponse};
use samecluster_service::{telemetry, wire};
use samecluster_tables::Vote;

use super::Runner;
use crate::job::{
    Event, JobError, answer_to_wire,
    journal::signature::{self, DEADLINE},
    oracle::connection::LONGEST_NAME,
    outcome::tally::{Timing, total_of},
    pair_to_wire, vote_on,
};

/// An oracle that sends nonsense may send any amount.
const MOST_COMPLAINTS: u32 = 10;

/// A new or revised answer. Without a verdict, a retraction.
struct Heard(Pair, Option<Verdict>, Answer);

impl Runner<'_> {
    /// Gives up on the questions whose deadline has passed. A late answer is then a revision.
    pub(super) async fn expire(&mut self) -> Result<(), JobError> {
        let overdue =
            self.job.settings.question_deadline.map(|deadline| self.sent.overdue(deadline));
        let Some(overdue) = overdue.filter(|overdue| !overdue.is_empty()) else { return Ok(()) };
        let trace_id = telemetry::trace_id(self.watchers.span);
        tracing::info!(trace_id, questions = overdue.len(), "questions passed their deadline");
        self.stop_rules.note_deadline();
        if self.stop_rules.is_oracle_silent() {
            return Err(JobError::Silent { oracle: self.connection.name().to_owned() });
        }
        let unsure = |&question_id: &u64| {
            let answer = Answer { question_id, answered_by: DEADLINE.into(), ..Answer::default() };
            Some(Heard(self.sent.pair(question_id)?, Some(Verdict::Unsure), answer))
        };
        self.hear(overdue.iter().filter_map(unsure).collect(), &[]).await?;
        self.connection.withdraw(overdue);
        Ok(())
    }

    pub(super) async fn take(&mut self, response: SameClusterResponse) -> Result<(), JobError> {
        let news = self.news_in(response.answers);
        if !news.is_empty() {
            self.stop_rules.note_answers();
            self.connection.outage.answer_came();
        }
        let answered: HashSet<u64> = match response.declined_question_ids.is_empty() {
            true => HashSet::default(),
            false => news.iter().map(|heard| heard.2.question_id).collect(),
        };
        let mut declined = response.declined_question_ids;
        declined.retain(|id| self.sent.is_open(*id) && !answered.contains(id));
        self.hear(news, &declined).await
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
                    let trace_id = telemetry::trace_id(self.watchers.span);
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
            if is_news {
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
            let by = if answer.answered_by.is_empty() {
                &self.connection.description.name
            } else {
                &answer.answered_by
            };
            let tier = self.inquiry.settings().escalation.map(|_| self.inquiry.tier());
            let vote = vote_on(*pair, ids, *verdict, self.inquiry.authority());
            let answer =
                answer_to_wire(Vote { answered_by: &signature::of_oracle(by, tier), ..vote });
            self.job.input.with_fingerprints(answer)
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
            verdict.into_iter().for_each(|verdict| self.stop_rules.note_verdict(verdict));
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
                self.stop_rules.note_declined();
            }
        }
        Ok(())
    }
}
