//! A job on all of a dataset's records, whose model and clusters then become the dataset's.

use std::sync::Arc;

use foldhash::HashSet;
use opentelemetry::Context;
use samecluster_engine::{Guess, Lineage};
use samecluster_proto::v1::EntityChange;
use samecluster_tables::model_file;
use tokio::task::block_in_place;

use super::{Dataset, DatasetError, Result, State, Step, step::Refresh};
use crate::job::{self, Input, InputBuilder, Job, Outcome};

/// Where a dataset stood when a job got its records.
#[derive(Clone, Copy)]
pub struct Mark {
    version: u64,
    sequence: u64,
    unix_millis: u64,
}

impl Dataset {
    pub async fn snapshot(&self) -> Result<(InputBuilder, Mark)> {
        let _turn = self.turn().await?;
        let state = self.state();
        let input =
            block_in_place(|| state.whole_input(&self.id)).map_err(DatasetError::Unusable)?;
        Ok((input, state.mark()))
    }

    /// Unless it is no longer wanted once any other refresh here has ended. Puts and matches go on meanwhile.
    pub async fn refresh(&self, trace: &Context, is_wanted: fn(&State) -> bool) -> Result<()> {
        let _only = self.refreshing.lock().await;
        let size = Some(self.state())
            .filter(|it| is_wanted(it) && it.records.len() > 0)
            .map(|it| it.size());
        let Some(size) = size else { return Ok(()) };
        let _memory = self.room.reserve_for_job(size).await;
        let (input, mark) = self.snapshot().await?;
        let settings = self.state().settings.clone();
        let input =
            Arc::new(block_in_place(|| input.build(&settings)).map_err(DatasetError::Unusable)?);
        let running = job::start(Job::without_oracle(&input, &settings), trace, Default::default());
        let outcome =
            running.outcome().await.map_err(|cause| DatasetError::Unusable(cause.into()))?;
        self.adopt(mark, "", (&input, &outcome)).await.map(drop)
    }

    /// Takes the result of a job. The records that anybody else has touched since the `mark` are left to be
    /// placed again. Returns the mark for the job's next result.
    pub async fn adopt(
        &self,
        mark: Mark,
        job_id: &str,
        (input, outcome): (&Input, &Outcome),
    ) -> Result<Mark> {
        loop {
            let (turn, mut touched) = (self.turn().await?, HashSet::default());
            self.read_steps(mark.version, |step, _| {
                if step.job_id != job_id || job_id.is_empty() {
                    touched.extend(step.touched().cloned());
                }
            })
            .await?;
            let changes =
                block_in_place(|| self.state().adopted(mark, &touched, (input, outcome), &self.id));
            let is_undisturbed = touched.is_empty();
            let refresh = Refresh {
                model: outcome.model.as_deref().map(model_file::encode).unwrap_or_default().into(),
                of_version: mark.version,
                unplaced: touched.into_iter().collect(),
                unix_millis: mark.unix_millis,
                guess: outcome.guess_in_words().unwrap_or_default().into(),
                guess_kind: outcome.guess.map(Guess::as_str).unwrap_or_default().into(),
            };
            if turn
                .add(Step { is_placed: true, refresh: Some(refresh), ..Step::default() }, changes)
                .await?
            {
                self.compact().await?;
                return Ok(if is_undisturbed { self.state().mark() } else { mark });
            }
        }
    }

    /// Takes replaced and deleted rows out of the log, once they are most of it. It needs the turn.
    async fn compact(&self) -> Result<()> {
        if !self.state().records.is_mostly_outdated() {
            return Ok(());
        }
        let amend = |number, step: &mut Step| {
            let (state, before) = (self.state(), step.records.len() + step.pairs.len());
            if number <= state.version {
                let records = &state.records;
                step.records.retain(|it| {
                    records.find(&it.id).is_some_and(|it| records.stored_at(it) == number)
                });
                step.pairs.retain(|it| records.score(&it.left_id, &it.right_id) == Some(it.score));
            }
            step.records.len() + step.pairs.len() < before
        };
        self.store.amend_steps(&self.id, amend).await?;
        let names = self.state().records.names().to_vec();
        block_in_place(|| self.state_mut().records.compact(names));
        Ok(())
    }
}

impl State {
    fn mark(&self) -> Mark {
        Mark {
            version: self.version,
            sequence: self.entities.sequence(),
            unix_millis: samecluster_store::now() as u64,
        }
    }

    fn adopted(
        &self,
        mark: Mark,
        touched: &HashSet<String>,
        (input, outcome): (&Input, &Outcome),
        dataset_id: &str,
    ) -> Vec<EntityChange> {
        let (ids, clustering) = (&input.dataset.ids, &outcome.clustering);
        let records = || {
            ids.iter()
                .zip(clustering.labels())
                .filter_map(|(id, &it)| Some((id, self.records.find(id)?, it)))
        };
        // The job's ids for its clusters hold only if the entities are still those that it was given.
        let names: Vec<String> = match self.entities.sequence() == mark.sequence {
            true => (0..clustering.cluster_count() as u32)
                .map(|it| outcome.cluster_name(it).into())
                .collect(),
            false => {
                let previous = self.previous(&Vec::from_iter(records().map(|it| it.1)));
                Lineage::trace(ids, clustering, &previous, self.id_salt(dataset_id)).names
            }
        };
        let moves = records().filter(|it| !touched.contains(it.0));
        let moves =
            moves.map(|(_, record, cluster)| self.move_to(record, Some(&names[cluster as usize])));
        self.entities.changes(self.departures().chain(moves))
    }
}
