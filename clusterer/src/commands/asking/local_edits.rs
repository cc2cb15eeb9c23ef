//! The edits in a review queue's file, for a run that does not ask that queue.

use samecluster_oracle_server::backend::human::queue::{Queue, Rules};
use samecluster_proto::v1::Edit;

use super::AskingArgs;
use crate::job::{self, Job};

/// A queue that cannot be read is no reason to fail a run that needs none.
pub async fn read(job: &Job, args: &AskingArgs) -> Vec<Edit> {
    let queue = &args.human.queue;
    if !job.settings.takes_edits() || !queue.queue.as_file().is_some_and(|file| file.exists()) {
        return Vec::new();
    }
    let read = async {
        // Opening would upgrade it, perhaps under an older server.
        if Queue::predates_edits(&queue.queue).await? {
            return Ok(Vec::new());
        }
        let queue = queue.open(Rules::default()).await?;
        let edits = in_scope(&queue, job).await;
        queue.close().await;
        edits
    };
    let edits = read.await.unwrap_or_else(|error| {
        args.say(format!("warning: any edits in the review queue are left out: {error:#}"));
        Vec::new()
    });
    if let count @ 1.. = edits.iter().filter(|edit| edit.undone_by.is_empty()).count() {
        args.say(format!("edits taken from {}: {count}", queue.queue));
    }
    edits
}

async fn in_scope(queue: &Queue, job: &Job) -> anyhow::Result<Vec<Edit>> {
    let (mut edits, mut change) = (Vec::new(), 0);
    // The scope takes a look at every pair.
    if queue.has_edits().await? {
        let scope = job::scope(&job.input, &job.settings);
        while let page = queue.edits_since(&scope, &mut change).await?
            && !page.is_empty()
        {
            edits.extend(page);
        }
    }
    Ok(edits)
}
