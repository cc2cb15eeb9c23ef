//! Tells a job that takes its server down from those that were merely there.
//!
//! A job whose server died gets strikes when it is resumed, and loses them all once it is back with its
//! oracle. Jobs that still have some are resumed one at a time, so the next death points to one.

use std::{sync::Arc, time::Duration};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

use crate::{
    job::Progress,
    store::{Lease, StoreError, Unheld},
};

/// A server that dies sooner was more likely ended from outside, so that counts only one strike.
const TELLING: Duration = Duration::from_millis(300);
const TELLING_STRIKES: i64 = 4;
const MOST_STRIKES: i64 = 3 * TELLING_STRIKES;

pub const VERDICT: &str = "its server died each time that it resumed this job, most likely for lack of memory; \
                           its answers are kept, and extending it tries again";

#[derive(Clone)]
pub struct Quarantine(Arc<Semaphore>);

#[derive(Default)]
pub struct Probation {
    /// Before this claim. `None` for a job that is above suspicion.
    strikes: Option<i64>,
    is_orphan: bool,
    _turn: Option<OwnedSemaphorePermit>,
}

pub fn is_condemned(job: &Unheld) -> bool {
    job.is_orphan && job.strikes >= MOST_STRIKES
}

impl Quarantine {
    pub fn new() -> Self {
        Self(Arc::new(Semaphore::new(1)))
    }

    /// `None` if the job has to wait for its turn.
    pub fn admit(&self, job: &Unheld) -> Option<Probation> {
        let turn =
            (job.strikes > 0).then(|| self.0.clone().try_acquire_owned()).transpose().ok()?;
        let strikes = (job.is_orphan || job.strikes > 0).then_some(job.strikes);
        Some(Probation { strikes, is_orphan: job.is_orphan, _turn: turn })
    }
}

impl Probation {
    /// Until the job is cleared. `started` gives its progress once its input is loaded.
    pub async fn serve(
        self,
        lease: Lease,
        started: impl Future<Output = Option<watch::Receiver<Progress>>>,
    ) -> Result<(), StoreError> {
        let Some(strikes) = self.strikes else { return Ok(()) };
        let mut is_cleared = std::pin::pin!(async {
            let is_back =
                |now: &Progress| now.current().open_questions > 0 || now.waiting_for.is_some();
            match started.await {
                Some(mut progress) => progress.wait_for(is_back).await.is_ok(),
                None => false,
            }
        });
        let is_cleared = match tokio::time::timeout(TELLING, &mut is_cleared).await {
            Ok(is_cleared) => is_cleared,
            Err(_) => {
                if self.is_orphan {
                    lease.set_strikes(strikes + TELLING_STRIKES).await?;
                }
                is_cleared.await
            }
        };
        // One that ended without a question keeps its turn until its result is stored.
        if is_cleared { lease.set_strikes(0).await } else { std::future::pending().await }
    }
}
