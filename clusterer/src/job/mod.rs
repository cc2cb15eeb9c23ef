//! A job, as `run`, `audit` and `serve` share it. `docs/architecture.md` says what each part does.

mod browser;
mod error;
mod input;
mod journal;
mod lifecycle;
mod limits;
mod oracle;
mod outcome;
mod preview;
mod progress;
mod runner;
mod settings;
mod telemetry;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

pub use browser::{Editing, Publisher};
pub use error::{JobError, cause_of};
pub use input::{
    Input, InputBuilder,
    audited::Audited,
    earlier_knowledge::mentions,
    field_choice::is_same_field,
    field_knowledge::FieldKnowledge,
    files::Files,
    layout::layout,
    saved_model::check_has_model,
    sightings::Sightings,
    upload::{as_upload, model_pieces},
};
pub use journal::{
    Event, Journal, Source, answer_from_wire, answer_to_wire, count_answers, edit_rows,
    edits::{Edits, scope},
    own_events, pair_to_wire,
    recall::{Recalled, Recollection},
    signature::DEADLINE,
    vote_on,
};
pub use lifecycle::{Running, start};
use limits::Limits;
pub use oracle::{
    JobOracle,
    kind::OracleKind,
    link::{batches, traced},
    oracle_kind,
};
pub use outcome::{
    Outcome, SecondTurn, StopReason,
    cluster_ids::ClusterIds,
    entities::{entities, merged_row},
    tally::{Durations, Percentiles, Tally},
};
pub use preview::preview;
pub use progress::{Count, Phase, Progress};
use samecluster_engine::Clustering;
use samecluster_proto::v1;
pub use settings::JobSettings;
use tokio_util::sync::CancellationToken;

/// Sees the clustering after so many answers, at growing intervals.
pub type Observer = Box<dyn Fn(u64, &Clustering) + Send + Sync>;

pub struct Job {
    pub id: String,
    pub input: Arc<Input>,
    pub settings: JobSettings,
    pub oracle: Option<JobOracle>,
    /// The one to escalate to.
    pub second_oracle: Option<JobOracle>,
    pub journals: Vec<Arc<dyn Journal>>,
    /// What earlier processes stored of this job.
    pub history: Vec<Event>,
    /// Of its time limit.
    pub time_spent: Duration,
    pub observer: Option<Observer>,
    pub editing: Editing,
    pub cluster_ids: ClusterIds,
    /// Whether a server runs it, for a client.
    pub is_served: bool,
    /// There, the epoch of its lease.
    pub attempt: u64,
    /// How long the oracle may stay away, and how long before it has been reached once.
    pub patience: Duration,
    pub first_patience: Duration,
}

/// Version 7 ids sort by time, which gives listings their order.
pub fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}

pub fn new_status(input: &Input, settings: v1::JobSettings, trace_id: String) -> v1::Job {
    v1::Job {
        id: new_id(),
        state: v1::JobState::Running.into(),
        settings: Some(settings),
        trace_id,
        records: input.dataset.ids.len() as u64,
        pairs: input.dataset.graph.pair_count() as u64,
        created_unix_millis: samecluster_store::now() as u64,
        ..v1::Job::default()
    }
}

impl Job {
    pub fn without_oracle(input: &Arc<Input>, settings: &JobSettings) -> Self {
        Self {
            id: new_id(),
            input: input.clone(),
            settings: settings.clone(),
            oracle: None,
            second_oracle: None,
            journals: Vec::new(),
            history: Vec::new(),
            time_spent: Duration::ZERO,
            observer: None,
            editing: Editing::default(),
            cluster_ids: ClusterIds::default(),
            is_served: false,
            attempt: 0,
            patience: Duration::ZERO,
            first_patience: Duration::ZERO,
        }
    }

    fn limits(&self, cancel: &CancellationToken, spent: Duration) -> Limits {
        let left = self.settings.time_limit.map(|limit| limit.saturating_sub(spent));
        Limits {
            cancel: cancel.clone(),
            deadline: left.and_then(|left| Instant::now().checked_add(left)),
        }
    }

    /// `event` is built only if some journal wants it.
    async fn store(&self, event: impl FnOnce() -> Event) -> Result<(), JobError> {
        let Some(event) = (!self.journals.is_empty()).then(event) else { return Ok(()) };
        for journal in &self.journals {
            journal.store(&event).await.map_err(JobError::Journal)?;
        }
        Ok(())
    }
}
