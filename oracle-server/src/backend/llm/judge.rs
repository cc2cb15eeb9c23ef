//! Gets one pair's verdict: from the store, or else from the model and into the store.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use foldhash::{HashMap, HashSet};
use samecluster_engine::Verdict;
use samecluster_proto::v1::{Answer, AskingJob, Question, Usage};
use samecluster_service::wire::verdict_to_wire;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::sync::{RwLock, Semaphore};
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::{
    LlmArgs,
    bill::Tariff,
    endpoint::Endpoint,
    pacing::Pacing,
    prompt::{self, Prompt},
    purchase::Purchase,
    request::Requests,
    store::{Paid, Store},
    telemetry::Instruments,
};

pub struct Judge {
    pub requests: Requests,
    pub pacing: Pacing,
    pub store: Store,
    pub endpoint: Endpoint,
    pub tariff: Tariff,
    pub instruments: Instruments,
    pub retries: u32,
    /// Whether a server that has never answered is taken for a mistyped address.
    pub expects_server: bool,
    slots: Semaphore,
    /// By key, so that two who ask the same wait for one request.
    turns: Mutex<HashMap<String, Weak<tokio::sync::Mutex<()>>>>,
    warned: Mutex<HashSet<&'static str>>,
}

/// What the questions of one stream share.
pub struct Asker {
    pub job: AskingJob,
    /// Each request holds it to read. To write is to wait until all have been billed.
    pub billing: RwLock<()>,
}

pub enum Outcome {
    Answered(Answer),
    /// A cap does not allow it.
    Declined,
    Unwanted,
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
            self.warn_once("a record has no fields to show the model", "its pairs count as unsure");
            return Ok(Outcome::Answered(self.answer(Verdict::Unsure, None)));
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
            (&keys[usize::from(prompt.has_context)], digest(&json!([asker.job.id, ids])));
        if !asker.job.dataset.is_empty()
            && !self.store.attribute(&keys, &asker.job, ids).await.map_err(store_failure)?
        {
            return Err(Status::aborted(crate::backend::fence::REFUSAL));
        }
        match self.store.find(&keys, self.requests.reply_tokens).await.map_err(store_failure)? {
            // Its job may have crashed before it stored the bill.
            Some(paid) if paid.payer == payer => Ok(Outcome::Answered(self.bought(&paid))),
            Some(paid) => {
                let usage = Usage { reused: true, ..Usage::default() };
                Ok(Outcome::Answered(self.answer(paid.verdict, Some(usage))))
            }
            None => {
                let _slot = unwanted.run_until_cancelled(self.slots.acquire()).await;
                let (prompt, payer) = (&prompt, &*payer);
                Purchase { judge: self, question, prompt, key, payer, asker, unwanted }.make().await
            }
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

    pub fn bought(&self, paid: &Paid) -> Answer {
        self.answer(paid.verdict, Some(self.tariff.usage(paid.bill)))
    }

    pub fn answer(&self, verdict: Verdict, usage: Option<Usage>) -> Answer {
        let (verdict, answered_by) = (verdict_to_wire(verdict), self.requests.model.clone());
        Answer { verdict, answered_by, usage, ..Answer::default() }
    }

    pub fn in_words(&self, cause: &str) -> String {
        format!("{} at {}: {cause}", self.requests.model, self.endpoint.name())
    }

    pub fn warn_once(&self, text: &'static str, detail: &str) {
        if self.warned.lock().unwrap_or_else(PoisonError::into_inner).insert(text) {
            tracing::warn!("{text}: {detail}");
        }
    }
}

pub fn digest(value: &Value) -> String {
    hex::encode(Sha256::digest(value.to_string()))
}

pub fn store_failure(error: sqlx::Error) -> Status {
    Status::unavailable(format!("the store of the model's answers fails: {error}"))
}
