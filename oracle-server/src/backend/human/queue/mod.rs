//! The durable queue. All its state is in the database, so any number of replicas can share it.

mod asking;
mod ballot;
mod leasing;
mod reports;
mod reviewers;
mod voting;

use std::{sync::Arc, time::Duration};

pub use asking::{Decision, StreamId};
use prost::Message;
pub use reports::{Overview, PastAnswer, Progress};
pub use reviewers::{Reviewer, ReviewerSummary};
use samecluster_proto::v1::Question;
use samecluster_store::{Database, Location, Schema, Transaction};
use tokio::sync::watch;

const SCHEMA: Schema = Schema {
    versions_table: "review_queue_versions",
    migrations: &[include_str!("../../../../migrations/1_review_queue.sql")],
};

/// Every write takes this one lock. People are slow enough, and it makes both databases behave alike.
const WRITE_LOCK: i64 = 0x5c_0001;

#[derive(Clone)]
pub struct Queue {
    database: Database,
    rules: Rules,
    /// Wakes this process's streams at once. Those of other replicas poll.
    changes: Arc<watch::Sender<()>>,
}

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Rules {
    /// The most votes for a new question.
    pub votes: u32,
    pub lease: Duration,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum QueueError {
    #[error("the token is missing, wrong or revoked")]
    UnknownToken,
    #[error("this needs an admin's token")]
    NotAdmin,
    #[error("question {0} was not leased to this reviewer")]
    NotLeased(u64),
    #[error("{0}")]
    Invalid(&'static str),
    #[error("the queue's database failed: {0}")]
    Database(String),
}

pub type Result<T> = std::result::Result<T, QueueError>;

impl Queue {
    pub async fn open(location: &Location, rules: Rules) -> anyhow::Result<Self> {
        Ok(Self {
            database: Database::open(location, &SCHEMA).await?,
            rules,
            changes: Arc::default(),
        })
    }

    pub fn rules(&self) -> Rules {
        self.rules
    }

    pub fn local_changes(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    pub async fn close(&self) {
        self.database.close().await;
    }

    async fn write(&self) -> Result<Transaction> {
        Ok(self.database.write(WRITE_LOCK).await?)
    }

    async fn commit_and_wake(&self, transaction: Transaction) -> Result<()> {
        transaction.commit().await?;
        self.changes.send_replace(());
        Ok(())
    }
}

impl Default for Rules {
    fn default() -> Self {
        Self { votes: 1, lease: Duration::from_secs(30) }
    }
}

impl From<sqlx::Error> for QueueError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(samecluster_store::plain(error).to_string())
    }
}

/// A stored question, under the queue's id for it.
fn decode(id: i64, content: &[u8]) -> Result<Question> {
    let question = Question::decode(content)
        .map_err(|_| QueueError::Database(format!("question {id} is damaged")))?;
    Ok(Question { id: id as u64, ..question })
}
