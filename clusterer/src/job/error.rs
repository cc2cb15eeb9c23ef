use std::error::Error;

use samecluster_engine::InvalidSetting;

#[derive(Debug, thiserror::Error)]
pub enum JobError {
    #[error(transparent)]
    Settings(#[from] InvalidSetting),
    #[error("cannot reach the oracle {oracle}: {cause}")]
    Unreachable { oracle: String, cause: String },
    #[error("the oracle {oracle} knows none of the {records} record ids, such as {example:?}")]
    UnknownRecords { oracle: String, records: usize, example: String },
    #[error("the oracle {oracle} broke off with questions open: {cause}")]
    BrokeOff { oracle: String, cause: String },
    #[error("cannot store the answers: {0:#}")]
    Journal(anyhow::Error),
    #[error("the job stopped on an internal error; the log has the details")]
    Crashed,
}

/// The most telling part of a status: the system's own error, if there is one.
pub(super) fn cause_of(status: &tonic::Status) -> String {
    match std::iter::successors(status.source(), |&error| error.source()).last() {
        Some(root) => root.to_string(),
        None if status.message().is_empty() => status.code().description().to_lowercase(),
        None => status.message().to_owned(),
    }
}
