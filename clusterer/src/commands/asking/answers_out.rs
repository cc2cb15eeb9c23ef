use std::{
    path::Path,
    sync::{Arc, Mutex, PoisonError},
};

use foldhash::HashSet;
use samecluster_proto::v1::KnownAnswer;
use samecluster_tables::{self as tables, AnswerLog, Likeness, Vote};

use crate::{
    commands::answers_by_id::{AnswersById, known_of},
    job::{Event, Input, Job, Journal, Sightings, answer_from_wire, answer_to_wire, mentions},
};

/// The file of `--answers-out`.
pub struct AnswersOut {
    input: Arc<Input>,
    file: Mutex<(AnswerLog, Contents)>,
}

/// What the file says about this job's records.
#[derive(Default)]
struct Contents {
    answers: AnswersById,
    /// Each edit's id, and whether these rows make it or undo it.
    edits: HashSet<(String, bool)>,
}

impl AnswersOut {
    /// Starts with the earlier answers that the file lacks, so that it alone serves the next run.
    pub fn open(path: &Path, job: &Job) -> tables::Result<Self> {
        let (log, mut contents) = (AnswerLog::open(path)?, Contents::default());
        let (mut rows, records) = (Vec::new(), job.input.recogniser());
        tables::Reader::default().votes(path, |vote| rows.push(answer_to_wire(vote)))?;
        let sightings = Sightings::of(rows.iter().flat_map(mentions), records);
        let is_taken = |mention| sightings.in_place(mention, records) == Some(Likeness::Other);
        for row in rows.iter().filter(|row| !mentions(row).into_iter().any(is_taken)) {
            contents.enter(&answer_from_wire(row));
        }
        let out = Self { input: job.input.clone(), file: Mutex::new((log, contents)) };
        let stored = job.history.iter().flat_map(|event| &event.answers);
        out.add_lacking(job.input.earlier.rows.iter().chain(stored))?;
        Ok(out)
    }

    fn add_lacking<'a>(&self, rows: impl Iterator<Item = &'a KnownAnswer>) -> tables::Result<()> {
        let (log, contents) = &mut *self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let (answers, edits) = (contents.answers.answers.clone(), contents.edits.clone());
        let entered = Vec::from_iter(rows.map(|row| (contents.enter(&answer_from_wire(row)), row)));
        let mut seen = HashSet::default();
        let lacking = entered.into_iter().filter(|&(pair, row)| match pair {
            Some(pair) => known_of(&answers, pair) != known_of(&contents.answers.answers, pair),
            None => {
                !row.edit_id.is_empty()
                    && !edits.contains(&(row.edit_id.clone(), row.retracted))
                    && seen.insert((&row.edit_id, row.retracted, &row.left_id, &row.right_id))
            }
        });
        let with_fingerprints = |(_, row): (_, &KnownAnswer)| match row.edit_id.is_empty() {
            true => self.input.with_fingerprints(row.clone()),
            false => row.clone(),
        };
        log.append(Vec::from_iter(lacking.map(with_fingerprints)).iter().map(answer_from_wire))
    }
}

impl Contents {
    /// Returns the pair of a plain answer.
    fn enter(&mut self, vote: &Vote<'_>) -> Option<samecluster_engine::Pair> {
        if vote.edit.is_empty() {
            return self.answers.enter(vote);
        }
        self.edits.insert((vote.edit.to_owned(), vote.verdict.is_none()));
        None
    }
}

#[tonic::async_trait]
impl Journal for AnswersOut {
    async fn store(&self, event: &Event) -> anyhow::Result<()> {
        if event.is_recalled || event.edit.is_some() {
            self.add_lacking(event.answers.iter())?;
        } else if !event.answers.is_empty() {
            let (log, contents) = &mut *self.file.lock().unwrap_or_else(PoisonError::into_inner);
            log.append(
                event.answers.iter().map(answer_from_wire).inspect(|vote| _ = contents.enter(vote)),
            )?;
        }
        Ok(())
    }
}
