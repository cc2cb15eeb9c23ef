//! What a running job shows of itself.

use opentelemetry::Context;
use samecluster_engine::Tier;
use tokio::sync::watch;

/// Where a job tells what it does.
#[derive(Clone, Copy)]
pub struct Watchers<'a> {
    pub span: &'a Context,
    pub reporter: &'a watch::Sender<Progress>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    pub first: Count,
    /// Once the second oracle has had a turn.
    pub second: Option<Count>,
    /// Whose turn it is.
    pub tier: Tier,
    /// What is wrong with the oracle, while it is away.
    pub waiting_for: Option<String>,
    /// What the oracle says that it needs to answer, such as another reviewer.
    pub oracle_lacks: Option<String>,
    pub phase: Phase,
    /// Whether it got through its matching before it was cancelled.
    pub is_under_way: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Phase {
    /// It is reaching its oracles.
    #[default]
    Starting,
    /// It makes its first clustering, and takes its stored answers in.
    Matching,
    Asking,
    /// The questions have ended, and the result is made from their answers.
    Finishing,
}

/// Of one oracle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Count {
    pub questions: u64,
    pub open_questions: u64,
    pub rounds: u64,
}

impl Count {
    pub fn answered(self) -> u64 {
        self.questions - self.open_questions
    }
}

impl Progress {
    /// Of the oracle whose turn it is.
    pub fn current(&self) -> Count {
        self.second.filter(|_| self.tier == Tier::Second).unwrap_or(self.first)
    }

    pub fn hindrance(&self) -> Option<&str> {
        self.waiting_for.as_deref().or(self.oracle_lacks.as_deref())
    }
}
