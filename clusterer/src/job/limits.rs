use std::{
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use samecluster_engine::StopSignal;
use tokio_util::sync::CancellationToken;

use super::StopReason;

/// What ends a job early, with its clustering so far.
#[derive(Clone)]
pub struct Limits {
    pub cancel: CancellationToken,
    pub deadline: Option<Instant>,
}

impl Limits {
    pub fn reached(&self) -> Option<StopReason> {
        if self.cancel.is_cancelled() {
            return Some(StopReason::Cancelled);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| StopReason::TimeLimit)
    }

    /// Fires once a limit has been reached for `grace`.
    pub fn signal(&self, grace: Duration) -> StopSignal {
        let (limits, noticed) = (self.clone(), OnceLock::new());
        Arc::new(move || {
            let since = || {
                *noticed
                    .get_or_init(|| limits.deadline.into_iter().fold(Instant::now(), Instant::min))
            };
            limits.reached().is_some() && since().elapsed() >= grace
        })
    }

    /// Lets `work` run until a limit is reached.
    pub async fn allow<T>(&self, work: impl Future<Output = T>) -> Result<T, StopReason> {
        let time_is_up = async {
            match self.deadline {
                Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            biased;
            () = self.cancel.cancelled() => Err(StopReason::Cancelled),
            () = time_is_up => Err(StopReason::TimeLimit),
            outcome = work => Ok(outcome),
        }
    }
}
