//! At exit, a process waits for a collector that is slow, but not for one that is dead.

use std::{
    sync::mpsc::{self, Receiver, SyncSender},
    thread,
    time::{Duration, Instant},
};

use super::collector::Collector;

/// Unless `--flush-timeout` is given: the wait in all, for each batch, and for a connection.
const LONGEST: Duration = Duration::from_secs(10);
const FOR_A_BATCH: Duration = Duration::from_millis(1500);
const FOR_A_CONNECTION: Duration = Duration::from_millis(400);

#[derive(Debug)]
pub(super) enum Step {
    Exported,
    /// A signal is sent, or its collector is dead.
    Ended(usize),
}

type ShutDown = Box<dyn FnOnce(Duration) + Send>;

pub(super) struct Flush {
    pub steps: SyncSender<Step>,
    heard: Receiver<Step>,
    timeout: Option<Duration>,
    signals: Vec<(Collector, ShutDown)>,
}

impl Flush {
    pub fn new(timeout: Option<Duration>) -> Self {
        let (steps, heard) = mpsc::sync_channel(1);
        Self { steps, heard, timeout, signals: Vec::new() }
    }

    /// `shut_down` sends a signal's last data, within the time that it is given.
    pub fn add(&mut self, collector: Collector, shut_down: impl FnOnce(Duration) + Send + 'static) {
        self.signals.push((collector, Box::new(shut_down)));
    }

    pub fn run(self) {
        let (started, longest) = (Instant::now(), self.timeout.unwrap_or(LONGEST));
        let mut is_pending = vec![true; self.signals.len()];
        for (signal, (collector, shut_down)) in self.signals.into_iter().enumerate() {
            let (sent, probed) = (self.steps.clone(), self.steps.clone());
            thread::spawn(move || {
                shut_down(longest);
                sent.send(Step::Ended(signal))
            });
            let timeout = self.timeout.unwrap_or(FOR_A_CONNECTION);
            thread::spawn(move || {
                collector.is_dead(timeout).then(|| probed.send(Step::Ended(signal)))
            });
        }
        while is_pending.contains(&true) {
            let left = longest.saturating_sub(started.elapsed());
            match self.heard.recv_timeout(left.min(self.timeout.unwrap_or(FOR_A_BATCH))) {
                Ok(Step::Exported) => {}
                Ok(Step::Ended(signal)) => is_pending[signal] = false,
                Err(_) => return,
            }
        }
    }
}
