use std::{collections::BTreeSet, time::Duration};

use hdrhistogram::Histogram;
use samecluster_engine::Verdict;
use samecluster_proto::v1::{Usage, UsageTotals};

const UNKNOWN_IDS_SHOWN: usize = 20;

/// What the oracle answered, and how fast.
#[derive(Default)]
pub struct Tally {
    pub same: u64,
    pub different: u64,
    pub unsure: u64,
    pub timed_out: u64,
    pub latency: Durations,
    pub waiting: Durations,
    pub answering: Durations,
    /// If the oracle pays by the token.
    pub usage: Option<UsageTotals>,
    unknown_ids: BTreeSet<String>,
}

/// A question's latency, split by what the oracle reported.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub waiting: Duration,
    pub answering: Duration,
}

pub struct Durations(Histogram<u64>);

/// In milliseconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Percentiles {
    pub p50: f64,
    pub p95: f64,
    pub p99: f64,
}

impl Tally {
    pub(in crate::job) fn count(
        &mut self,
        verdict: Option<Verdict>,
        replaced: Option<Verdict>,
        answered_by: &str,
    ) {
        if let Some(verdict) = verdict {
            *self.counter(verdict) += 1;
        }
        if let Some(replaced) = replaced {
            // The answer that it replaces may have come with the input.
            let counter = self.counter(replaced);
            *counter = counter.saturating_sub(1);
        }
        self.timed_out +=
            u64::from(answered_by.starts_with(crate::job::journal::signature::DEADLINE));
    }

    pub(in crate::job) fn note_unknown(&mut self, ids: impl IntoIterator<Item = String>) {
        self.unknown_ids.extend(ids);
    }

    pub(in crate::job) fn pay(&mut self, usage: Option<UsageTotals>) {
        self.usage = self.usage.into_iter().chain(usage).reduce(sum);
    }

    pub(in crate::job) fn time(&mut self, timing: Timing) {
        self.latency.record(timing.total());
        self.waiting.record(timing.waiting);
        self.answering.record(timing.answering);
    }

    pub fn unknown_record_count(&self) -> u64 {
        self.unknown_ids.len() as u64
    }

    pub fn some_unknown_ids(&self) -> Vec<String> {
        self.unknown_ids.iter().take(UNKNOWN_IDS_SHOWN).cloned().collect()
    }

    fn counter(&mut self, verdict: Verdict) -> &mut u64 {
        match verdict {
            Verdict::Same => &mut self.same,
            Verdict::Different => &mut self.different,
            Verdict::Unsure => &mut self.unsure,
        }
    }
}

pub(in crate::job) fn total_of(usages: impl Iterator<Item = Usage>) -> Option<UsageTotals> {
    let total = |Usage { input_tokens, output_tokens, cost, reused }| UsageTotals {
        input_tokens,
        output_tokens,
        cost: cost.filter(|cost| cost.is_finite()),
        reused_answers: reused.into(),
    };
    usages.map(total).reduce(sum)
}

pub(in crate::job) fn sum(a: UsageTotals, b: UsageTotals) -> UsageTotals {
    UsageTotals {
        input_tokens: a.input_tokens.saturating_add(b.input_tokens),
        output_tokens: a.output_tokens.saturating_add(b.output_tokens),
        cost: a.cost.into_iter().chain(b.cost).reduce(|a, b| a + b),
        reused_answers: a.reused_answers + b.reused_answers,
    }
}

impl Timing {
    pub fn new(total: Duration, reported_answering: Duration) -> Self {
        let answering = reported_answering.min(total);
        Self { waiting: total - answering, answering }
    }

    pub fn total(self) -> Duration {
        self.waiting + self.answering
    }
}

impl Durations {
    pub fn percentiles(&self) -> Option<Percentiles> {
        let at = |quantile| self.0.value_at_quantile(quantile) as f64 / 1000.0;
        (!self.0.is_empty()).then(|| Percentiles { p50: at(0.5), p95: at(0.95), p99: at(0.99) })
    }

    fn record(&mut self, duration: Duration) {
        // The histogram grows to fit, so this fails only for durations of millennia.
        let _ = self.0.record(duration.as_micros() as u64);
    }
}

impl Default for Durations {
    fn default() -> Self {
        Self(Histogram::new(2).expect("two significant digits are allowed"))
    }
}
