use std::{
    path::Path,
    sync::{Mutex, PoisonError},
};

use foldhash::HashMap;
use samecluster_tables::{self as tables, AnswerLog};

use crate::job::{Event, Job, Journal, answer_from_wire};

/// The file of `--answers-out`.
pub struct AnswersOut {
    log: Mutex<AnswerLog>,
}

impl AnswersOut {
    /// Starts with the earlier answers that the file lacks, so that it alone serves the next run.
    pub fn open(path: &Path, job: &Job) -> tables::Result<Self> {
        let mut log = AnswerLog::open(path)?;
        let key = |a: &str, b: &str| (a.min(b).to_owned(), a.max(b).to_owned());
        let mut logged = HashMap::default();
        tables::Reader::default().votes(path, |vote| {
            logged.insert(key(vote.left, vote.right), vote.verdict);
        })?;
        let stored = || job.history.iter().flat_map(|event| &event.answers);
        let earlier = || job.input.earlier_answers.iter().chain(stored()).map(answer_from_wire);
        let latest: HashMap<_, _> =
            earlier().map(|vote| (key(vote.left, vote.right), vote.verdict)).collect();
        log.append(earlier().filter(|vote| {
            let pair = key(vote.left, vote.right);
            logged.get(&pair) != latest.get(&pair)
        }))?;
        Ok(Self { log: Mutex::new(log) })
    }
}

#[tonic::async_trait]
impl Journal for AnswersOut {
    async fn store(&self, event: &Event) -> anyhow::Result<()> {
        if !event.answers.is_empty() {
            let mut log = self.log.lock().unwrap_or_else(PoisonError::into_inner);
            log.append(event.answers.iter().map(answer_from_wire))?;
        }
        Ok(())
    }
}
