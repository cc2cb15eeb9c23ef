//! The durable queue. All its state is in the database, so any number of replicas can share it.

mod asking;
mod attendance;
mod ballot;
mod decisions;
mod disputes;
mod edits;
mod erasure;
mod identity;
mod invitations;
mod leasing;
mod notes;
mod reports;
mod reviewers;
mod staffing;
mod voting;

use std::{
    sync::{Arc, atomic::AtomicI64},
    time::Duration,
};

pub use asking::{Decision, RENEW_EVERY, StreamId};
pub use attendance::AttendanceId;
pub use decisions::Bookmark;
pub use disputes::{CastVote, Dispute, DisputeFilter};
use invitations::Invitation;
use prost::Message;
pub use reports::{Overview, PastAnswer, Progress};
pub use reviewers::{Reviewer, ReviewerSummary, Rights};
use samecluster_proto::v1::Question;
use samecluster_store::{Database, Location, Schema, Transaction};
use tokio::sync::watch;
pub use voting::Seen;

const SCHEMA: Schema = Schema {
    versions_table: "review_queue_versions",
    migrations: &[
        include_str!("../../../../migrations/1_review_queue.sql"),
        include_str!("../../../../migrations/2_disputes_and_edits.sql"),
        include_str!("../../../../migrations/3_variants_and_views.sql"),
    ],
};

/// Every write takes this one lock. People are slow enough, and it makes both databases behave alike.
const WRITE_LOCK: i64 = 0x5c_0001;

#[derive(Clone)]
pub struct Queue {
    database: Database,
    rules: Rules,
    /// Wakes this process's streams at once. Those of other replicas poll.
    changes: Arc<watch::Sender<()>>,
    invitation: Option<Arc<Invitation>>,
    /// When a token was last shown to this process.
    visited_at: Arc<AtomicI64>,
}

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Rules {
    /// The most votes for a new question.
    pub votes: u32,
    /// Whether they must all agree. If not, the majority decides.
    pub needs_agreement: bool,
    pub lease: Duration,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum QueueError {
    #[error("the token is missing, wrong or revoked")]
    UnknownToken,
    #[error("this needs an admin's token")]
    NotAdmin,
    #[error("this needs a link that was made with `oracle-server reviewers add NAME --{0}`")]
    LacksRight(&'static str),
    #[error("that job is no longer there; `clusterer browse` opens a finished result")]
    JobGone,
    #[error("question {0} was not leased to this reviewer")]
    NotLeased(u64),
    #[error("{0}")]
    Outdated(&'static str),
    #[error("{0}")]
    Invalid(&'static str),
    #[error("{}", crate::backend::fence::REFUSAL)]
    Fenced,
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
            invitation: None,
            visited_at: Arc::default(),
        })
    }

    pub fn rules(&self) -> Rules {
        self.rules
    }

    pub fn local_changes(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    pub async fn close(&self) {
        // What is left behind is never looked at again.
        let _ = self.drop_view().await;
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
        Self { votes: 1, needs_agreement: false, lease: Duration::from_secs(30) }
    }
}

impl From<sqlx::Error> for QueueError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(samecluster_store::plain(error).to_string())
    }
}

/// A stored question, under the queue's id for it.
fn decode(id: i64, content: &[u8]) -> Result<Question> {
    Ok(Question { id: id as u64, ..stored("question", id, content)? })
}

fn stored<M: Message + Default>(kind: &str, id: i64, content: &[u8]) -> Result<M> {
    M::decode(content).map_err(|_| QueueError::Database(format!("{kind} {id} is damaged")))
}

/// The next value of the counter that orders changes.
async fn next_change(transaction: &mut Transaction) -> Result<i64> {
    let change = sqlx::query_scalar("UPDATE change_counter SET value = value + 1 RETURNING value");
    Ok(change.fetch_one(&mut **transaction).await?)
}

fn random_token() -> Result<String> {
    let token = samecluster_service::Token::random()
        .map_err(|_| QueueError::Invalid("the system has no randomness"))?;
    Ok(token.reveal().to_owned())
}
