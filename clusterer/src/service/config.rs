use std::{collections::BTreeMap, path::PathBuf, time::Duration};

use samecluster_proto::v1::JobSettings;
use tokio::time::Instant;
use tonic::Status;

use crate::{
    memory::{Allowance, Size},
    oracles::OracleAddress,
};

const A_YEAR: Duration = Duration::from_secs(365 * 86_400);

pub struct Config {
    /// A client picks from these by name, and can never name an address or a file.
    pub oracles: BTreeMap<String, Option<OracleAddress>>,
    pub oracle_patience: Duration,
    pub max_jobs: u32,
    pub max_pairs: u64,
    pub max_records: u64,
    pub max_upload: u64,
    pub upload_idle_limit: Duration,
    pub spool_folder: PathBuf,
    pub memory: Allowance,
}

impl Config {
    /// A job's first and second.
    pub(super) fn oracles_of(
        &self,
        job: &JobSettings,
    ) -> Result<[Option<OracleAddress>; 2], String> {
        match [self.oracle(&job.oracle)?, self.oracle(&job.escalate_to)?] {
            [None, Some(_)] => Err("a job needs a first oracle to escalate from".into()),
            [_, Some(_)] if job.oracle == job.escalate_to => {
                Err("a job cannot escalate to its own oracle".into())
            }
            both => Ok(both),
        }
    }

    fn oracle(&self, name: &str) -> Result<Option<OracleAddress>, String> {
        if matches!(name, "" | "none") {
            return Ok(None);
        }
        self.oracles.get(name).cloned().ok_or_else(|| {
            let known: Vec<_> = self.oracles.keys().map(String::as_str).chain(["none"]).collect();
            format!("this server has no oracle {name:.100?}; it has {}", known.join(", "))
        })
    }

    pub(super) fn check(&self, size: Size) -> Result<(), Status> {
        for (count, limit, what) in
            [(size.pairs, self.max_pairs, "pairs"), (size.records, self.max_records, "records")]
        {
            if count > limit {
                return Err(Status::resource_exhausted(format!(
                    "the limit is {limit} {what} in a job (--max-{what})"
                )));
            }
        }
        self.memory.check(size)
    }

    pub(super) fn upload_deadline(&self) -> Instant {
        Instant::now() + self.upload_idle_limit.min(A_YEAR)
    }
}
