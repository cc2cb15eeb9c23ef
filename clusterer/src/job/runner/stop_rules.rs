//! When an oracle's turn ends, other than by its budget or for lack of questions.

use std::time::{Duration, Instant};

use samecluster_engine::{Ending, StrategyName, Verdict};

use crate::job::StopReason;

const LONGEST_WINDOW: Duration = Duration::from_secs(24 * 3600);
const EDIT_PATIENCE: Duration = Duration::from_secs(5);

/// After this many deadlines in a row with no answer between, more would only burn the budget.
const MOST_SILENCES: u32 = 3;

/// After so many UNSUREs and nothing else, `adaptive` would only burn the budget.
const MOST_UNSURE: u64 = 30;

pub struct StopRules {
    last_answer: Instant,
    /// The turn does not end before this, as an edit that the job has planned is on its way back.
    stays_until: Instant,
    silences: u32,
    was_declined: bool,
    /// How many UNSUREs this process has heard, until it hears anything else. Earlier ones do not
    /// count, so that a job can go on once its oracle is mended.
    only_unsure: Option<u64>,
}

impl StopRules {
    pub fn new(strategy: StrategyName) -> Self {
        Self {
            last_answer: Instant::now(),
            stays_until: Instant::now(),
            silences: 0,
            was_declined: false,
            only_unsure: (strategy == StrategyName::Adaptive).then_some(0),
        }
    }

    pub fn may_ask(&self) -> bool {
        !self.was_declined && self.only_unsure.is_none_or(|count| count < MOST_UNSURE)
    }

    /// When a turn with no open question ends, if answers may be revised for so long.
    pub fn end(&self, revision_window: Duration) -> Instant {
        self.stays_until.max(self.last_answer + revision_window.min(LONGEST_WINDOW))
    }

    pub fn note_answers(&mut self) {
        (self.last_answer, self.silences) = (Instant::now(), 0);
    }

    pub fn note_verdict(&mut self, verdict: Verdict) {
        let so_far = self.only_unsure.filter(|_| verdict == Verdict::Unsure);
        self.only_unsure = so_far.map(|count| count + 1);
    }

    pub fn note_declined(&mut self) {
        self.was_declined = true;
    }

    pub fn note_planned_edit(&mut self) {
        self.stays_until = Instant::now() + EDIT_PATIENCE;
    }

    pub fn note_edit(&mut self) {
        self.last_answer = Instant::now();
    }

    pub fn note_deadline(&mut self) {
        self.silences += 1;
    }

    pub fn is_oracle_silent(&self) -> bool {
        self.silences > MOST_SILENCES
    }

    pub fn reason(&self, ending: Option<Ending>) -> StopReason {
        match (ending, self.only_unsure) {
            (None, _) if self.was_declined => StopReason::OracleLimit,
            (None, _) | (Some(Ending::Complete), Some(1..)) => StopReason::OracleUnsure,
            (Some(ending), _) => ending.into(),
        }
    }
}
