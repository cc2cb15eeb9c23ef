use std::sync::{
    Arc,
    atomic::{AtomicIsize, Ordering},
};

use samecluster_engine::StopSignal;

/// A stop that fires once it has been polled so often.
pub struct Countdown(Arc<AtomicIsize>);

impl Countdown {
    pub fn new(polls: isize) -> Self {
        Self(Arc::new(polls.into()))
    }

    pub fn set(&self, polls: isize) {
        self.0.store(polls, Ordering::Relaxed);
    }

    pub fn signal(&self) -> StopSignal {
        let left = self.0.clone();
        Arc::new(move || left.fetch_sub(1, Ordering::Relaxed) <= 0)
    }
}
