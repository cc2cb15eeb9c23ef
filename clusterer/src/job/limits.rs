use std::{
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use samecluster_engine::StopSignal;
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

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

    pub fn sooner_by(self, time: Duration) -> Self {
        Self { deadline: self.deadline.map(|late| late.checked_sub(time).unwrap_or(late)), ..self }
    }

    /// Each fires once a limit has been reached for its grace.
    pub fn signals<const N: usize>(&self, graces: [Duration; N]) -> [StopSignal; N] {
        let cancelled_at = Arc::new(OnceLock::new());
        // The engine may poll long after, and the grace must not begin only then.
        let (cancel, noted) = (self.cancel.clone(), cancelled_at.clone());
        let watch = Arc::new(AbortOnDropHandle::new(tokio::spawn(async move {
            cancel.cancelled().await;
            noted.get_or_init(Instant::now);
        })));
        graces.map(|grace| -> StopSignal {
            let (Self { cancel, deadline }, cancelled_at) = (self.clone(), cancelled_at.clone());
            let watch = watch.clone();
            Arc::new(move || {
                let _runs_while_polled = &watch;
                let cancelled =
                    cancel.is_cancelled().then(|| *cancelled_at.get_or_init(Instant::now));
                let since = |limit| Instant::now().checked_duration_since(limit);
                deadline.into_iter().chain(cancelled).filter_map(since).any(|over| over >= grace)
            })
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

#[cfg(test)]
mod tests {
    use super::*;

    const GRACES: [Duration; 3] =
        [Duration::ZERO, Duration::from_millis(10), Duration::from_secs(3600)];

    #[tokio::test]
    async fn a_grace_begins_at_the_cancellation_even_if_nobody_polls() {
        let limits = Limits { cancel: CancellationToken::new(), deadline: None };
        let signals = limits.signals(GRACES);
        assert!(signals.iter().all(|fires| !fires()));
        limits.cancel.cancel();
        tokio::task::yield_now().await;
        tokio::time::sleep(GRACES[1]).await;
        assert_eq!(signals.map(|fires| fires()), [true, true, false]);
    }

    #[tokio::test]
    async fn a_grace_begins_at_the_deadline() {
        let fired = |deadline| {
            let limits = Limits { cancel: CancellationToken::new(), deadline: Some(deadline) };
            limits.signals(GRACES).map(|fires| fires())
        };
        assert_eq!(fired(Instant::now() - GRACES[1]), [true, true, false]);
        assert_eq!(fired(Instant::now() + GRACES[2]), [false; 3]);
    }
}
