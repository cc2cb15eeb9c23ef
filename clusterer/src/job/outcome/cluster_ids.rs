//! Which earlier result the clusters inherit their ids from.

use std::sync::{Mutex, PoisonError};

use samecluster_engine::{Clustering, Lineage, Truth};

use crate::job::{Input, Outcome};

/// What the output holds. Without it, the input's previous result counts.
#[derive(Default)]
pub struct ClusterIds(Mutex<Option<Truth>>);

impl ClusterIds {
    pub fn of(output: Truth) -> Self {
        Self(Mutex::new(Some(output)))
    }

    pub fn trace(&self, input: &Input, clustering: &Clustering) -> Option<Lineage> {
        let output = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let earlier = output.as_ref().or(input.previous.as_ref())?;
        Some(Lineage::trace(&input.dataset.ids, clustering, earlier, input.id_salt))
    }

    /// The output holds this now.
    pub(in crate::job) fn keep(&self, input: &Input, outcome: &Outcome) {
        let mut output = Truth::about(&input.dataset.ids);
        for (id, &cluster) in input.dataset.ids.iter().zip(outcome.clustering.labels()) {
            output.insert(id, &outcome.cluster_name(cluster)).expect("each id comes once");
        }
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(output);
    }
}
