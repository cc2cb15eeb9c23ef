//! The link to the review page that a run with the human oracle prints.

use std::time::Duration;

use super::AskingArgs;
use crate::oracles::{Embedded, OracleSpec};

/// Long enough for an open page to hear how the job ended, before its server goes.
const FAREWELL: Duration = Duration::from_millis(1500);

pub fn to_answer(link: String, args: &AskingArgs) {
    match &args.caller {
        Some(caller) => caller.tell("link", link),
        None => eprintln!("Answer at {link}"),
    }
    if args.escalate_to == OracleSpec::Human {
        eprintln!("Questions appear there once {} is done.", args.oracle);
    }
    eprintln!(
        "Answers are kept in {}. Ctrl-C ends the questions and writes the result.",
        args.human.queue.queue
    );
}

/// Without a link, the page is that of a remote oracle.
pub fn to_browse(link: Option<&str>, args: &AskingArgs) -> String {
    match link {
        Some(link) => format!(
            "Browse at {link}&view=clusters\nEdits are kept in {}. Ctrl-C ends.",
            args.human.queue.queue
        ),
        None => {
            "Open Clusters on the oracle's review page, with an editor's link. Ctrl-C ends.".into()
        }
    }
}

pub async fn farewell(oracles: &Embedded) {
    if oracles.human().is_some_and(|human| human.backend.queue().is_visited()) {
        tokio::time::sleep(FAREWELL).await;
    }
}
