//! The stream to one oracle, which is opened anew whenever it breaks.

use std::time::{Duration, Instant};

use samecluster_engine::{Inquiry, Pair};
use samecluster_proto::v1::{AskingJob, DescribeResponse, Question, SameClusterResponse};
use samecluster_service::telemetry::{self, TraceHeaders};

use super::{
    JobOracle, Met,
    link::Link,
    outage::Outage,
    questions::{QuestionWriter, cut_short},
};
use crate::job::{Job, JobError, progress::Watchers};

/// In bytes, of a name or a complaint that an oracle sends.
pub const LONGEST_NAME: usize = 500;

pub struct Connection<'a> {
    pub description: DescribeResponse,
    pub outage: Outage<'a>,
    job: &'a Job,
    oracle: &'a JobOracle,
    watchers: Watchers<'a>,
    writer: QuestionWriter<'a>,
    asking: AskingJob,
    link: Link,
}

impl<'a> Connection<'a> {
    pub fn open(
        job: &'a Job,
        Met { oracle, description }: Met<'a>,
        inquiry: &Inquiry,
        watchers: Watchers<'a>,
    ) -> Self {
        let input_digest = if description.wants_fields { job.input.dataset_digest() } else { "" };
        let mut outage = Outage::new(watchers.reporter, job.patience);
        outage.stream_opened();
        Self {
            asking: AskingJob {
                id: job.id.clone(),
                attempt: job.attempt,
                budget_limit: job.settings.budget_of(inquiry.tier()),
                budget_spent: inquiry.questions_asked(),
                dataset: job.settings.dataset.clone(),
                input_digest: input_digest.to_owned(),
            },
            writer: QuestionWriter::new(job, &description),
            link: Link::open(&oracle.address, watchers.span),
            description,
            outage,
            job,
            oracle,
            watchers,
        }
    }

    /// The oracle's name in the job's settings.
    pub fn name(&self) -> &str {
        &self.oracle.address.name
    }

    /// Sends questions by their ids. The first of them have `traces` of their own.
    pub fn ask(
        &mut self,
        questions: impl Iterator<Item = (u64, Pair)>,
        traces: Vec<TraceHeaders>,
        inquiry: &Inquiry,
    ) {
        self.asking.budget_spent = inquiry.questions_asked();
        let mut traces = traces.into_iter();
        let questions = questions.map(|(id, pair)| {
            let TraceHeaders { traceparent, tracestate } = traces.next().unwrap_or_default();
            Question { traceparent, tracestate, ..self.writer.whole(id, pair, inquiry) }
        });
        self.link.send(questions, &self.asking, |request| &mut request.questions);
    }

    /// Asks to hear if the answers to these questions are revised.
    pub fn follow(&self, answered: impl Iterator<Item = (u64, Pair)>) {
        if self.description.revises {
            let questions = answered.map(|(id, pair)| self.writer.bare(id, pair));
            self.link.send(questions, &self.asking, |request| &mut request.followed_questions);
        }
    }

    pub fn withdraw(&self, question_ids: Vec<u64>) {
        self.link.withdraw(question_ids);
    }

    /// After an error, [`reopen`](Self::reopen) it. Safe to cancel.
    pub async fn receive(&mut self) -> Result<SameClusterResponse, JobError> {
        let mut response = self.link.receive().await?;
        if let Some(lack) = response.waiting_for.take() {
            self.note_lack(cut_short(&lack.replace(char::is_control, " "), LONGEST_NAME));
        }
        if response.questions_in_flight > 0 {
            self.description.questions_in_flight = response.questions_in_flight;
        }
        Ok(response)
    }

    /// Waits until the oracle is back, and returns how long that took. The new stream knows no question.
    pub async fn reopen(
        &mut self,
        mut fault: JobError,
        open_questions: usize,
    ) -> Result<Duration, JobError> {
        let (broke, cause, span) = (Instant::now(), fault.to_string(), self.watchers.span);
        loop {
            self.outage.endure(fault).await?;
            match self.oracle.describe(self.job, span).await {
                Ok(_) => break,
                Err(again) => fault = again,
            }
        }
        let trace_id = telemetry::trace_id(span);
        tracing::info!(trace_id, cause, open_questions, "reconnected to the oracle");
        self.note_lack(String::new());
        self.link = Link::open(&self.oracle.address, span);
        self.outage.stream_opened();
        Ok(broke.elapsed())
    }

    pub async fn close(self) {
        self.link.close().await;
    }

    fn note_lack(&self, lack: String) {
        let (lack, reporter) = (Some(lack).filter(|lack| !lack.is_empty()), self.watchers.reporter);
        if let Some(lack) = lack.as_ref().filter(|_| lack != reporter.borrow().oracle_lacks) {
            tracing::warn!("waiting: {lack}");
        }
        reporter.send_modify(|progress| progress.oracle_lacks = lack);
    }
}
