use std::{collections::VecDeque, path::Path, time::Duration};

use samecluster_engine::{Verdict, chance};
use samecluster_proto::v1::{Answer, DescribeResponse, Question};
use samecluster_service::wire;
use tokio::time::{Instant, sleep_until};
use tonic::Status;

use super::Backend;
use crate::{OpenQuestion, Questions, Replies};

/// Enough that the round trips cost little beside the answers.
const QUESTIONS_IN_FLIGHT: u32 = 4096;

/// Answers that are all known beforehand.
pub trait Lookup: Send + Sync + 'static {
    fn describe(&self) -> DescribeResponse;
    fn knows(&self, id: &str) -> bool;
    fn verdict(&self, left: &str, right: &str) -> Verdict;
}

/// Makes a lookup as slow and as fallible as a person.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rehearsal {
    pub latency: Duration,
    /// Errors depend on the seed and the pair alone, so asking again gives the same answer.
    pub error_rate: f64,
    pub seed: u64,
}

/// The backend for a [`Lookup`].
pub struct Machine<L> {
    lookup: L,
    rehearsal: Rehearsal,
    file_digest: String,
}

impl<L: Lookup> Machine<L> {
    pub fn new(lookup: L, rehearsal: Rehearsal) -> Self {
        Self { lookup, rehearsal, file_digest: String::new() }
    }

    /// Lets jobs in other processes notice when the file behind the lookup has changed.
    pub fn with_file(self, path: &Path) -> std::io::Result<Self> {
        Ok(Self { file_digest: samecluster_tables::file_digest(path)?, ..self })
    }

    fn decide(&self, Question { left_id, right_id, .. }: &Question) -> Answer {
        let Rehearsal { error_rate, seed, .. } = self.rehearsal;
        let mut verdict = self.lookup.verdict(left_id, right_id);
        if error_rate > 0.0 && chance::uniform_for_ids(seed, left_id, right_id) < error_rate {
            verdict = verdict.opposite();
        }
        let is_unknown = |id: &&String| verdict == Verdict::Unsure && !self.lookup.knows(id);
        Answer {
            verdict: wire::verdict_to_wire(verdict),
            unknown_record_ids: [left_id, right_id]
                .into_iter()
                .filter(is_unknown)
                .cloned()
                .collect(),
            ..Answer::default()
        }
    }

    async fn answer(&self, batch: Vec<OpenQuestion>, replies: &mut Replies) {
        let started = Instant::now();
        let answers: Vec<Answer> = batch.iter().map(|open| self.decide(&open.question)).collect();
        let each = self.rehearsal.latency + started.elapsed() / batch.len().max(1) as u32;
        for (open, answer) in batch.into_iter().zip(answers) {
            replies.answer(open, Answer { answering_micros: each.as_micros() as u64, ..answer });
        }
        replies.flush().await;
    }
}

#[tonic::async_trait]
impl<L: Lookup> Backend for Machine<L> {
    fn describe(&self) -> DescribeResponse {
        let mut description = self.lookup.describe();
        description.questions_in_flight = QUESTIONS_IN_FLIGHT;
        description.file_digest.clone_from(&self.file_digest);
        if self.rehearsal.error_rate > 0.0 {
            // Errors added to a lookup's own, unknown, ones have no known rate.
            description.error_rate = (!description.fallible).then_some(self.rehearsal.error_rate);
            description.fallible = true;
            description.identity =
                format!("rehearsal {} {}", self.rehearsal.error_rate, self.rehearsal.seed);
        }
        description
    }

    fn knows(&self, id: &str) -> bool {
        self.lookup.knows(id)
    }

    async fn serve(&self, questions: &mut Questions, replies: &mut Replies) -> Result<(), Status> {
        let mut delayed: VecDeque<(Instant, Vec<OpenQuestion>)> = VecDeque::new();
        let mut is_asking = true;
        while is_asking || !delayed.is_empty() {
            let due = delayed.front().map_or_else(Instant::now, |&(due, _)| due);
            tokio::select! {
                batch = questions.next(), if is_asking => match batch {
                    None => is_asking = false,
                    Some(batch) if self.rehearsal.latency.is_zero() => {
                        self.answer(batch.questions, replies).await;
                    }
                    Some(batch) => {
                        for (_, waiting) in &mut delayed {
                            waiting.retain(|open| !batch.withdrawn_ids.contains(&open.question.id));
                        }
                        delayed.push_back((Instant::now() + self.rehearsal.latency, batch.questions));
                    }
                },
                () = sleep_until(due), if !delayed.is_empty() => {
                    if let Some((_, batch)) = delayed.pop_front() {
                        self.answer(batch, replies).await;
                    }
                }
                () = replies.job_gone() => break,
            }
        }
        Ok(())
    }
}
