//! Meets a job's oracles, and gives each its turn: the first until it is done, and then the second.

use std::time::Instant;

use foldhash::HashSet;
use indexmap::IndexMap;
use opentelemetry::Context;
use samecluster_engine::{Authority, Tier};
use samecluster_proto::v1::{DescribeResponse, KnownAnswer};
use samecluster_service::wire::authority_to_wire;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::{
    Event, Job, JobError, OracleKind, Progress, StopReason, batches,
    browser::Browser,
    interview::Interview,
    journal::Escalated,
    link,
    outage::Outage,
    resume::Resumed,
    signature::{self, DEADLINE},
};
use crate::oracles::OracleAddress;

const EVENT_BYTES: usize = 1 << 20;

/// An oracle of a job.
pub struct JobOracle {
    pub address: OracleAddress,
    /// Set if the journal is bound to one kind of oracle.
    pub kind: Option<OracleKind>,
}

/// One that has described itself.
#[derive(Clone)]
pub struct Met<'a> {
    pub oracle: &'a JobOracle,
    pub description: DescribeResponse,
}

impl From<OracleAddress> for JobOracle {
    fn from(address: OracleAddress) -> Self {
        Self { address, kind: None }
    }
}

impl JobOracle {
    pub fn is_review_queue(&self) -> bool {
        self.kind.as_ref().is_some_and(OracleKind::is_review_queue)
    }

    pub(super) async fn describe(
        &self,
        job: &Job,
        span: &Context,
    ) -> Result<DescribeResponse, JobError> {
        let description = link::describe(&self.address, &job.input.dataset.ids, span).await?;
        match &self.kind {
            Some(kind) if *kind != OracleKind::of(&description, &self.address) => {
                Err(JobError::Replaced { oracle: self.address.name.clone() })
            }
            _ => Ok(description),
        }
    }
}

impl Met<'_> {
    pub fn kind(&self) -> OracleKind {
        OracleKind::of(&self.description, &self.oracle.address)
    }
}

pub async fn meet<'a>(
    job: &Job,
    oracle: Option<&'a JobOracle>,
    span: &Context,
    reporter: &watch::Sender<Progress>,
) -> Result<Option<Met<'a>>, JobError> {
    let Some(oracle) = oracle else { return Ok(None) };
    let mut outage = Outage::new(reporter, job.first_patience);
    loop {
        match oracle.describe(job, span).await {
            Err(fault) => outage.endure(fault).await?,
            Ok(description) => {
                outage.end();
                return Ok(Some(Met { oracle, description }));
            }
        }
    }
}

/// Meets an oracle before the job starts. The inner error is the limit that came first.
pub async fn oracle_kind(
    job: &mut Job,
    tier: Tier,
    cancel: &CancellationToken,
) -> Result<Result<Option<OracleKind>, StopReason>, JobError> {
    let (started, reporter, span) = (Instant::now(), watch::Sender::default(), Context::new());
    let oracle = if tier == Tier::First { &job.oracle } else { &job.second_oracle };
    let meeting = meet(job, oracle.as_ref(), &span, &reporter);
    let met = job.limits(cancel, job.time_spent).allow(meeting).await;
    let kind = met.map_or_else(|limit| Ok(Err(limit)), |met| Ok(Ok(met?.map(|met| met.kind()))));
    job.time_spent += started.elapsed();
    kind
}

/// Adds to `endings` why each turn ended. If this future is dropped, the inquiry keeps every answer.
pub async fn take_turns(
    job: &Job,
    (first, second): (Met<'_>, Option<Met<'_>>),
    (resumed, browser): (&mut Resumed, &mut Browser),
    (span, reporter): (&Context, &watch::Sender<Progress>),
    endings: &mut Vec<StopReason>,
) -> Result<(), JobError> {
    let ending = match resumed.first_is_done {
        true => StopReason::Complete,
        false => {
            Interview::open(job, (first, None), resumed, browser, span, reporter).conduct().await?
        }
    };
    endings.push(ending);
    let Some(second) = second else { return Ok(()) };
    let first_is_done = ending == StopReason::Complete;
    let escalated = Escalated { to: second.kind().identity(), first_is_done };
    let Resumed { inquiry, second: account, .. } = resumed;
    inquiry.turn_to(Tier::Second);
    // An edit may have refunded a question while the turn was the first oracle's.
    account.asked.retain(|&pair| inquiry.is_open(pair) || inquiry.verdict(pair).is_some());
    let interview =
        Interview::open(job, (second, Some(escalated)), resumed, browser, span, reporter);
    endings.push(match interview.conduct().await {
        // The first oracle's answers are still worth a result.
        Err(JobError::Silent { .. }) => StopReason::OracleUnsure,
        ending => ending?,
    });
    Ok(())
}

/// When a job gets a second oracle, the answers so far are signed anew as the first one's, and so can be checked.
pub async fn hand_over(job: &mut Job) -> Result<(), JobError> {
    let (mut latest, mut edited) = (IndexMap::new(), HashSet::default());
    for event in job.history.iter().filter(|event| event.escalated.is_none()) {
        for answer in &event.answers {
            let pair = (&answer.left_id, &answer.right_id);
            edited.extend(event.edit.is_some().then_some(pair));
            latest.insert(pair, (answer, event.has_two_oracles));
        }
    }
    let unsigned = latest.into_iter().filter(|(pair, (answer, is_signed))| {
        !(*is_signed || edited.contains(pair) || answer.retracted || answer.answered_by == DEADLINE)
    });
    let signed = unsigned.map(|(_, (answer, _))| KnownAnswer {
        answered_by: signature::of_oracle(&answer.answered_by, Some(Tier::First)),
        authority: authority_to_wire(Authority::Fallible),
        ..answer.clone()
    });
    for answers in Vec::from_iter(batches(signed, EVENT_BYTES)) {
        let event = Event { answers, has_two_oracles: true, ..Event::default() };
        job.store(|| event.clone()).await?;
        job.history.push(event);
    }
    Ok(())
}
