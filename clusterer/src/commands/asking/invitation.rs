use std::time::Duration;

use samecluster_oracle_server::backend::human::queue::Queue;

use super::AskingArgs;
use crate::oracles::Embedded;

/// Long enough for an open page to hear that the job is done, before its server goes.
const FAREWELL: Duration = Duration::from_millis(1200);

/// The link that a run with the human oracle prints. It works for that run only.
pub struct Invitation {
    queue: Queue,
    token: String,
}

pub async fn invite(oracles: &Embedded, args: &AskingArgs) -> anyhow::Result<Option<Invitation>> {
    let Some(human) = oracles.human() else { return Ok(None) };
    let queue = human.backend.queue().clone();
    let token = queue.issue_token(&args.reviewer, false).await?;
    let link = format!("{}#token={token}", human.page_url);
    match &args.caller {
        Some(caller) => caller.tell("link", link),
        None => eprintln!("Answer at {link}"),
    }
    eprintln!(
        "Answers are kept in {}. Ctrl-C ends with the result so far.",
        args.human.queue.queue
    );
    Ok(Some(Invitation { queue, token }))
}

impl Invitation {
    pub async fn end(self) {
        if self.queue.reviewers_present().await.is_ok_and(|present| present > 0) {
            tokio::time::sleep(FAREWELL).await;
        }
        if let Err(error) = self.queue.revoke_token(&self.token).await {
            tracing::warn!(%error, "cannot revoke this run's link");
        }
    }
}
