//! Brings a fresh engine to where a job's journal ends.

use std::sync::Arc;

use foldhash::HashSet;
use samecluster_engine::{
    AuditPlan, Authority, Inquiry, InvalidSetting, Knowledge, Legibility, Pair, Settings,
    StopSignal, StrategyName, Tier,
};

use super::{
    Event,
    account::{Account, Books, Located, refund_settled},
    answer_from_wire, own_events,
    recall::{Effect, Recall, Recollection},
};
use crate::job::{Input, Job, JobError};

pub struct Resumed {
    /// At the first oracle's turn.
    pub inquiry: Inquiry,
    pub first: Account,
    pub second: Account,
    /// Whether a second oracle took over when nothing was left worth asking the first.
    pub first_is_done: bool,
    pub recall: Recall,
}

/// With a machine oracle the rounds are played again, so the job goes on exactly as if nothing had
/// happened. If they come out differently, as with people or changed settings, the stored answers
/// are simply known from the start.
///
/// Of escalated answers, those count that the `second` kind of oracle gave, or without one the latest.
pub fn resume(
    input: &Input,
    settings: &Settings,
    (history, second): (&[Event], Option<&str>),
    legibility: Option<Legibility>,
    stop: StopSignal,
) -> Result<Resumed, InvalidSetting> {
    let (ids, mut settings) = (&input.dataset.ids, settings.clone());
    // An oracle that was once the first of two stays that, or its next answers would outrank its last.
    if settings.escalation.is_none()
        && settings.strategy == StrategyName::Adaptive
        && history.iter().any(|event| event.has_two_oracles)
    {
        settings.escalation.get_or_insert_default().budget = Some(0);
    }
    let settings = &settings;
    let start = |mut knowledge: Knowledge| {
        knowledge.fields = input.field_index();
        let graph = input.dataset.graph.clone();
        let Some(audited) = &input.audited else {
            let mut inquiry = Inquiry::stoppable(graph, settings.clone(), knowledge, stop.clone())?;
            legibility.iter().for_each(|legibility| inquiry.prefer_legible(legibility.clone()));
            return Ok(inquiry);
        };
        let plan =
            AuditPlan::new(&graph, knowledge.fields.as_ref(), audited.subject.clone(), settings);
        Inquiry::audit(graph, settings.clone(), Arc::new(plan), knowledge.answers)
    };

    let is_own = own_events(history, second);
    let history = || history.iter().filter(|event| is_own(event));
    let mut books = Books::new(input, earlier_knowledge(input, settings));
    let located = Vec::from_iter(history().map(|event| books.enter(event, ids)));
    let Books { first, second, knowledge, edits, first_is_done, .. } = books;
    let (standing, mut recall) = (edits.standing(), Recall::new(edits));
    recall.escalated = history().rev().find_map(|event| event.escalated.clone());
    for (tier, account) in [(Tier::First, &first), (Tier::Second, &second)] {
        recall.asked.extend(account.asked.iter().map(|&pair| (pair, tier)));
    }

    // A replayed answer gets the authority that the oracle has now.
    let authority = settings.authority_of(Tier::First);
    let is_replayable = |event: &Event| {
        event.edit.is_none()
            && event.escalated.is_none()
            && event.answers.iter().all(|answer| answer_from_wire(answer).authority == authority)
    };
    if !settings.keep_busy && history().all(is_replayable) {
        let mut inquiry = start(earlier_knowledge(input, settings))?;
        inquiry.set_edits(standing.clone());
        let mut events = history().zip(located);
        if events.all(|(event, located)| replay(event, located, &mut inquiry, &stop)) {
            return Ok(Resumed { inquiry, first, second, first_is_done, recall });
        }
    }
    let mut inquiry = start(knowledge)?;
    for (tier, account) in [(Tier::Second, &second), (Tier::First, &first)] {
        inquiry.turn_to(tier);
        inquiry.adopt(&account.asked);
    }
    let refunded = HashSet::from_iter(inquiry.set_edits(standing));
    let mut resumed = Resumed { inquiry, first, second, first_is_done, recall };
    resumed.refund(&refunded);
    Ok(resumed)
}

/// Fallible answers are no measure of the truth for an audit that has, or had, a better oracle.
fn earlier_knowledge(input: &Input, settings: &Settings) -> Knowledge {
    let (mut knowledge, given) = (input.knowledge.clone(), &input.knowledge.answers);
    let knows_better =
        settings.authority_of(Tier::First) > Authority::Fallible || given.escalated().len() > 0;
    if input.audited.is_some() && knows_better {
        let kept = given.standing().filter(|&(.., authority)| authority > Authority::Fallible);
        knowledge.answers = kept.collect();
    }
    knowledge
}

impl Resumed {
    /// While no oracle has its turn. If the job `will_ask`, the queue tells it about its own questions then.
    pub async fn hear(
        &mut self,
        heard: Recollection,
        job: &Job,
        will_ask: bool,
    ) -> Result<Effect, JobError> {
        let own = self.recall.queue_tier.filter(|_| will_ask).map(|tier| match tier {
            Tier::First => &self.first.asked,
            Tier::Second => &self.second.asked,
        });
        let own = HashSet::from_iter(own.into_iter().flatten().copied());
        let effect =
            self.recall.hear(heard, (job, &mut self.inquiry), |pair| own.contains(&pair)).await?;
        self.refund(&effect.refunded);
        for &(tier, verdict, replaced) in &effect.corrections {
            let account = if tier == Tier::First { &mut self.first } else { &mut self.second };
            account.tally.count(verdict, replaced, "");
        }
        Ok(effect)
    }

    fn refund(&mut self, pairs: &HashSet<Pair>) {
        refund_settled([&mut self.first, &mut self.second], pairs, self.inquiry.answers());
    }
}

/// Returns false if the engine does not ask what it asked before. A job that is stopped asks
/// nothing more, and so only takes the answers.
fn replay(
    event: &Event,
    Located { asked, answered }: Located,
    inquiry: &mut Inquiry,
    stop: &StopSignal,
) -> bool {
    if !event.asked.is_empty() {
        let again = inquiry.next_questions(if stop() { 0 } else { event.round_limit as usize });
        if again.is_empty() && stop() {
            inquiry.adopt(&asked);
        } else if again != asked {
            return false;
        }
    }
    for (vote, pair) in event.answers.iter().map(answer_from_wire).zip(answered) {
        match (pair, vote.verdict) {
            (Some(pair), Some(verdict)) => drop(inquiry.answer(pair, verdict)),
            (Some(pair), None) => inquiry.retract(pair),
            (None, _) => return false,
        }
    }
    // The strategy would wait for ever for a question that was declined.
    event.declined.is_empty()
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use samecluster_engine::Verdict;

    use super::*;
    use crate::job::{
        InputBuilder, JobSettings,
        journal::{answer_to_wire, pair_to_wire, vote_on},
    };

    #[test]
    fn a_stop_in_any_replayed_round_keeps_every_question_and_answer() {
        let mut builder = InputBuilder::default();
        for (a, b, score) in samecluster_synth::typical_graph(300, 1).pairs {
            builder.dataset.add_pair(&a.to_string(), &b.to_string(), score).unwrap();
        }
        let job = JobSettings::from_wire(&Default::default()).unwrap();
        let (input, settings) = (builder.build(&job).unwrap(), job.for_oracle(None));
        let resumed = |history: &[Event], polls: usize| {
            let polled = AtomicUsize::new(0);
            let stop = Arc::new(move || polled.fetch_add(1, Ordering::Relaxed) >= polls);
            resume(&input, &settings, (history, None), None, stop).unwrap().inquiry
        };
        let (ids, mut first, mut history) = (&input.dataset.ids, resumed(&[], 0), Vec::new());
        for round in 0..8 {
            let asked = first.next_questions(4);
            let mut event = Event { round_limit: 4, ..Event::default() };
            event.asked = Vec::from_iter(asked.iter().map(|&pair| pair_to_wire(pair, ids)));
            // The last round stays open.
            for &pair in asked.iter().filter(|_| round < 7) {
                let verdict = Verdict::from_same(round % 2 == 0);
                first.answer(pair, verdict);
                event.answers.push(answer_to_wire(vote_on(
                    pair,
                    ids,
                    Some(verdict),
                    first.authority(),
                )));
            }
            history.push(event);
        }
        let state = |inquiry: &Inquiry| {
            let answers = Vec::from_iter(inquiry.answers().iter());
            (inquiry.questions_asked(), inquiry.open_questions(), answers, inquiry.clustering())
        };
        assert!(first.answers().len() >= 7 && first.open_questions() > 0);
        for polls in 0..=history.len() {
            assert!(state(&resumed(&history, polls)) == state(&first), "{polls}");
        }
    }
}
