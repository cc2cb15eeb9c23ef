use std::{
    path::Path,
    sync::{Arc, Mutex, PoisonError},
};

use foldhash::HashMap;
use samecluster_engine::Ids;
use samecluster_tables::{self as tables, AnswerLog};

use crate::job::{Heard, Input, Journal};

/// The file of `--answers-out`.
pub struct AnswersOut {
    log: Mutex<AnswerLog>,
    ids: Arc<Ids>,
}

impl AnswersOut {
    /// Starts with the earlier answers that the file lacks, so that it alone serves the next run.
    pub fn open(path: &Path, input: &Input) -> tables::Result<Self> {
        let mut log = AnswerLog::open(path)?;
        let key = |a: &str, b: &str| (a.min(b).to_owned(), a.max(b).to_owned());
        let mut logged = HashMap::default();
        tables::read_votes(path, |vote| {
            logged.insert(key(vote.left, vote.right), vote.verdict);
        })?;
        let earlier = || input.earlier_answers.iter().map(|answer| answer.as_vote());
        let latest: HashMap<_, _> =
            earlier().map(|vote| (key(vote.left, vote.right), vote.verdict)).collect();
        log.append(earlier().filter(|vote| {
            let pair = key(vote.left, vote.right);
            logged.get(&pair) != latest.get(&pair)
        }))?;
        Ok(Self { log: Mutex::new(log), ids: input.dataset.ids.clone() })
    }
}

#[tonic::async_trait]
impl Journal for AnswersOut {
    async fn store(&self, answers: &[Heard]) -> anyhow::Result<()> {
        let mut log = self.log.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(log.append(answers.iter().map(|heard| heard.as_vote(&self.ids)))?)
    }
}
