use std::time::{Duration, Instant};

use tokio::sync::watch;

use super::{JobError, Progress};

const FIRST_PAUSE: Duration = Duration::from_millis(25);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// Waits for an oracle that is away, visibly and not for ever.
pub struct Outage<'a> {
    reporter: &'a watch::Sender<Progress>,
    patience: Duration,
    since: Option<Instant>,
    pause: Duration,
}

impl<'a> Outage<'a> {
    pub fn new(reporter: &'a watch::Sender<Progress>, patience: Duration) -> Self {
        Self { reporter, patience, since: None, pause: FIRST_PAUSE }
    }

    /// Pauses before the next attempt, or gives `fault` back if trying again is no use.
    pub async fn endure(&mut self, fault: JobError) -> Result<(), JobError> {
        let is_new = self.since.is_none();
        let left =
            self.patience.saturating_sub(self.since.get_or_insert_with(Instant::now).elapsed());
        if !matches!(fault, JobError::Unreachable { .. }) || left.is_zero() {
            return Err(fault);
        }
        if is_new {
            tracing::warn!(%fault, "waiting for the oracle");
        }
        self.reporter.send_modify(|progress| progress.waiting_for = Some(fault.to_string()));
        tokio::time::sleep(self.pause.min(left)).await;
        self.pause = LONGEST_PAUSE.min(2 * self.pause);
        Ok(())
    }

    pub fn end(&mut self) {
        if self.since.take().is_some() {
            self.pause = FIRST_PAUSE;
            self.reporter.send_modify(|progress| progress.waiting_for = None);
        }
    }
}
