//! Puts changed records into their entities, and leaves all other entities as they are.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use opentelemetry::Context;
use samecluster_engine::{Lineage, Number, Population, Region};
use samecluster_proto::v1::EntityChange;
use tokio::task::block_in_place;

use super::{Dataset, DatasetError, Result, State, Step, entities::Move, threads};

/// With up to so many records a refresh takes a second or two, and a put waits for one that is due.
const QUICK_TO_REFRESH: usize = 20_000;

/// Rows that were held for more are placed anyway after this long.
const LONGEST_HOLD: Duration = Duration::from_secs(60);

impl Dataset {
    /// Gives every record its entity.
    pub async fn settle(&self, trace: &Context) -> Result<()> {
        let mut has_refreshed = false;
        loop {
            let turn = self.turn().await?;
            let (needs_refresh, is_settled) = {
                let state = self.state();
                let is_quicker =
                    state.records.len() <= QUICK_TO_REFRESH || state.is_much(state.unplaced.len());
                (
                    state.lacks_model()
                        || (state.is_due_for_refresh() && is_quicker && !has_refreshed),
                    state.unplaced.is_empty(),
                )
            };
            if needs_refresh {
                drop(turn);
                self.refresh(trace, State::is_due_for_refresh).await?;
                has_refreshed = true;
                continue;
            } else if is_settled {
                return Ok(());
            }
            turn.index()?;
            let changes = block_in_place(|| {
                let state = &*self.state();
                threads::after_matches(|| state.placed(&self.id)).map_err(DatasetError::Unusable)
            })?;
            if turn.add(Step { is_placed: true, ..Step::default() }, changes).await? {
                return Ok(());
            }
        }
    }

    /// The same, and then it is ready for matches.
    pub async fn prepare(&self, trace: &Context) -> Result<()> {
        self.settle(trace).await?;
        self.turn().await?.index()
    }

    /// Does what no caller waits for: it places what answers have touched or a dead replica has left, follows other
    /// replicas, and refreshes a large dataset that is due.
    pub async fn tend(self: &Arc<Self>) -> Result<()> {
        drop(self.turn().await?);
        if self.state().held_at.is_some_and(|since| since.elapsed() < LONGEST_HOLD) {
            return Ok(());
        }
        self.prepare(&Context::new()).await?;
        if self.state().is_due_for_refresh() {
            self.refresh(&Context::new(), State::is_due_for_refresh).await?;
        }
        Ok(())
    }
}

impl State {
    /// The changes that place all records.
    fn placed(&self, dataset_id: &str) -> anyhow::Result<Vec<EntityChange>> {
        let mut loose = BTreeSet::new();
        for &record in &self.unplaced {
            if !loose.contains(&record) {
                loose.extend(self.mates(record));
            }
        }
        let Some(live) = self.live.as_ref().filter(|_| !loose.is_empty()) else {
            return Ok(self.entities.changes(self.departures()));
        };
        let region = Region::around(&live.matcher, self, &Vec::from_iter(loose));
        let input = self.input_of(region.records())?.build(&self.settings)?;
        let clustering = region.cluster(&input.knowledge, &input.earlier.edits.standing());
        let previous = self.previous(region.records());
        let names =
            Lineage::trace(&input.dataset.ids, &clustering, &previous, self.id_salt(dataset_id))
                .names;
        let moves = region.records().iter().zip(clustering.labels());
        let moves =
            moves.map(|(&record, &cluster)| self.move_to(record, Some(&names[cluster as usize])));
        Ok(self.entities.changes(self.departures().chain(moves)))
    }

    pub(super) fn move_to<'a>(&'a self, record: Number, to: Option<&'a str>) -> Move<'a> {
        Move { record, id: self.id(record), to, is_stranger: self.strangers.contains(&record) }
    }

    /// Of the records that are gone.
    pub(super) fn departures(&self) -> impl Iterator<Item = Move<'_>> {
        let gone = self.unplaced.iter().filter(|&&record| !self.records.is_there(record));
        gone.map(|&record| self.move_to(record, None))
    }
}
