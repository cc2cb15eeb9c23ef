use std::{
    path::Path,
    sync::{Mutex, PoisonError},
};

use samecluster_tables::{self as tables, AnswerLog};

use crate::{
    commands::answers_by_id::{AnswersById, known_of},
    job::{Event, Job, Journal, answer_from_wire},
};

/// The file of `--answers-out`.
pub struct AnswersOut {
    log: Mutex<AnswerLog>,
}

impl AnswersOut {
    /// Starts with the earlier answers that the file lacks, so that it alone serves the next run.
    pub fn open(path: &Path, job: &Job) -> tables::Result<Self> {
        let mut log = AnswerLog::open(path)?;
        let mut known = AnswersById::default();
        tables::Reader::default().votes(path, |vote| _ = known.enter(&vote))?;
        let logged = known.answers.clone();
        let stored = job.history.iter().flat_map(|event| &event.answers);
        let earlier = job.input.earlier_answers.iter().chain(stored).map(answer_from_wire);
        let earlier = Vec::from_iter(earlier.filter_map(|vote| Some((known.enter(&vote)?, vote))));
        let is_lacking = |pair| known_of(&logged, pair) != known_of(&known.answers, pair);
        log.append(
            earlier.into_iter().filter(|&(pair, _)| is_lacking(pair)).map(|(_, vote)| vote),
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
