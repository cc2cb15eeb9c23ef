//! From the engine to the oracle.

use samecluster_engine::Tier;
use samecluster_service::MOST_OPEN_QUESTIONS;

use super::Runner;
use crate::job::{Count, Event, JobError, pair_to_wire, telemetry::spans::Budget};

const DEFAULT_IN_FLIGHT: u32 = 64;

impl Runner<'_> {
    /// Sends as many new questions as there is room for.
    pub(super) async fn ask(&mut self) -> Result<(), JobError> {
        let (open, before) = (self.inquiry.open_questions(), self.inquiry.questions_asked());
        let (tier, oracle) = (self.inquiry.tier(), &self.connection.description);
        let limit = self.job.settings.budget_of(tier);
        let preferred = Some(oracle.questions_in_flight).filter(|&preferred| preferred > 0);
        let chosen = self.job.settings.in_flight.filter(|_| tier == Tier::First);
        let in_flight = chosen.map(u32::from).or(preferred).unwrap_or(DEFAULT_IN_FLIGHT);
        // Whole rounds make the questions independent of the order in which answers arrive.
        let may_ask = self.stop_rules.may_ask() && (open == 0 || oracle.interactive);
        let room = if may_ask {
            (in_flight.min(MOST_OPEN_QUESTIONS) as usize).saturating_sub(open)
        } else {
            0
        };
        let round = self.inquiry.next_questions(room);
        if !round.is_empty() {
            let round_limit = (room as u64).min(limit.map_or(u64::MAX, |limit| limit - before));
            let asked = || {
                round.iter().map(|&pair| pair_to_wire(pair, &self.job.input.dataset.ids)).collect()
            };
            self.job.store(|| Event { asked: asked(), round_limit, ..self.event() }).await?;

            self.rounds += 1;
            self.metrics.asked(round.len());
            let (ids, spent) = (self.sent.add(&round), self.inquiry.questions_asked());
            let traces =
                self.spans.start_round(self.rounds, ids.clone(), Budget { tier, limit, spent });
            self.connection.ask(ids.zip(round), traces, self.inquiry);
        }
        let count = Count {
            questions: self.inquiry.questions_asked(),
            open_questions: self.inquiry.open_questions() as u64,
            rounds: self.rounds,
        };
        self.watchers.reporter.send_modify(|progress| {
            progress.tier = tier;
            match tier {
                Tier::First => progress.first = count,
                Tier::Second => progress.second = Some(count),
            }
        });
        Ok(())
    }

    /// Tells a new stream of the open questions, and of the answers that may yet be revised.
    pub(super) fn send_again(&mut self) {
        let open = self.sent.all().filter(|&(_, pair)| self.inquiry.is_open(pair));
        self.connection.ask(open, Vec::new(), self.inquiry);
        self.connection
            .follow(self.sent.all().filter(|&(_, pair)| self.inquiry.verdict(pair).is_some()));
    }
}
