//! Gives each oracle its turn: the first until it is done, and then the second.

use samecluster_engine::Tier;

use super::Runner;
use crate::job::{
    Job, JobError, StopReason,
    browser::Browser,
    journal::{Escalated, resume::Resumed},
    oracle::Met,
    progress::Watchers,
};

/// Adds to `endings` why each turn ended. If this future is dropped, the inquiry keeps every answer.
pub async fn take_turns(
    job: &Job,
    (first, second): (Met<'_>, Option<Met<'_>>),
    (resumed, browser): (&mut Resumed, &mut Browser),
    watchers: Watchers<'_>,
    endings: &mut Vec<StopReason>,
) -> Result<(), JobError> {
    let ending = match resumed.first_is_done {
        true => StopReason::Complete,
        false => Runner::new(job, (first, None), resumed, browser, watchers).run().await?,
    };
    endings.push(ending);
    let Some(second) = second else { return Ok(()) };
    let first_is_done = ending == StopReason::Complete;
    let escalated = Escalated { to: second.kind().identity(), first_is_done };
    let Resumed { inquiry, second: account, .. } = resumed;
    inquiry.turn_to(Tier::Second);
    // An edit may have refunded a question while the turn was the first oracle's.
    account.asked.retain(|&pair| inquiry.is_open(pair) || inquiry.verdict(pair).is_some());
    let runner = Runner::new(job, (second, Some(escalated)), resumed, browser, watchers);
    endings.push(match runner.run().await {
        // The first oracle's answers are still worth a result.
        Err(JobError::Silent { .. }) => StopReason::OracleUnsure,
        ending => ending?,
    });
    Ok(())
}
