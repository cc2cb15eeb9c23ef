use std::{sync::Arc, time::Instant};

use samecluster_engine::StopSignal;
use tokio_util::sync::CancellationToken;

use super::StopReason;

/// What ends a job's questions early. Its result is finished all the same.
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

    pub fn signal(&self) -> StopSignal {
        let limits = self.clone();
        Arc::new(move || limits.reached().is_some())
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
