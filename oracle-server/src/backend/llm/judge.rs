//! Gets one pair's verdict: from the store, or else from the model and into the store.

use std::{
    sync::{Arc, Mutex, PoisonError, Weak},
    time::{Duration, Instant},
};

use foldhash::{HashMap, HashSet};
use samecluster_engine::Verdict;
use samecluster_proto::v1::{Answer, Question, Usage};
use samecluster_service::wire::verdict_to_wire;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::sync::{RwLock, Semaphore};
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::{
    LlmArgs,
    bill::{Bill, Tariff},
    endpoint::Endpoint,
    fault::{Fault, Kind},
    pacing::Pacing,
    prompt::{self, Prompt},
    reply::Flaw,
    request::{Request, Requests},
    store::{Paid, Store},
    telemetry::Instruments,
};

/// A request that got no reply may have been billed, so it is repeated only once.
const MOST_LOST: u32 = 2;

/// For a server that counts no tokens.
const BYTES_PER_TOKEN: u64 = 4;

const STORE_PAUSE: Duration = Duration::from_secs(1);

pub struct Judge {
    pub requests: Requests,
    pub pacing: Pacing,
    pub store: Store,
    endpoint: Endpoint,
    tariff: Tariff,
    instruments: Instruments,
    retries: u32,
    /// Whether a server that has never answered is taken for a mistyped address.
    expects_server: bool,
    slots: Semaphore,
    /// By key, so that two who ask the same wait for one request.
    turns: Mutex<HashMap<String, Weak<tokio::sync::Mutex<()>>>>,
    warned: Mutex<HashSet<&'static str>>,
}

/// What the questions of one stream share.
#[derive(Default)]
pub struct Asker {
    pub job: String,
    /// Each request holds it to read. To write is to wait until all have been billed.
    billing: RwLock<()>,
}

pub enum Outcome {
    Answered(Answer),
    /// A cap does not allow it.
    Declined,
    Unwanted,
}

/// One question on its way to the model.
struct Case<'a> {
    question: &'a Question,
    prompt: Prompt,
    key: &'a str,
    payer: String,
    asker: &'a Asker,
    /// Once it fires, no further request is begun. One that is under way is still stored.
    unwanted: &'a CancellationToken,
}

impl Asker {
    pub fn new(job: String) -> Self {
        Self { job, ..Self::default() }
    }
}

impl Judge {
    pub async fn new(args: &LlmArgs, expects_server: bool) -> anyhow::Result<Self> {
        let (url, model) = args.target()?;
        Ok(Self {
            requests: Requests::new(model, args.llm_reply_tokens, &args.llm_parameter),
            instruments: Instruments::new(&url, model),
            endpoint: Endpoint::new(url, args)?,
            store: Store::open(&args.llm_store).await?,
            tariff: Tariff::new(args),
            retries: args.llm_retries,
            slots: Semaphore::new(args.llm_concurrency as usize),
            expects_server,
            pacing: Pacing::default(),
            turns: Mutex::default(),
            warned: Mutex::default(),
        })
    }

    /// Of all that shapes an answer, apart from the job's own words and records.
    pub fn identity(&self) -> String {
        let Requests { model, reply_tokens, parameters, .. } = &self.requests;
        format!("{model} {}", &digest(&json!([prompt::system(""), reply_tokens, parameters]))[..16])
    }

    pub async fn decide(
        &self,
        question: &Question,
        asker: &Asker,
        unwanted: &CancellationToken,
    ) -> Result<Outcome, Status> {
        let Some(prompt) = Prompt::new(question) else {
            return Ok(self.unsure("a record has no fields to show the model"));
        };
        let mut ids = [&question.left_id, &question.right_id];
        ids.sort();
        // Context changes as a job goes on, so it is no part of a key. An answer that it may have
        // swayed holds for those two ids alone.
        let Requests { model, parameters, .. } = &self.requests;
        let by_fields = digest(&json!([model, parameters, prompt.system, prompt.records]));
        let by_ids = digest(&json!([by_fields, ids]));
        let (turn, keys) = (self.turn(&by_fields), [by_fields, by_ids]);
        let _turn = turn.lock().await;
        let (key, payer) =
            (&keys[usize::from(prompt.has_context)], digest(&json!([asker.job, ids])));
        match self.store.find(&keys, self.requests.reply_tokens).await.map_err(store_failure)? {
            // Its job may have crashed before it stored the bill.
            Some(paid) if paid.payer == payer => Ok(Outcome::Answered(self.bought(&paid))),
            Some(paid) => {
                let usage = Usage { reused: true, ..Usage::default() };
                Ok(Outcome::Answered(self.answer(paid.verdict, Some(usage))))
            }
            None => self.buy(&Case { question, prompt, key, payer, asker, unwanted }).await,
        }
    }

    async fn buy(&self, case: &Case<'_>) -> Result<Outcome, Status> {
        let Some(_slot) = case.unwanted.run_until_cancelled(self.slots.acquire()).await else {
            return Ok(Outcome::Unwanted);
        };
        let (mut failures, mut lost) = (0, 0);
        let mut successes_at_last_failure = self.pacing.successes();
        loop {
            case.unwanted.run_until_cancelled(self.pacing.wait()).await;
            if case.unwanted.is_cancelled() {
                return Ok(Outcome::Unwanted);
            }
            let request = self.requests.write(&case.prompt);
            let fault = match self.attempt(case, &request).await.map_err(store_failure)? {
                Ok(outcome) => return Ok(outcome),
                Err(fault) => fault,
            };
            let now = self.pacing.successes();
            match fault.kind {
                Kind::Rejected | Kind::Failing(_)
                    if self.requests.adapt(&request, &fault.cause) =>
                {
                    continue;
                }
                Kind::Fatal | Kind::Rejected => return Err(self.refusal(&fault)),
                Kind::Unreachable if self.expects_server && now == 0 => {
                    return Err(self.refusal(&fault));
                }
                Kind::Unfit => {
                    return Ok(self.unsure(
                        "the model's server cannot take a pair: it is too long, or filtered",
                    ));
                }
                // The server works, and this request only has to wait its turn.
                Kind::RateLimit(_) if now > successes_at_last_failure => failures = 0,
                Kind::Lost => lost += 1,
                _ => {}
            }
            (failures, successes_at_last_failure) = (failures + 1, now);
            if failures > self.retries || lost >= MOST_LOST {
                return self.give_up(case, &fault).await;
            }
            tracing::info!(cause = fault.cause, failures, "a request to the model is repeated");
            case.unwanted.run_until_cancelled(self.pacing.back_off(&fault, failures)).await;
        }
    }

    /// If the server can judge a trivial pair, the fault is this one's, and must not hold the job up for ever.
    async fn give_up(&self, case: &Case<'_>, fault: &Fault) -> Result<Outcome, Status> {
        let away = Status::unavailable(self.in_words(&fault.cause));
        if !matches!(fault.kind, Kind::Lost | Kind::Failing(None)) || case.unwanted.is_cancelled() {
            return Err(away);
        }
        let trivial =
            Case { prompt: Prompt::trivial(), key: "trivial", payer: String::new(), ..*case };
        let request = self.requests.write(&trivial.prompt);
        match self.attempt(&trivial, &request).await.map_err(store_failure)?.or(Err(away))? {
            Outcome::Answered(Answer { usage, .. }) => {
                self.warn_once("the model's server keeps failing or stalling on a pair");
                Ok(Outcome::Answered(self.answer(Verdict::Unsure, usage)))
            }
            declined => Ok(declined),
        }
    }

    /// One request, within the caps.
    async fn attempt(
        &self,
        case: &Case<'_>,
        request: &Request,
    ) -> sqlx::Result<Result<Outcome, Fault>> {
        // No token is shorter than a byte, and the body's JSON outweighs a chat template.
        let (bytes, job) = (request.body.to_string().len() as u64, &case.asker.job);
        let most = self.tariff.bill([bytes, self.requests.reply_tokens.into()]);
        let mut billing = case.asker.billing.read().await;
        if !self.store.reserve(job, most, self.tariff).await? {
            drop(billing);
            let alone = case.asker.billing.write().await;
            if case.unwanted.is_cancelled() || !self.store.reserve(job, most, self.tariff).await? {
                return Ok(Ok(Outcome::Declined));
            }
            billing = alone.downgrade();
        }
        let (call, started) =
            (self.instruments.start(&self.requests, case.question), Instant::now());
        let completion = match self.endpoint.send(request, case.question).await {
            Ok(completion) => completion,
            Err(fault) => {
                call.fail(&fault);
                if fault.kind != Kind::Lost {
                    self.store.settle(job, most, None).await?;
                }
                return Ok(Err(fault));
            }
        };
        let answering_micros = started.elapsed().as_micros() as u64;
        self.pacing.note_success();
        let bill = self.tariff.bill(completion.tokens().unwrap_or_else(|| {
            const ESTIMATED: &str = "the model's server counts no tokens, so they are estimated";
            self.is_news(ESTIMATED).then(|| tracing::warn!("{ESTIMATED}"));
            [bytes / BYTES_PER_TOKEN, completion.bytes().div_ceil(BYTES_PER_TOKEN)]
        }));
        call.succeed(&completion, self.tariff.cost(bill));
        let verdict = completion.verdict().inspect_err(|flaw| self.warn_once(flaw.advice()));
        let cut_off_at = (verdict == Err(Flaw::CutOff)).then_some(self.requests.reply_tokens);
        let (verdict, payer) = (verdict.unwrap_or(Verdict::Unsure), case.payer.clone());
        let paid = Paid { verdict, payer, bill, cut_off_at };
        self.keep(case, most, &paid).await;
        drop(billing);
        Ok(Ok(Outcome::Answered(Answer { answering_micros, ..self.bought(&paid) })))
    }

    /// An answer that was paid for waits for the store as long as it takes.
    async fn keep(&self, case: &Case<'_>, reserved: Bill, paid: &Paid) {
        while let Err(error) =
            self.store.settle(&case.asker.job, reserved, Some((case.key, paid))).await
        {
            tracing::warn!(%error, "cannot store the model's answer yet");
            tokio::time::sleep(STORE_PAUSE).await;
        }
    }

    fn turn(&self, key: &str) -> Arc<tokio::sync::Mutex<()>> {
        let mut turns = self.turns.lock().unwrap_or_else(PoisonError::into_inner);
        turns.get(key).and_then(Weak::upgrade).unwrap_or_else(|| {
            if turns.len() == turns.capacity() {
                turns.retain(|_, turn| turn.strong_count() > 0);
            }
            let turn = Arc::default();
            turns.insert(key.to_owned(), Arc::downgrade(&turn));
            turn
        })
    }

    fn bought(&self, paid: &Paid) -> Answer {
        self.answer(paid.verdict, Some(self.tariff.usage(paid.bill)))
    }

    fn unsure(&self, cause: &'static str) -> Outcome {
        self.warn_once(cause);
        Outcome::Answered(self.answer(Verdict::Unsure, None))
    }

    fn answer(&self, verdict: Verdict, usage: Option<Usage>) -> Answer {
        let (verdict, answered_by) = (verdict_to_wire(verdict), self.requests.model.clone());
        Answer { verdict, answered_by, usage, ..Answer::default() }
    }

    fn refusal(&self, fault: &Fault) -> Status {
        Status::failed_precondition(self.in_words(&fault.cause))
    }

    pub fn in_words(&self, cause: &str) -> String {
        format!("{} at {}: {cause}", self.requests.model, self.endpoint.name())
    }

    fn warn_once(&self, cause: &'static str) {
        if self.is_news(cause) {
            tracing::warn!("{cause}; such pairs count as unsure");
        }
    }

    fn is_news(&self, text: &'static str) -> bool {
        self.warned.lock().unwrap_or_else(PoisonError::into_inner).insert(text)
    }
}

fn digest(value: &Value) -> String {
    hex::encode(Sha256::digest(value.to_string()))
}

fn store_failure(error: sqlx::Error) -> Status {
    Status::unavailable(format!("the store of the model's answers fails: {error}"))
}
