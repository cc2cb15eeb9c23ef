//! The Python package, when it has started this process for one call.
//!
//! It is told what happens on standard output, in lines of `[kind, value]`. Messages of the protocol go as
//! hexadecimal. This is no public interface: both sides ship together.

use std::{
    io::{self, Write},
    path::PathBuf,
    thread,
    time::Duration,
};

use samecluster_proto::v1::StreamAnswersResponse;
use serde_json::{Value, json};
use tokio::sync::watch;

use crate::job::{Event, Journal, Phase, Progress};

const LOOK_EVERY: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
pub struct Caller {
    /// It holds the caller's tables.
    folder: PathBuf,
}

impl From<std::ffi::OsString> for Caller {
    fn from(folder: std::ffi::OsString) -> Self {
        Self { folder: folder.into() }
    }
}

impl Caller {
    /// Ends this process, and removes the folder, once the caller has died. Answers are on disk by then.
    pub fn watch(&self) {
        let folder = self.folder.clone();
        let leave = move || {
            let _ = std::fs::remove_dir_all(&folder);
            std::process::exit(130);
        };
        // The caller's forked children may keep the pipe open.
        #[cfg(unix)]
        {
            let (leave, parent) = (leave.clone(), std::os::unix::process::parent_id());
            thread::spawn(move || {
                while std::os::unix::process::parent_id() == parent {
                    thread::sleep(LOOK_EVERY);
                }
                leave()
            });
        }
        thread::spawn(move || {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            leave()
        });
    }

    pub fn tell(&self, kind: &str, value: impl Into<Value>) {
        let line = format!("{}\n", json!([kind, value.into()]));
        let _ = io::stdout().write_all(line.as_bytes());
    }

    pub fn send(&self, kind: &str, message: &impl prost::Message) {
        self.tell(kind, hex::encode(message.encode_to_vec()));
    }

    /// Until the job ends.
    pub async fn follow(&self, mut progress: watch::Receiver<Progress>) {
        while progress.changed().await.is_ok() {
            let now = progress.borrow_and_update().clone();
            let answered = now.first.answered() + now.second.unwrap_or_default().answered();
            self.tell(
                "progress",
                json!([answered, now.hindrance(), now.phase == Phase::Finishing]),
            );
            let _ = tokio::time::timeout(LOOK_EVERY, progress.clone().wait_for(|_| false)).await;
        }
    }
}

#[tonic::async_trait]
impl Journal for Caller {
    async fn store(&self, event: &Event) -> anyhow::Result<()> {
        if !event.answers.is_empty() {
            let kind = if event.is_recalled { "earlier answers" } else { "answers" };
            self.send(kind, &StreamAnswersResponse { answers: event.answers.clone() });
        }
        Ok(())
    }
}
