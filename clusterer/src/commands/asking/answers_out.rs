use std::{
    path::Path,
    sync::{Mutex, PoisonError},
};

use foldhash::HashMap;
use samecluster_tables::{self as tables, AnswerLog, Vote};

use crate::job::{
    Event, Job, Journal, answer_from_wire,
    signature::{key_of, tier_of},
};

/// The file of `--answers-out`.
pub struct AnswersOut {
    log: Mutex<AnswerLog>,
}

impl AnswersOut {
    /// Starts with the earlier answers that the file lacks, so that it alone serves the next run.
    pub fn open(path: &Path, job: &Job) -> tables::Result<Self> {
        let mut log = AnswerLog::open(path)?;
        let state = |vote: &Vote<'_>| (vote.verdict, tier_of(vote.answered_by));
        let mut logged = HashMap::default();
        tables::Reader::default()
            .votes(path, |vote| _ = logged.insert(key_of(&vote), state(&vote)))?;
        let stored = || job.history.iter().flat_map(|event| &event.answers);
        let earlier = || job.input.earlier_answers.iter().chain(stored()).map(answer_from_wire);
        let latest = HashMap::from_iter(earlier().map(|vote| (key_of(&vote), state(&vote))));
        log.append(
            earlier().filter(|vote| logged.get(&key_of(vote)) != latest.get(&key_of(vote))),
        )?;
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
