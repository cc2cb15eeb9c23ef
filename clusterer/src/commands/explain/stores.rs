//! What earlier runs have stored in the folder is part of the explanation.

use std::sync::{Arc, Mutex, PoisonError};

use opentelemetry::Context;
use samecluster_oracle_server::backend::human::QueueArgs;
use samecluster_proto::v1::KnownAnswer;
use samecluster_store::Location;
use tokio_util::sync::CancellationToken;

use crate::{
    commands::asking::{DEFAULT_STATE, stored},
    job::{self, Event, Input, Job, JobSettings, Journal, Outcome},
};

#[derive(Debug, clap::Args)]
pub struct StoreArgs {
    /// The state file whose paid answers count
    #[arg(long, default_value = DEFAULT_STATE, value_name = "FILE")]
    state: Location,

    /// Leave out the answers and edits in the review queue and the state file
    #[arg(long)]
    ignore_stored: bool,

    #[command(flatten)]
    queue: QueueArgs,
}

#[derive(Default)]
struct Rows(Mutex<Vec<KnownAnswer>>);

#[tonic::async_trait]
impl Journal for Rows {
    async fn store(&self, event: &Event) -> anyhow::Result<()> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(event.answers.iter().cloned());
        Ok(())
    }
}

impl StoreArgs {
    /// That of a run which asks nobody, and the stored answers and edits that it has taken up.
    pub async fn outcome(
        &self,
        input: &Arc<Input>,
        settings: &JobSettings,
    ) -> anyhow::Result<(Outcome, Vec<KnownAnswer>)> {
        let (mut job, rows) = (Job::without_oracle(input, settings), Arc::new(Rows::default()));
        job.editing.ignores_stored = self.ignore_stored;
        job.journals.push(rows.clone());
        if let Some(store) = stored::read_state(&mut job, &self.state).await? {
            store.close().await;
        }
        stored::read_queue(&mut job, &self.queue).await?;
        let outcome = job::start(job, &Context::new(), CancellationToken::new()).outcome().await?;
        let rows = std::mem::take(&mut *rows.0.lock().unwrap_or_else(PoisonError::into_inner));
        Ok((outcome, rows))
    }
}
