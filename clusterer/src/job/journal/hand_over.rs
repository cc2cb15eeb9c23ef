use indexmap::IndexMap;
use samecluster_engine::{Authority, Tier};
use samecluster_proto::v1::KnownAnswer;
use samecluster_service::wire::authority_to_wire;

use super::{
    Event,
    signature::{self, DEADLINE},
};
use crate::job::{Job, JobError, batches};

const EVENT_BYTES: usize = 1 << 20;

/// When a job gets a second oracle, the answers so far are signed anew as the first one's, and so can be checked.
pub async fn hand_over(job: &mut Job) -> Result<(), JobError> {
    let mut latest = IndexMap::new();
    for event in
        job.history.iter().filter(|event| event.escalated.is_none() && event.edit.is_none())
    {
        for answer in &event.answers {
            let pair = (&answer.left_id, &answer.right_id);
            latest.insert(pair, (answer, event.has_two_oracles));
        }
    }
    let unsigned = latest.into_iter().filter(|(_, (answer, is_signed))| {
        !(*is_signed || answer.retracted || answer.answered_by == DEADLINE)
    });
    let signed = unsigned.map(|(_, (answer, _))| KnownAnswer {
        answered_by: signature::of_oracle(&answer.answered_by, Some(Tier::First)),
        authority: authority_to_wire(Authority::Fallible),
        ..answer.clone()
    });
    for answers in Vec::from_iter(batches(signed, EVENT_BYTES)) {
        let event = Event { answers, has_two_oracles: true, ..Event::default() };
        job.store(|| event.clone()).await?;
        job.history.push(event);
    }
    Ok(())
}
