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
    #[error("the oracle {oracle} refuses the job: {cause}")]
    Refused { oracle: String, cause: String },
    #[error("the oracle {oracle} lets its questions pass their deadline unanswered")]
    Silent { oracle: String },
    #[error(
        "another oracle has taken the place of {oracle}, and its answers must not mix with those so far"
    )]
    Replaced { oracle: String },
    #[error("the time limit passed without any answer: {fault}")]
    NeverAnswered { fault: String },
    #[error(
        "{0} stored answers name these pairs, but the scores have changed, and nothing else shows whether the records are \
         the same; if they are, export the answers and pass them with --answers, and if not, give this data a name with --dataset"
    )]
    Undecidable(usize),
    #[error("cannot store the answers: {0:#}")]
    Journal(anyhow::Error),
    #[error("{0:#}")]
    Publishing(anyhow::Error),
    #[error("nobody waits for the job's result any more")]
    Abandoned,
    #[error("the job stopped on an internal error; the log has the details")]
    Crashed,
}

impl JobError {
    /// A refusal if the status says that trying again cannot help.
    pub(super) fn of_call(oracle: &str, status: &tonic::Status) -> Self {
        use tonic::Code::*;
        let (oracle, cause) = (oracle.to_owned(), cause_of(status));
        match status.code() {
            Unauthenticated | PermissionDenied | InvalidArgument | Unimplemented | OutOfRange
            | FailedPrecondition => Self::Refused { oracle, cause },
            _ => Self::Unreachable { oracle, cause },
        }
    }
}

/// The most telling part of a status: the system's own error, if there is one.
pub fn cause_of(status: &tonic::Status) -> String {
    match std::iter::successors(status.source(), |&error| error.source()).last() {
        Some(root) => root.to_string(),
        None if status.message().is_empty() => status.code().description().to_lowercase(),
        None => status.message().to_owned(),
    }
}
