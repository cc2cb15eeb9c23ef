//! The flags that name a dataset in a state file.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, ensure};
use samecluster_store::Location;

use super::asking::DEFAULT_STATE;
use crate::{
    dataset::{Dataset, Datasets},
    store::JobStore,
};

#[derive(Debug, clap::Args)]
pub struct DatasetArgs {
    /// The name that `run --dataset` gave it
    #[arg(long, value_name = "NAME")]
    pub dataset: String,

    /// The state file that holds it
    #[arg(long, default_value = DEFAULT_STATE, value_name = "FILE")]
    pub state: Location,
}

impl DatasetArgs {
    /// With all its steps read.
    pub async fn open(&self) -> anyhow::Result<(JobStore, Arc<Dataset>)> {
        let (name, state) = (&self.dataset, &self.state);
        ensure!(
            state.as_file().is_none_or(|file| file.exists()),
            "there is no {state}; `run --dataset {name}` makes it"
        );
        let store = JobStore::open(state, Duration::ZERO).await?;
        let (found, names) =
            (Datasets::new(store.clone(), None).find(name).await?, store.dataset_names().await?);
        let (dataset, _) =
            found.with_context(|| format!("{state} has no dataset {name:?}; it has {names:?}"))?;
        dataset.turn().await?;
        Ok((store, dataset))
    }
}
