//! What is held up because the store fails. This is in memory, since it could not be written there.

use std::sync::Arc;

use tokio::sync::watch;

/// The id of a job, or none if it concerns them all, and the cause.
type Entry = Arc<(Option<String>, String)>;

#[derive(Clone, Default)]
pub struct Troubles(watch::Sender<Vec<Entry>>);

/// Lasts until it is dropped.
pub struct Trouble {
    all: Troubles,
    entry: Entry,
}

impl Troubles {
    pub fn add(&self, job_id: Option<&str>, cause: String) -> Trouble {
        let entry = Arc::new((job_id.map(str::to_owned), cause));
        self.0.send_modify(|all| all.push(entry.clone()));
        Trouble { all: self.clone(), entry }
    }

    pub fn cause_for(&self, job_id: Option<&str>) -> Option<String> {
        self.0
            .borrow()
            .iter()
            .find(|entry| entry.0.as_deref() == job_id)
            .map(|entry| entry.1.clone())
    }

    /// Whether there are none, now and at each change.
    pub fn health(&self) -> impl futures::Stream<Item = bool> + use<> {
        futures::StreamExt::map(
            tokio_stream::wrappers::WatchStream::new(self.0.subscribe()),
            |all| all.is_empty(),
        )
    }
}

impl Drop for Trouble {
    fn drop(&mut self) {
        self.all.0.send_modify(|all| all.retain(|entry| !Arc::ptr_eq(entry, &self.entry)));
    }
}
