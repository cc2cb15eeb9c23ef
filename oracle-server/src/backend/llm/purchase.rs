//! Buys one answer: requests within the caps, repeated for as long as that may help.

use std::time::{Duration, Instant};

use samecluster_engine::Verdict;
use samecluster_proto::v1::{Answer, Question};
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::{
    bill::Bill,
    fault::{Fault, Kind},
    judge::{Asker, Judge, Outcome, store_failure},
    prompt::Prompt,
    reply::Flaw,
    request::Request,
    store::Paid,
};

/// A request that got no reply may have been billed, so it is repeated only once.
const MOST_LOST: u32 = 2;

/// For a server that counts no tokens.
const BYTES_PER_TOKEN: u64 = 4;

const STORE_PAUSE: Duration = Duration::from_secs(1);

pub struct Purchase<'a> {
    pub judge: &'a Judge,
    pub question: &'a Question,
    pub prompt: &'a Prompt,
    pub key: &'a str,
    pub payer: &'a str,
    pub asker: &'a Asker,
    /// Once it fires, no further request is begun. One that is under way is still stored.
    pub unwanted: &'a CancellationToken,
}

/// The inner error is the server's.
type Attempt = Result<Result<Outcome, Fault>, Status>;

impl Purchase<'_> {
    pub async fn make(&self) -> Result<Outcome, Status> {
        let Judge { pacing, retries, .. } = self.judge;
        if pacing.is_stalled() {
            self.try_a_trivial_pair().await?.map_err(|fault| self.failure(&fault))?;
        }
        let (mut failures, mut lost, mut successes) = (0, 0, pacing.successes());
        loop {
            let fault = match self.attempt().await? {
                Ok(outcome) => return Ok(outcome),
                Err(fault) => fault,
            };
            let successes_before = std::mem::replace(&mut successes, pacing.successes());
            match fault.kind {
                Kind::Fatal => return Err(self.failure(&fault)),
                Kind::Unreachable if self.judge.expects_server && successes == 0 => {
                    return Err(self.failure(&Fault { kind: Kind::Fatal, ..fault }));
                }
                Kind::Rejected => return self.give_up(&fault).await,
                // The server works, and this request only has to wait its turn.
                Kind::RateLimit(_) if successes > successes_before => failures = 0,
                Kind::Lost => lost += 1,
                _ => {}
            }
            failures += 1;
            let again = pacing.back_off(&fault, failures);
            if failures > *retries || lost >= MOST_LOST {
                return self.give_up(&fault).await;
            }
            tracing::info!(cause = fault.cause, failures, "a request to the model is repeated");
            self.unwanted.run_until_cancelled(tokio::time::sleep_until(again)).await;
        }
    }

    /// If the server can judge a trivial pair, the fault is this one's, and must not hold the job up for ever.
    async fn give_up(&self, fault: &Fault) -> Result<Outcome, Status> {
        if !matches!(fault.kind, Kind::Rejected | Kind::Lost | Kind::Failing(None)) {
            return Err(self.failure(fault));
        }
        match self.try_a_trivial_pair().await?.map_err(|fault| self.failure(&fault))? {
            Outcome::Answered(Answer { usage, .. }) => {
                self.judge.warn_once(
                    "pairs that the model's server cannot take count as unsure",
                    &fault.cause,
                );
                Ok(Outcome::Answered(self.judge.answer(Verdict::Unsure, usage)))
            }
            other => Ok(other),
        }
    }

    async fn try_a_trivial_pair(&self) -> Attempt {
        let trivial =
            Purchase { prompt: &self.prompt.trivial(), key: "trivial", payer: "", ..*self };
        let tried = trivial.attempt().await?;
        if let Err(fault) = &tried {
            self.judge.pacing.back_off(fault, 1);
            self.judge.pacing.set_stalled(fault.kind == Kind::Lost);
        }
        Ok(tried)
    }

    fn failure(&self, fault: &Fault) -> Status {
        let words = self.judge.in_words(&fault.cause);
        match fault.kind {
            Kind::Fatal | Kind::Rejected => Status::failed_precondition(words),
            _ => Status::unavailable(words),
        }
    }

    /// In the dialect that the server speaks, once no pause is on.
    async fn attempt(&self) -> Attempt {
        let Judge { requests, pacing, .. } = self.judge;
        loop {
            self.unwanted.run_until_cancelled(pacing.wait()).await;
            if self.unwanted.is_cancelled() {
                return Ok(Ok(Outcome::Unwanted));
            }
            let request = requests.write(self.prompt);
            match self.send(&request).await.map_err(store_failure)? {
                Err(Fault { kind: Kind::Rejected | Kind::Failing(_), complaint, .. })
                    if requests.adapt(&request, &complaint) => {}
                sent => return Ok(sent),
            }
        }
    }

    /// Unless the caps do not allow it.
    async fn send(&self, request: &Request) -> sqlx::Result<Result<Outcome, Fault>> {
        let judge @ Judge { requests, store, tariff, .. } = self.judge;
        // No token is shorter than a byte, and the body's JSON outweighs a chat template.
        let (bytes, job) = (request.body.to_string().len() as u64, &self.asker.job);
        let most = tariff.bill([bytes, requests.reply_tokens.into()]);
        let mut billing = self.asker.billing.read().await;
        if !store.reserve(&job.id, most, *tariff).await? {
            drop(billing);
            let alone = self.asker.billing.write().await;
            if self.unwanted.is_cancelled() || !store.reserve(&job.id, most, *tariff).await? {
                return Ok(Ok(Outcome::Declined));
            }
            billing = alone.downgrade();
        }
        let (call, started) = (judge.instruments.start(requests, self.question), Instant::now());
        let completion = match judge.endpoint.send(request, self.question).await {
            Ok(completion) => completion,
            Err(fault) => {
                call.fail(&fault);
                match fault.kind {
                    Kind::Lost => judge.warn_once(
                        "a request without a reply may be billed; the caps count it, and the summary does not",
                        &fault.cause,
                    ),
                    _ => store.settle(job, most, None).await?,
                }
                return Ok(Err(fault));
            }
        };
        let answering_micros = started.elapsed().as_micros() as u64;
        judge.pacing.note_success();
        let bill = tariff.bill(completion.tokens().unwrap_or_else(|| {
            judge.warn_once("tokens are estimated", "the model's server counts none");
            [bytes / BYTES_PER_TOKEN, completion.bytes().div_ceil(BYTES_PER_TOKEN)]
        }));
        call.succeed(&completion, tariff.cost(bill));
        let verdict = completion.verdict();
        if let Err(flaw) = verdict {
            judge.warn_once(flaw.advice(), "it counts as unsure");
        }
        let cut_off_at = (verdict == Err(Flaw::CutOff)).then_some(requests.reply_tokens);
        let (verdict, payer) = (verdict.unwrap_or(Verdict::Unsure), self.payer.to_owned());
        let paid = Paid { verdict, payer, bill, cut_off_at };
        self.keep(most, &paid).await;
        drop(billing);
        Ok(Ok(Outcome::Answered(Answer { answering_micros, ..judge.bought(&paid) })))
    }

    /// An answer that was paid for waits for the store as long as it takes.
    async fn keep(&self, reserved: Bill, paid: &Paid) {
        let store = &self.judge.store;
        while let Err(error) = store.settle(&self.asker.job, reserved, Some((self.key, paid))).await
        {
            tracing::warn!(%error, "cannot store the model's answer yet");
            tokio::time::sleep(STORE_PAUSE).await;
        }
    }
}
