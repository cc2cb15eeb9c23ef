//! Brings a fresh engine to where a job's journal ends.

use std::sync::Arc;

use samecluster_engine::{
    AuditPlan, Ids, Inquiry, InvalidSetting, Knowledge, Legibility, Settings, StopSignal,
    StrategyName, Tier,
};
use samecluster_proto::v1::Edit;

use super::{
    Event, Input, Job, JobError,
    account::{Account, Books, pairs},
    edits::Edits,
    journal::{answer_from_wire, own_events},
    signature,
};

pub struct Resumed {
    /// At the first oracle's turn.
    pub inquiry: Inquiry,
    pub first: Account,
    pub second: Account,
    /// Whether a second oracle took over when nothing was left worth asking the first.
    pub first_is_done: bool,
    pub edits: Edits,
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
    let mut stored = history.iter().filter(|event| event.edit.is_none()).flat_map(|e| &e.answers);
    if settings.escalation.is_none()
        && settings.strategy == StrategyName::Adaptive
        && stored.any(|answer| signature::tier_of(&answer.answered_by).is_some())
    {
        settings.escalation.get_or_insert_default().budget = Some(0);
    }
    let settings = &settings;
    let start = |mut knowledge: Knowledge| {
        knowledge.fields = input.field_index(&|| settings.allows_partial && stop());
        let graph = input.dataset.graph.clone();
        let Some(audited) = &input.audited else {
            let mut inquiry = Inquiry::stoppable(graph, settings.clone(), knowledge, stop.clone())?;
            legibility.iter().for_each(|legibility| inquiry.prefer_legible(legibility.clone()));
            return Ok(inquiry);
        };
        let plan = AuditPlan::new(
            &graph,
            knowledge.fields.as_ref(),
            audited.subject.clone(),
            settings,
            &*stop,
        );
        // What the first of two oracles said, and nobody checked, is no measure of the truth.
        let answers =
            knowledge.answers.iter().filter(|&(pair, _)| !knowledge.answers.is_provisional(pair));
        Inquiry::audit(graph, settings.clone(), Arc::new(plan), answers.collect())
    };

    let is_own = own_events(history, second);
    let history = || history.iter().filter(|event| is_own(event));
    let mut books = Books::new(input);
    history().for_each(|event| books.enter(event, ids));
    let Books { first, second, knowledge, edits, first_is_done, .. } = books;

    let is_replayable = |event: &Event| event.edit.is_none() && event.escalated.is_none();
    if !settings.keep_busy && history().all(is_replayable) {
        let mut inquiry = start(input.knowledge.clone())?;
        if history().all(|event| replay(event, &mut inquiry, ids, &stop)) {
            return Ok(Resumed { inquiry, first, second, first_is_done, edits });
        }
    }
    let mut inquiry = start(knowledge)?;
    for (tier, account) in [(Tier::Second, &second), (Tier::First, &first)] {
        inquiry.turn_to(tier);
        inquiry.adopt(&account.asked);
    }
    Ok(Resumed { inquiry, first, second, first_is_done, edits })
}

impl Resumed {
    /// While no interview runs. If it was news, returns how many answers it changed.
    pub async fn apply(&mut self, edit: Edit, job: &Job) -> Result<Option<usize>, JobError> {
        let Some(effect) = self.edits.apply(edit, job, &mut self.inquiry).await? else {
            return Ok(None);
        };
        self.first.asked.retain(|pair| !effect.refunded.contains(pair));
        Ok(Some(effect.changed.len()))
    }
}

/// Returns false if the engine does not ask what it asked before. A job that is stopped asks
/// nothing more, and so only takes the answers.
fn replay(event: &Event, inquiry: &mut Inquiry, ids: &Ids, stop: &StopSignal) -> bool {
    if !event.asked.is_empty() {
        let asked = pairs(&event.asked, ids);
        let again = inquiry.next_questions(if stop() { 0 } else { event.round_limit as usize });
        if again.is_empty() && stop() {
            inquiry.adopt(&asked);
        } else if again != asked {
            return false;
        }
    }
    for vote in event.answers.iter().map(answer_from_wire) {
        match (ids.find_pair(vote.left, vote.right), vote.verdict) {
            (Some(pair), Some(verdict)) => drop(inquiry.answer(pair, verdict)),
            (Some(pair), None) => inquiry.retract(pair),
            (None, _) => return false,
        }
    }
    // The strategy would wait for ever for a question that was declined.
    event.declined.is_empty()
}
