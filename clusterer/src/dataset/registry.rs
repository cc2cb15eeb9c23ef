//! The datasets of one store, by their names.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError, atomic::AtomicU64},
    time::Duration,
};

use anyhow::ensure;
use foldhash::HashMap;
use samecluster_engine::StrategyName;
use samecluster_proto::v1;
use tokio::task::JoinSet;

use super::{
    Dataset, DatasetError, Header, Result, State, Step, room::Room, step::Stored, telemetry,
    with_kept_settings,
};
use crate::{
    job::{JobSettings, new_id},
    memory::Pool,
    store::JobStore,
};

const LONGEST_NAME: usize = 200;
const TEND_EVERY: Duration = Duration::from_secs(1);

/// After a failure, which will likely come again.
const REST: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Datasets {
    store: JobStore,
    pool: Option<Pool>,
    held_bytes: Arc<AtomicU64>,
    open: Arc<Mutex<HashMap<String, Arc<Dataset>>>>,
}

impl Header {
    /// Keeps those of the settings that are a dataset's own, and refuses those that none can have.
    pub fn new(
        settings: &v1::JobSettings,
        field_names: Vec<String>,
        first_model: Vec<u8>,
    ) -> anyhow::Result<Self> {
        let (name, given) = (&settings.dataset, JobSettings::from_wire(settings)?);
        ensure!(
            (1..=LONGEST_NAME).contains(&name.len()) && !name.contains('\0'),
            "a dataset's name is text of 1 to {LONGEST_NAME} bytes"
        );
        ensure!(
            given.engine.strategy == StrategyName::Adaptive
                && !given.is_audit()
                && !given.only_new_pairs,
            "a dataset is clustered by adaptive, from all of its pairs"
        );
        let header = Self {
            settings: with_kept_settings(Default::default(), settings),
            field_names,
            first_model,
            ..Self::default()
        };
        let mut empty = State::default();
        empty.set_header(header.clone())?;
        let mut input = empty.whole_input("")?;
        input.model = None;
        input.build(&empty.settings)?;
        Ok(header)
    }
}

impl Datasets {
    /// Without a `pool`, they may take any memory.
    pub fn new(store: JobStore, pool: Option<Pool>) -> Self {
        Self { store, pool, held_bytes: Arc::default(), open: Arc::default() }
    }

    /// With the store's latest version of it. Its steps are read at its first turn.
    pub async fn find(&self, name: &str) -> Result<Option<(Arc<Dataset>, u64)>> {
        let head = self.store.dataset(name).await?;
        let mut open = self.open();
        if open.get(name).map(|dataset| &dataset.id) != head.as_ref().map(|head| &head.id) {
            open.remove(name);
        }
        let Some(head) = head else { return Ok(None) };
        let dataset = open.entry(name.into()).or_insert_with(|| {
            let (state, turn, is_busy, refreshing) = Default::default();
            let (store, room) =
                (self.store.clone(), Room::new(self.pool.clone(), &self.held_bytes));
            telemetry::watch(Dataset {
                id: head.id,
                name: name.into(),
                store,
                state,
                turn,
                is_busy,
                refreshing,
                room,
            })
        });
        Ok(Some((dataset.clone(), head.version)))
    }

    pub async fn get(&self, name: &str) -> Result<(Arc<Dataset>, u64)> {
        self.find(name)
            .await?
            .ok_or_else(|| DatasetError::NotFound(format!("there is no dataset {name:.200?}")))
    }

    /// Or returns the one that has the header's name already.
    pub async fn create(&self, header: Header) -> Result<Arc<Dataset>> {
        let name = header.settings.dataset.clone();
        let first = Stored {
            contents: Step { header: Some(header), ..Step::default() },
            changes: Vec::new(),
        };
        self.store.create_dataset(&new_id(), &name, &first).await?;
        Ok(self.get(&name).await?.0)
    }

    pub async fn remove(&self, name: &str) -> Result<()> {
        let Some((dataset, _)) = self.find(name).await? else { return Ok(()) };
        for job in self.store.list("", u32::MAX as usize).await? {
            if job.dataset_id == dataset.id {
                self.store.delete(&job.id).await?;
            }
        }
        self.store.drop_dataset(&dataset.id).await?;
        self.open().remove(name);
        Ok(())
    }

    /// Loads every dataset, and [tends](Dataset::tend) each until this future is dropped.
    pub async fn patrol(&self) {
        let (mut tasks, mut tended) = (JoinSet::new(), HashMap::default());
        loop {
            while let Some(ended) = tasks.try_join_next_with_id() {
                tended.remove(&ended.map_or_else(|panic| panic.id(), |(task, ())| task));
            }
            let mut names = self.store.dataset_names().await.unwrap_or_default();
            // Another replica may have dropped one.
            names.extend(self.open().keys().cloned());
            for name in names {
                if !tended.values().any(|other| *other == name) {
                    tended.insert(tasks.spawn(self.clone().tend(name.clone())).id(), name);
                }
            }
            tokio::time::sleep(TEND_EVERY).await;
        }
    }

    async fn tend(self, name: String) {
        let tended = async {
            match self.find(&name).await? {
                Some((dataset, _)) => dataset.tend().await,
                None => Ok(()),
            }
        };
        if let Err(error) = tended.await {
            tracing::warn!(dataset = name, %error, "cannot bring the dataset up to date");
            tokio::time::sleep(REST).await;
        }
    }

    fn open(&self) -> MutexGuard<'_, HashMap<String, Arc<Dataset>>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Dataset {
    /// In bytes, for a job that a server is to run on it.
    pub fn memory_of_job(&self) -> u64 {
        self.room.for_job(self.state().size())
    }
}
