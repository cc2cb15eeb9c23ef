//! Living datasets. Each is a log of steps in the job store, and a state in memory that follows the log. Any replica
//! may add steps, and starts again from the new ones if another was quicker.

mod answers;
mod batch;
mod entities;
mod erasure;
mod inputs;
mod keeper;
mod live;
mod lookup;
mod placing;
mod records;
mod refresh;
mod registry;
mod room;
mod state;
mod step;
mod telemetry;
mod threads;

use std::sync::atomic::{AtomicBool, Ordering};

pub use answers::{Age, latest};
pub use batch::Batch;
pub use erasure::erase_at;
pub use keeper::{Keeper, persist};
use live::Live;
pub use lookup::MatchLimits;
use parking_lot::{RwLock, RwLockReadGuard, RwLockWriteGuard};
pub use refresh::Mark;
pub use registry::Datasets;
use room::Room;
use samecluster_proto::v1::EntityChange;
pub use state::State;
use step::Stored;
pub use step::{Header, Step, with_kept_settings};
use tokio::{
    sync::{Mutex, MutexGuard},
    task::block_in_place,
};

use crate::store::{JobStore, StoreError};

/// Matches wait while so many records go into the index, or leave it.
const RECORDS_PER_LOCK: usize = 8;

pub struct Dataset {
    pub id: String,
    pub name: String,
    store: JobStore,
    /// A fair lock, or a long put would keep the matches out.
    state: RwLock<State>,
    /// Only its holder changes the state.
    turn: Mutex<()>,
    /// Whether that one has caught up, and is at its own work.
    is_busy: AtomicBool,
    refreshing: Mutex<()>,
    room: Room,
}

/// The right to work on a dataset that has read all its steps.
pub struct Turn<'a> {
    dataset: &'a Dataset,
    _guard: MutexGuard<'a, ()>,
}

#[derive(Debug, thiserror::Error)]
pub enum DatasetError {
    #[error("{0}")]
    NotFound(String),
    #[error("the dataset {0:?} exists with other settings")]
    Exists(String),
    #[error("{0:#}")]
    Invalid(anyhow::Error),
    #[error("{0}")]
    NoRoom(String),
    #[error("the dataset cannot be clustered: {0:#}")]
    Unusable(anyhow::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
}

pub type Result<T> = std::result::Result<T, DatasetError>;

impl Dataset {
    /// It may be between two steps, unless the caller has the [`turn`](Self::turn).
    pub fn state(&self) -> RwLockReadGuard<'_, State> {
        self.state.read()
    }

    fn state_mut(&self) -> RwLockWriteGuard<'_, State> {
        self.state.write()
    }

    pub async fn turn(&self) -> Result<Turn<'_>> {
        let turn = Turn { dataset: self, _guard: self.turn.lock().await };
        loop {
            let version = self.state().version;
            let steps = self.store.steps(&self.id, version).await?;
            if steps.is_empty() {
                break;
            }
            turn.apply(steps)?;
        }
        self.room.hold(self.state().size());
        self.is_busy.store(true, Ordering::Relaxed);
        Ok(turn)
    }

    /// Stores the step that `plan` gives, planning again for as long as other replicas get in between. Returns
    /// what else the last plan gave.
    pub async fn write<T>(&self, plan: impl Fn(&State) -> Result<(Step, T)>) -> Result<T> {
        loop {
            let turn = self.turn().await?;
            let (step, result) = block_in_place(|| plan(&self.state()))?;
            self.room.admit(self.state().size(), &step)?;
            if turn.add(step, Vec::new()).await? {
                return Ok(result);
            }
        }
    }

    /// Each step after a `version`, with its changes.
    pub async fn read_steps(
        &self,
        mut version: u64,
        mut take: impl FnMut(Step, Vec<EntityChange>),
    ) -> Result<()> {
        while let steps = self.store.steps(&self.id, version).await?
            && !steps.is_empty()
        {
            version += steps.len() as u64;
            steps.into_iter().for_each(|step: Stored| take(step.contents, step.changes));
        }
        Ok(())
    }

    /// Fails once the dataset has been dropped.
    pub async fn check_is_there(&self) -> Result<()> {
        let head = self.store.dataset(&self.name).await?.filter(|head| head.id == self.id);
        head.map(drop).ok_or_else(|| {
            DatasetError::NotFound(format!("the dataset {:?} was dropped", self.name))
        })
    }
}

impl Turn<'_> {
    /// Returns false if another replica has added a step first.
    async fn add(&self, step: Step, changes: Vec<EntityChange>) -> Result<bool> {
        let (dataset, steps) = (self.dataset, step.in_pieces(changes));
        let version = dataset.state().version;
        if !steps.is_empty() && !dataset.store.add_steps(&dataset.id, version, &steps).await? {
            return dataset.check_is_there().await.map(|()| false);
        }
        telemetry::count(&dataset.name, &steps);
        self.apply(steps)?;
        Ok(true)
    }

    fn apply(&self, steps: Vec<Stored>) -> Result<()> {
        let dataset = self.dataset;
        let apply = |Stored { mut contents, changes }| {
            if let Some(header) = contents.header.take() {
                dataset.state_mut().set_header(header)?;
            }
            for records in contents.records.chunks(RECORDS_PER_LOCK) {
                let mut state = dataset.state_mut();
                records.iter().for_each(|record| state.put(record));
                RwLockWriteGuard::unlock_fair(state);
                // A match that has just woken may be waiting for this very core.
                std::thread::yield_now();
            }
            contents.deleted.iter().for_each(|id| dataset.state_mut().delete(id));
            dataset.state_mut().finish_step(contents, &changes)
        };
        block_in_place(|| steps.into_iter().try_for_each(apply)).map_err(DatasetError::Unusable)
    }

    /// Builds the index, unless there is one for the latest model. Matches use the old one meanwhile.
    fn index(&self) -> Result<()> {
        let state = self.dataset.state();
        let is_current = |model| {
            state.live.as_ref().is_some_and(|live| std::sync::Arc::ptr_eq(&live.model, model))
        };
        if let Some(model) = state
            .model
            .as_ref()
            .filter(|model| !state.lacks_model() && state.records.len() > 0 && !is_current(model))
        {
            let live = block_in_place(|| Live::new(&state, model.clone()))
                .map_err(DatasetError::Unusable)?;
            drop(state);
            let old = self.dataset.state_mut().live.replace(live);
            block_in_place(|| drop(old));
        }
        Ok(())
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.dataset.is_busy.store(false, Ordering::Relaxed);
    }
}
