//! Brings a fresh engine to where a job's journal ends.

use std::sync::Arc;

use foldhash::HashSet;
use samecluster_engine::{
    AuditPlan, Ids, Inquiry, InvalidSetting, Knowledge, Legibility, Pair, Settings, StopSignal,
};
use samecluster_proto::v1::{Edit, RecordPair};

use super::{Event, Input, Job, JobError, Tally, edits::Edits, journal::answer_from_wire};

pub struct Resumed {
    pub inquiry: Inquiry,
    /// Every pair that was paid for, in order.
    pub asked: Vec<Pair>,
    pub rounds: u64,
    pub tally: Tally,
    pub edits: Edits,
}

/// With a machine oracle the rounds are played again, so the job goes on exactly as if nothing had
/// happened. If they come out differently, as with people or changed settings, the stored answers
/// are simply known from the start.
pub fn resume(
    input: &Input,
    settings: &Settings,
    history: &[Event],
    legibility: Option<Legibility>,
    stop: StopSignal,
) -> Result<Resumed, InvalidSetting> {
    let ids = &input.dataset.ids;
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
        Inquiry::audit(graph, settings.clone(), Arc::new(plan), knowledge.answers)
    };
    let declined = |event: &Event| pairs(&event.declined, ids);

    let (mut asked, mut tally, mut knowledge) =
        (Vec::new(), Tally::default(), input.knowledge.clone());
    let (mut own, mut edits) = (samecluster_engine::Answers::default(), Edits::new(input));
    for event in history {
        asked.extend(pairs(&event.asked, ids));
        if !event.declined.is_empty() {
            let refunded: HashSet<Pair> = declined(event).into_iter().collect();
            asked.retain(|pair| !refunded.contains(pair));
        }
        if let Some(edit) = &event.edit {
            // Its stored answers are only those that were new to that run.
            let changes = edits.note(edit, ids, &knowledge.answers).unwrap_or_default();
            changes
                .into_iter()
                .rev()
                .for_each(|(pair, verdict)| _ = knowledge.answers.set(pair, verdict));
            continue;
        }
        for vote in event.answers.iter().map(answer_from_wire) {
            let Some(pair) = ids.find_pair(vote.left, vote.right) else { continue };
            tally.count(vote.verdict, own.set(pair, vote.verdict), vote.answered_by);
            knowledge.answers.set(pair, vote.verdict);
        }
        tally.note_unknown(event.unknown_ids.iter().cloned());
    }
    let rounds = history.iter().filter(|event| !event.asked.is_empty()).count() as u64;

    if !settings.keep_busy && history.iter().all(|event| event.edit.is_none()) {
        let mut inquiry = start(input.knowledge.clone())?;
        if history.iter().all(|event| replay(event, &mut inquiry, ids, stop())) {
            return Ok(Resumed { inquiry, asked, rounds, tally, edits });
        }
    }
    let mut inquiry = start(knowledge)?;
    inquiry.adopt(&asked);
    Ok(Resumed { inquiry, asked, rounds, tally, edits })
}

impl Resumed {
    /// While no interview runs. If it was news, returns how many answers it changed.
    pub async fn apply(&mut self, edit: Edit, job: &Job) -> Result<Option<usize>, JobError> {
        let Some(effect) = self.edits.apply(edit, job, &mut self.inquiry).await? else {
            return Ok(None);
        };
        self.asked.retain(|pair| !effect.refunded.contains(pair));
        Ok(Some(effect.changed.len()))
    }
}

/// Returns false if the engine does not ask what it asked before. A job that `is_stopped` asks
/// nothing more, and so only takes the answers.
fn replay(event: &Event, inquiry: &mut Inquiry, ids: &Ids, is_stopped: bool) -> bool {
    if is_stopped {
        inquiry.adopt(&pairs(&event.asked, ids));
    } else if !event.asked.is_empty()
        && inquiry.next_questions(event.round_limit as usize) != pairs(&event.asked, ids)
    {
        return false;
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

fn pairs(wire: &[RecordPair], ids: &Ids) -> Vec<Pair> {
    wire.iter().filter_map(|pair| ids.find_pair(&pair.left_id, &pair.right_id)).collect()
}
