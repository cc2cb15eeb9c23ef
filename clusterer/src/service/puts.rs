//! PutRecords: from a stream's rows to their entities.

use std::{collections::VecDeque, sync::Arc};

use futures::{StreamExt, stream};
use opentelemetry::Context;
use samecluster_proto::v1::{self, PutRecordsRequest, PutRecordsResponse};
use tokio::task::block_in_place;
use tonic::{Status, Streaming};

use super::{Replies, frames, worker::Worker};
use crate::dataset::{Age, Batch, Dataset, DatasetError, Step};

struct Puts {
    requests: Streaming<PutRecordsRequest>,
    worker: Worker,
    trace: Context,
    /// For each request that is stored and has no response yet, its dataset and its records' ids.
    unanswered: VecDeque<(Arc<Dataset>, Vec<String>)>,
}

pub fn replies(
    requests: Streaming<PutRecordsRequest>,
    worker: Worker,
    trace: Context,
) -> Replies<PutRecordsResponse> {
    let puts = Puts { requests, worker, trace, unanswered: VecDeque::new() };
    stream::try_unfold(puts, |mut puts| async {
        Ok(puts.next().await?.map(|response| (response, puts)))
    })
    .boxed()
}

/// Records that are not to be stored need no ids.
pub fn batch(rows: v1::Rows, is_stored: bool) -> Result<Batch, Status> {
    if !rows.tables.is_empty() {
        return block_in_place(|| frames::batch(rows, is_stored));
    }
    let v1::Rows { field_names, mut records, pairs, answers, .. } = rows;
    for (record, at) in
        records.iter_mut().zip(1..).filter(|(record, _)| record.id.is_empty() && !is_stored)
    {
        record.id = format!("{at}");
    }
    let batch = Batch { field_names, records, pairs, answers, ..Batch::default() };
    batch.check().map_err(DatasetError::Invalid)?;
    Ok(batch)
}

impl Puts {
    async fn next(&mut self) -> Result<Option<PutRecordsResponse>, Status> {
        let mut takes_more = self.unanswered.is_empty();
        while takes_more {
            let request = self.worker.stop.run_until_cancelled(self.requests.message()).await;
            let request =
                request.ok_or_else(|| Status::unavailable("this server is shutting down"))??;
            takes_more = request.as_ref().is_some_and(|request| request.hold);
            if let Some(request) = request {
                self.store(request).await?;
            }
        }
        let Some((dataset, ids)) = self.unanswered.pop_front() else { return Ok(None) };
        dataset.settle(&self.trace).await?;
        let _turn = dataset.turn().await?;
        let state = dataset.state();
        let assignments = ids.iter().map(|id| state.assignment(id)).collect();
        Ok(Some(PutRecordsResponse { assignments, last_sequence: state.entities.sequence() }))
    }

    async fn store(
        &mut self,
        PutRecordsRequest { dataset, rows, hold }: PutRecordsRequest,
    ) -> Result<(), Status> {
        let ((dataset, _), batch) =
            (self.worker.datasets.get(&dataset).await?, batch(rows.unwrap_or_default(), true)?);
        dataset
            .write(|state| {
                Ok((
                    Step { is_held: hold, ..batch.difference(state, state.header.clone(), false) },
                    (),
                ))
            })
            .await?;
        if !batch.answers.is_empty() {
            dataset
                .write(|state| {
                    Ok((
                        state.answering(&batch.answers, &state.settings.guidelines, Age::Unknown),
                        (),
                    ))
                })
                .await?;
        }
        self.unanswered
            .push_back((dataset, batch.records.into_iter().map(|record| record.id).collect()));
        Ok(())
    }
}
