//! What the reviewers are told when a job ends.

use samecluster_engine::{Clustering, Difference, Inquiry};
use samecluster_proto::v1::JobEnding;

use crate::job::{Job, StopReason};

const AGAIN: &str =
    "To go on, run the same command again. Your link will still work, and nothing is asked twice.";
const BROWSE: &str = "To look through the clusters and mend them, run the same command with “browse” in place of “run”.";

pub fn in_words(
    job: &Job,
    inquiry: &Inquiry,
    result: &Clustering,
    reason: StopReason,
) -> JobEnding {
    let is_browsing = job.editing.is_browsing();
    let answered = inquiry.questions_asked() - inquiry.open_questions() as u64;
    let so_far = match job.settings.budget_of(inquiry.tier()) {
        Some(budget) => format!("{answered} of at most {}", counted(budget, "answer")),
        None => counted(answered, "answer"),
    };
    let browse = if job.settings.takes_edits() { BROWSE } else { "" };
    let (finished, reason, next_step): (_, String, String) = match reason {
        _ if is_browsing => {
            (false, "Browsing has ended.".into(), "To go on, run the same command again.".into())
        }
        StopReason::Complete | StopReason::NoOracle => {
            (true, format!("Nothing is left worth asking after {so_far}."), browse.into())
        }
        StopReason::Budget => (
            true,
            format!("The budget is spent, with {}.", counted(answered, "answer")),
            format!("To ask more, run it again with a larger budget. {browse}"),
        ),
        StopReason::Cancelled => {
            (false, format!("The job was stopped after {so_far}."), AGAIN.into())
        }
        StopReason::TimeLimit => {
            (false, format!("The time limit passed after {so_far}."), AGAIN.into())
        }
        StopReason::OracleLimit => (
            false,
            format!("This server's limit on questions was reached after {so_far}."),
            AGAIN.into(),
        ),
        StopReason::OracleUnsure => {
            (false, "The job stopped, as every answer was unsure.".into(), AGAIN.into())
        }
    };
    let next_step = match job.is_served {
        true => "Whoever submitted the job can fetch its result, or extend it to ask more.".into(),
        false => String::from(next_step.trim_end()),
    };
    JobEnding { finished, reason, effect: effect(job, inquiry, result), next_step }
}

fn effect(job: &Job, inquiry: &Inquiry, result: &Clustering) -> String {
    if job.settings.is_audit() {
        return "The answers measure the clusters, and do not change them.".into();
    }
    let now = format!(
        "The {} now form {}.",
        counted(result.labels().len() as u64, "record"),
        counted(result.cluster_count() as u64, "cluster")
    );
    let has_say = !inquiry.answers_and_edits().is_empty();
    let Some(unaided) = has_say.then(|| inquiry.unaided_clustering()).flatten() else { return now };
    match Difference::between(result, &unaided) {
        Difference { joined_pairs: 0, parted_pairs: 0, .. } => {
            format!("{now} The answers confirmed them, and changed none.")
        }
        Difference { joined_pairs, parted_pairs, merged_clusters, split_clusters, .. } => format!(
            "{now} Answers and edits split {}, parting {} of records, and made {} by merging, joining {}.",
            counted(split_clusters, "cluster"),
            counted(parted_pairs, "pair"),
            counted(merged_clusters, "cluster"),
            counted(joined_pairs, "pair"),
        ),
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}
