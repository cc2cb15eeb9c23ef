//! Commands that work on the review queue's database directly, whether or not a server runs.

use std::{
    path::PathBuf,
    time::{Duration, SystemTime},
};

use anyhow::{bail, ensure};
use samecluster_engine::{Authority, Verdict};
use samecluster_proto::v1::{Edit, ReviewedAnswer};
use samecluster_service::wire::{authority_from_wire, authority_to_wire, verdict_from_wire};
use samecluster_tables::{Kind, Output, TableWriter, WriteOptions};

use super::DEFAULT_PAGE_PORT;
use crate::backend::human::{
    QueueArgs,
    queue::{Queue, Rights, Rules},
};

#[derive(Debug, clap::Args)]
pub struct ReviewersArgs {
    #[command(subcommand)]
    action: ReviewerAction,
    #[command(flatten)]
    queue: QueueArgs,
}

#[derive(Debug, clap::Subcommand)]
enum ReviewerAction {
    /// Print a sign-in link with a new token, which cannot be shown again
    Add {
        name: String,
        #[command(flatten)]
        rights: Rights,
        /// Print the bare token, for a program
        #[arg(long)]
        token_only: bool,
    },
    /// End all of a reviewer's tokens at once; their answers stay
    Revoke { name: String },
    /// List the reviewers as CSV
    List {
        /// Add who may arbitrate and who may edit
        #[arg(long)]
        with_rights: bool,
    },
}

#[derive(Debug, clap::Args)]
pub struct ExportArgs {
    /// Where to write [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Include answers that were corrected or undone
    #[arg(long)]
    all: bool,
    /// Add each answer's note, and whether it is an arbiter's ruling
    #[arg(long)]
    with_notes: bool,
    /// Write the splits and merges, in place of the votes
    #[arg(long)]
    edits: bool,
    #[command(flatten)]
    queue: QueueArgs,
}

pub async fn reviewers(args: &ReviewersArgs) -> anyhow::Result<()> {
    let queue = match args.action {
        ReviewerAction::Add { .. } => args.queue.open(Rules::default()).await?,
        _ => open_existing(&args.queue).await?,
    };
    match &args.action {
        ReviewerAction::Add { name, rights, token_only } => {
            let token = queue.issue_token_with(name, *rights).await?;
            let local = || format!("http://127.0.0.1:{DEFAULT_PAGE_PORT}/");
            let page = args.queue.public_url.as_ref().map_or_else(local, ToString::to_string);
            let line =
                if *token_only { format!("{token}\n") } else { format!("{page}#token={token}\n") };
            Output::stdout().put(line.as_bytes())?;
        }
        ReviewerAction::Revoke { name } => match queue.revoke_reviewer(name).await? {
            0 => bail!("no reviewer named {name:?} has a token"),
            tokens => eprintln!("revoked {tokens} of {name}'s tokens"),
        },
        ReviewerAction::List { with_rights } => {
            let header = ["name", "admin", "tokens", "answers", "arbiter", "editor"];
            let width = if *with_rights { 6 } else { 4 };
            let mut table = TableWriter::of_text(None, &header[..width])?;
            for r in queue.reviewers().await? {
                let row = [
                    r.name,
                    r.is_admin.to_string(),
                    r.tokens.to_string(),
                    r.answers.to_string(),
                    r.rights.is_arbiter.to_string(),
                    r.rights.is_editor.to_string(),
                ];
                table.write_row(row.into_iter().take(width))?;
            }
            table.finish()?;
        }
    }
    queue.close().await;
    Ok(())
}

pub async fn export(args: &ExportArgs) -> anyhow::Result<()> {
    let file = args.queue.queue.as_file().map(PathBuf::as_path);
    args.out.as_deref().map(|out| Output::check_beside(out, file)).transpose()?;
    let queue = open_existing(&args.queue).await?;
    let header = [
        "left",
        "right",
        "same",
        "answered_by",
        "answered_at",
        "seconds",
        "dataset",
        "current",
        "note",
        "ruling",
    ];
    let width = if args.with_notes { 10 } else { 8 };
    let names = header.into_iter().take(width).chain([
        "authority",
        "decision",
        "edit",
        "left_fingerprint",
        "right_fingerprint",
    ]);
    let columns = Vec::from_iter(names.map(|name| (name, Kind::Text)));
    let mut table =
        TableWriter::create(args.out.as_deref(), &columns, WriteOptions::default().private())?;
    let mut position = 0;
    while let page = next_page(&queue, args, &mut position).await?
        && !page.is_empty()
    {
        for (answer, edit) in page.into_iter().filter(|(answer, _)| args.all || answer.current) {
            let time = SystemTime::UNIX_EPOCH + Duration::from_millis(answer.answered_unix_millis);
            let row = [
                answer.left_id,
                answer.right_id,
                verdict_from_wire(answer.verdict).unwrap_or(Verdict::Unsure).as_str().to_owned(),
                answer.reviewer,
                humantime::format_rfc3339_millis(time).to_string(),
                (answer.answering_millis as f64 / 1000.0).to_string(),
                answer.dataset,
                answer.current.to_string(),
                answer.note,
                answer.ruling.to_string(),
            ];
            let authority = authority_from_wire(answer.authority).map_or("", Authority::as_str);
            let decision = verdict_from_wire(answer.decision).map_or("undecided", Verdict::as_str);
            let more = [
                authority.into(),
                decision.into(),
                edit,
                answer.left_fingerprint,
                answer.right_fingerprint,
            ];
            table.write_row(row.into_iter().take(width).chain(more))?;
        }
    }
    table.finish()?;
    queue.close().await;
    Ok(())
}

/// Each answer with the id of its edit, which is empty for a vote.
async fn next_page(
    queue: &Queue,
    args: &ExportArgs,
    position: &mut i64,
) -> anyhow::Result<Vec<(ReviewedAnswer, String)>> {
    if !args.edits {
        let votes = queue.export(position).await?;
        return Ok(votes.into_iter().map(|vote| (vote, String::new())).collect());
    }
    let as_answers = |(dataset, edit): (String, Edit)| {
        edit.pairs.into_iter().map(move |pair| {
            (
                ReviewedAnswer {
                    dataset: dataset.clone(),
                    left_id: pair.left_id,
                    right_id: pair.right_id,
                    verdict: pair.verdict,
                    reviewer: edit.made_by.clone(),
                    answered_unix_millis: edit.made_unix_millis,
                    current: edit.undone_by.is_empty(),
                    note: edit.description.clone(),
                    authority: authority_to_wire(Authority::Edit),
                    decision: pair.verdict,
                    left_fingerprint: pair.left_fingerprint,
                    right_fingerprint: pair.right_fingerprint,
                    ..ReviewedAnswer::default()
                },
                edit.id.clone(),
            )
        })
    };
    loop {
        let edits = queue.export_edits(position).await?;
        // The undoing of another queue's edit has no pairs.
        if edits.is_empty() || edits.iter().any(|(_, edit)| !edit.pairs.is_empty()) {
            return Ok(edits.into_iter().flat_map(as_answers).collect());
        }
    }
}

/// A mistyped name must not look like an empty queue.
async fn open_existing(args: &QueueArgs) -> anyhow::Result<Queue> {
    ensure!(
        args.queue.as_file().is_none_or(|path| path.exists()),
        "there is no queue at {}",
        args.queue
    );
    args.open(Rules::default()).await
}
