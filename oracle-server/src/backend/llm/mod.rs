//! Answers from a language model, through the OpenAI chat completions protocol.

mod args;
mod bill;
mod endpoint;
mod fault;
mod judge;
mod pacing;
mod prompt;
mod purchase;
mod reply;
mod request;
mod store;
mod telemetry;

use std::{collections::VecDeque, sync::Arc, time::Duration};

pub use args::LlmArgs;
use foldhash::HashMap;
use futures::{StreamExt, stream::FuturesUnordered};
use judge::{Asker, Judge, Outcome};
use opentelemetry::context::FutureExt;
use samecluster_proto::v1::{AskingJob, DescribeResponse, EraseRequest, EraseResponse};
use samecluster_service::Token;
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tonic::Status;

use super::Backend;
use crate::{OpenQuestion, Questions, Replies};

/// Whatever the concurrency, which so changes no result.
const QUESTIONS_IN_FLIGHT: u32 = 1024;

/// How long a stop waits for the replies that are paid for already.
const LAST_REPLIES: Duration = Duration::from_secs(10);

const LOOK_EVERY: Duration = Duration::from_secs(1);

pub struct Llm {
    judge: Arc<Judge>,
    context_records: u32,
    concurrency: usize,
    /// They outlive their streams, so that a cut loses no answer.
    tasks: TaskTracker,
    stop: CancellationToken,
}

impl Llm {
    /// For a server, which may well start before the model's.
    pub async fn start(args: &LlmArgs) -> anyhow::Result<Self> {
        Self::new(args, false).await
    }

    /// For one job, which fails at once if nothing listens at the address.
    pub async fn start_for_one_job(args: &LlmArgs) -> anyhow::Result<Self> {
        Self::new(args, true).await
    }

    async fn new(args: &LlmArgs, expects_server: bool) -> anyhow::Result<Self> {
        Ok(Self {
            judge: Arc::new(Judge::new(args, expects_server).await?),
            context_records: args.llm_context,
            concurrency: args.llm_concurrency as usize,
            tasks: TaskTracker::new(),
            stop: CancellationToken::new(),
        })
    }

    /// Begins no more requests, and stores the replies that come in time.
    pub async fn stop(&self) {
        self.stop.cancel();
        self.tasks.close();
        let wait = |patience| tokio::time::timeout(patience, self.tasks.wait());
        if wait(LOOK_EVERY).await.is_err() {
            tracing::warn!("waiting for the model's last replies, which are paid for");
        }
        match wait(LAST_REPLIES - LOOK_EVERY).await {
            Ok(()) => self.judge.store.close().await,
            Err(_) => {
                tracing::warn!(requests = self.tasks.len(), "gave up on the model's last replies")
            }
        }
    }

    fn decide(
        &self,
        open: OpenQuestion,
        asker: Arc<Asker>,
        unwanted: CancellationToken,
    ) -> impl Future<Output = Result<(OpenQuestion, Outcome), Status>> + use<> {
        let judge = self.judge.clone();
        let task = async move {
            let outcome = judge.decide(&open.question, &asker, &unwanted).await?;
            Ok((open, outcome))
        };
        let task = self.tasks.spawn(task.with_current_context());
        async { task.await.unwrap_or_else(|_| Err(Status::internal("the backend crashed"))) }
    }
}

#[tonic::async_trait]
impl Backend for Llm {
    fn describe(&self) -> DescribeResponse {
        DescribeResponse {
            name: "llm".into(),
            identity: self.judge.identity(),
            fallible: true,
            billed: true,
            wants_fields: true,
            context_records: self.context_records,
            questions_in_flight: QUESTIONS_IN_FLIGHT,
            ..Default::default()
        }
    }

    async fn erase(&self, request: &EraseRequest) -> Result<EraseResponse, Status> {
        self.judge.store.erase(request).await.map_err(judge::store_failure)
    }

    async fn serve(&self, questions: &mut Questions, replies: &mut Replies) -> Result<(), Status> {
        let gone = self.stop.child_token();
        let _ends_the_waiting = gone.drop_guard_ref();
        let (mut waiting, mut deciding) = (VecDeque::new(), FuturesUnordered::new());
        let (mut asker, mut wanted) = (None, HashMap::<u64, CancellationToken>::default());
        let (mut is_asking, mut hindrance) = (true, None);
        let mut look = tokio::time::interval(LOOK_EVERY);
        while is_asking || !deciding.is_empty() {
            tokio::select! {
                batch = questions.next(), if is_asking => {
                    let Some(batch) = batch else {
                        is_asking = false;
                        continue;
                    };
                    waiting.retain(|open: &OpenQuestion| !batch.withdrawn_ids.contains(&open.question.id));
                    batch.withdrawn_ids.iter().filter_map(|id| wanted.get(id)).for_each(CancellationToken::cancel);
                    if asker.is_none() && !batch.questions.is_empty() {
                        let job = AskingJob { id: named(batch.job.id)?, ..batch.job };
                        asker = Some(Arc::new(Asker { job, billing: Default::default() }));
                    }
                    waiting.extend(batch.questions);
                }
                Some(decided) = deciding.next() => {
                    let (open, outcome): (OpenQuestion, _) = decided?;
                    wanted.remove(&open.question.id);
                    match outcome {
                        Outcome::Answered(answer) => replies.answer(open, answer),
                        Outcome::Declined => replies.decline(open).await,
                        Outcome::Unwanted => {}
                    }
                    replies.flush().await;
                }
                _ = look.tick() => {
                    let now = self.judge.pacing.hindrance();
                    // A pause that is nearly over is still on.
                    if now != hindrance && (now.is_some() || !self.judge.pacing.is_paused()) {
                        let words = now.as_ref().map(|cause| self.judge.in_words(cause));
                        replies.set_waiting_for(&words.unwrap_or_default()).await;
                        hindrance = now;
                    }
                }
                () = replies.job_gone() => break,
            }
            // In the job's order, so that a cap falls on the questions that matter least.
            while deciding.len() < self.concurrency
                && let Some((open, asker)) = waiting.pop_front().zip(asker.clone())
            {
                let unwanted = gone.child_token();
                wanted.insert(open.question.id, unwanted.clone());
                deciding.push(self.decide(open, asker, unwanted));
            }
        }
        Ok(())
    }
}

/// For a store of replies that no model is running on.
pub async fn erase_replies(
    store: &samecluster_store::Location,
    request: &EraseRequest,
) -> anyhow::Result<EraseResponse> {
    let store = store::Store::open(store).await?;
    let erased = store.erase(request).await;
    store.close().await;
    Ok(erased?)
}

/// A stream that names no job has caps of its own.
fn named(job: String) -> Result<String, Status> {
    match job.is_empty() {
        false => Ok(job),
        true => match Token::random() {
            Ok(token) => Ok(token.reveal().to_owned()),
            Err(error) => Err(Status::internal(error.to_string())),
        },
    }
}
