//! Waits for an oracle that is away or keeps failing, visibly and not for ever.

use std::time::{Duration, Instant};

use tokio::sync::watch;

use crate::job::{JobError, Progress};

const FIRST_PAUSE: Duration = Duration::from_millis(25);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// A new stream that lasts this long shows that the oracle is back, even if people have not answered yet.
const PROBATION: Duration = Duration::from_secs(1);

/// A stream that lasts this long, and as long as the patience, did not fail because it was opened.
const LONG_LIFE: Duration = Duration::from_secs(600);

/// So many streams in a row that break with no answer are no accident.
const MOST_BARREN: u32 = 3;

pub struct Outage<'a> {
    reporter: &'a watch::Sender<Progress>,
    patience: Duration,
    pause: Duration,
    away_since: Option<Instant>,
    /// When the stream was opened, unless it has brought an answer.
    barren_from: Option<Instant>,
    barren: Option<Barren>,
    /// When the open stream will have proved itself.
    proven_at: Option<Instant>,
}

/// The latest streams, which all broke with no answer.
#[derive(Clone, Copy)]
struct Barren {
    since: Instant,
    count: u32,
    longest_life: Duration,
}

impl<'a> Outage<'a> {
    pub fn new(reporter: &'a watch::Sender<Progress>, patience: Duration) -> Self {
        let (away_since, barren_from, barren, proven_at) = Default::default();
        Self { reporter, patience, pause: FIRST_PAUSE, away_since, barren_from, barren, proven_at }
    }

    /// Pauses before the next attempt, or gives `fault` back if trying again is no use.
    pub async fn endure(&mut self, fault: JobError) -> Result<(), JobError> {
        self.count_broken_stream();
        let is_new = self.away_since.is_none();
        let since = *self.away_since.get_or_insert_with(Instant::now);
        let barren = self.barren.filter(|barren| barren.count >= MOST_BARREN);
        let left = self
            .patience
            .saturating_sub(barren.map_or(since, |barren| barren.since.min(since)).elapsed());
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

    fn count_broken_stream(&mut self) {
        self.proven_at = None;
        let Some(life) = self.barren_from.take().map(|opened| opened.elapsed()) else { return };
        let Barren { since, count, longest_life } =
            self.barren.unwrap_or(Barren { since: Instant::now(), count: 0, longest_life: life });
        let barren = Barren { since, count: count + 1, longest_life: longest_life.max(life) };
        self.barren = (life < self.patience.max(LONG_LIFE)).then_some(barren);
    }

    /// After streams that failed slowly, a new one has to outlast them.
    pub fn stream_opened(&mut self) {
        let now = Instant::now();
        let to_outlast = self.recurring().map_or(Duration::ZERO, |barren| barren.longest_life);
        self.barren_from = Some(now);
        self.proven_at = self.away_since.and_then(|_| now.checked_add(PROBATION + 2 * to_outlast));
    }

    /// When to [look](Self::look) again.
    pub fn alarm(&self) -> Option<Instant> {
        self.proven_at
    }

    pub fn look(&mut self) {
        if self.proven_at.is_some_and(|at| at <= Instant::now()) {
            self.barren = self.barren.filter(|_| self.recurring().is_none());
            self.end();
        }
    }

    pub fn answer_came(&mut self) {
        (self.barren_from, self.barren) = (None, None);
        self.end();
    }

    pub fn end(&mut self) {
        self.proven_at = None;
        if let Some(since) = self.away_since.take() {
            tracing::info!(away_seconds = since.elapsed().as_secs_f64(), "the oracle is back");
            self.pause = FIRST_PAUSE;
            self.reporter.send_modify(|progress| progress.waiting_for = None);
        }
    }

    fn recurring(&self) -> Option<Barren> {
        self.barren.filter(|barren| barren.count > 1)
    }
}
