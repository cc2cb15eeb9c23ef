//! Reaches a job's oracles, and carries messages to them and back.

pub mod connection;
pub mod kind;
pub mod link;
pub mod outage;
pub mod questions;

use std::time::Instant;

use opentelemetry::Context;
use outage::Outage;
use samecluster_engine::Tier;
use samecluster_proto::v1::DescribeResponse;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::{Job, JobError, OracleKind, Progress, StopReason};
use crate::oracles::OracleAddress;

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

    async fn describe(&self, job: &Job, span: &Context) -> Result<DescribeResponse, JobError> {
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
