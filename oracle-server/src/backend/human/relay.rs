//! Connects one job's stream with the queue.

use std::time::Duration;

use foldhash::HashMap;
use samecluster_engine::Verdict;
use samecluster_proto::v1::{Answer, AskingJob};
use samecluster_service::wire::verdict_to_wire;
use tokio::time::interval;

use super::queue::{Decision, Queue, RENEW_EVERY, Result, StreamId};
use crate::{Batch, OpenQuestion, Questions, Replies};

/// How soon an answer given at another replica is noticed.
const POLL_EVERY: Duration = Duration::from_millis(200);
const STAFFING_EVERY: Duration = Duration::from_secs(1);

/// Each reviewer has one question in view and one ready. More would only be chosen on older answers.
pub fn in_flight_for(reviewers: i64) -> u32 {
    2 * reviewers.clamp(1, 10_000) as u32 + 1
}

struct Relay<'a> {
    queue: &'a Queue,
    stream: StreamId,
    job: AskingJob,
    last_change: i64,
    /// By the queue's id. A job may send one pair under several ids.
    asked: HashMap<u64, Vec<Asked>>,
    queue_ids: HashMap<u64, u64>,
}

struct Asked {
    id: u64,
    /// Until its first answer.
    open: Option<OpenQuestion>,
    delivered: Option<Verdict>,
}

pub async fn serve(queue: &Queue, questions: &mut Questions, replies: &mut Replies) -> Result<()> {
    let Some(first) = questions.next().await else { return Ok(()) };
    let (stream, last_change) = queue.open_stream(&first.job).await?;
    let (asked, queue_ids, job) = Default::default();
    let mut relay = Relay { queue, stream, job, last_change, asked, queue_ids };
    let outcome = relay.run(first, questions, replies).await;
    outcome.and(queue.close_stream(stream).await)
}

impl Relay<'_> {
    async fn run(
        &mut self,
        first: Batch,
        questions: &mut Questions,
        replies: &mut Replies,
    ) -> Result<()> {
        let (mut poll, mut renewal) = (interval(POLL_EVERY), interval(RENEW_EVERY));
        poll.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let (mut staffing, mut lack, mut disputes) = (interval(STAFFING_EVERY), String::new(), 0);
        staffing.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut changes = self.queue.local_changes();
        let (mut is_asking, mut in_flight) = (true, in_flight_for(1));
        self.take(first, replies).await?;
        while is_asking || self.asked.values().flatten().any(|asked| asked.delivered.is_none()) {
            replies.flush().await;
            tokio::select! {
                batch = questions.next(), if is_asking => match batch {
                    Some(batch) => self.take(batch, replies).await?,
                    None => is_asking = false,
                },
                _ = changes.changed() => self.catch_up(replies).await?,
                _ = poll.tick() => {
                    self.catch_up(replies).await?;
                    // Disputes wait for an arbiter, and must not keep the reviewers waiting too.
                    let wanted = in_flight_for(self.queue.reviewers_present().await?) + disputes;
                    if std::mem::replace(&mut in_flight, wanted) != wanted {
                        replies.set_in_flight(wanted).await;
                    }
                }
                _ = staffing.tick() => {
                    disputes = self.queue.disputes_of(self.stream).await?;
                    let now = self.queue.lack(Some(self.stream)).await?.unwrap_or_default();
                    if now != lack {
                        replies.set_waiting_for(&now).await;
                        lack = now;
                    }
                }
                _ = renewal.tick() => self.queue.renew_stream(self.stream).await?,
                () = replies.job_gone() => break,
            }
        }
        replies.flush().await;
        Ok(())
    }

    async fn take(&mut self, batch: Batch, replies: &mut Replies) -> Result<()> {
        if batch.job != AskingJob::default() {
            self.job = batch.job;
        }
        let questions: Vec<_> = batch.questions.iter().map(|open| &open.question).collect();
        let decisions = self.queue.ask(self.stream, &self.job, &questions).await?;
        for (open, decision) in batch.questions.into_iter().zip(decisions) {
            let id = open.question.id;
            self.queue_ids.insert(id, decision.question);
            let asked = self.asked.entry(decision.question).or_default();
            asked.retain(|asked| asked.id != id);
            asked.push(Asked { id, open: Some(open), delivered: None });
            // Nobody spent time on it for this job.
            self.deliver(&Decision { answering_millis: 0, ..decision }, replies);
        }

        let followed = self.queue.known(self.stream, &self.job, &batch.followed).await?;
        for (question, decision) in
            followed.iter().zip(self.queue.ask(self.stream, &self.job, &followed).await?)
        {
            // Whatever the job heard before, it is told the verdict again, or that there is none now.
            let delivered = decision.verdict.xor(Some(Verdict::Unsure));
            self.queue_ids.insert(question.id, decision.question);
            self.asked.entry(decision.question).or_default().push(Asked {
                id: question.id,
                open: None,
                delivered,
            });
            self.deliver(&decision, replies);
        }

        let mut unwanted = Vec::new();
        for id in batch.withdrawn_ids {
            let Some(question) = self.queue_ids.remove(&id) else { continue };
            let asked = self.asked.entry(question).or_default();
            asked.retain(|asked| asked.id != id);
            unwanted.extend(asked.is_empty().then_some(question));
        }
        if unwanted.is_empty() { Ok(()) } else { self.queue.withdraw(self.stream, &unwanted).await }
    }

    async fn catch_up(&mut self, replies: &mut Replies) -> Result<()> {
        for decision in self.queue.decisions_since(self.stream, self.last_change).await? {
            self.last_change = decision.change;
            self.deliver(&decision, replies);
        }
        Ok(())
    }

    fn deliver(&mut self, decision: &Decision, replies: &mut Replies) {
        let asked = self.asked.get_mut(&decision.question).into_iter().flatten();
        for asked in asked.filter(|asked| asked.delivered != decision.verdict) {
            asked.delivered = decision.verdict;
            let answer = Answer {
                question_id: asked.id,
                verdict: verdict_to_wire(decision.verdict.unwrap_or(Verdict::Unsure)),
                retracted: decision.verdict.is_none(),
                answering_micros: decision.answering_millis * 1000,
                answered_by: decision.answered_by.clone(),
                ..Answer::default()
            };
            match asked.open.take() {
                Some(open) => replies.answer(open, answer),
                None => replies.revise(answer),
            }
        }
    }
}
