//! Erasing records: from the dataset's log, from its jobs' journals, and at the oracles.

use std::time::Duration;

use foldhash::HashSet;
use opentelemetry::Context;
use samecluster_proto::v1::{
    EraseRecordsResponse, EraseRequest, EraseResponse, erasure_service_client::ErasureServiceClient,
};
use samecluster_service::Anonymiser;
use tonic::{Code, Status};

use super::{Dataset, Result, Step};
use crate::{
    job::{Event, cause_of, new_id, traced},
    oracles::OracleAddress,
};

const ORACLE_PATIENCE: Duration = Duration::from_secs(120);

impl Dataset {
    /// From its own store. A repeat finishes what a failure has left undone. Also returns the request for its oracles.
    pub async fn erase(
        &self,
        ids: &[String],
        trace: &Context,
    ) -> Result<(EraseRecordsResponse, EraseRequest)> {
        let (known, answers) = self
            .write(|state| {
                let known = Vec::from_iter(HashSet::from_iter(
                    ids.iter().filter(|id| state.records.number(id).is_some()).cloned(),
                ));
                let answers: usize = known.iter().map(|id| state.answers.count_about(id)).sum();
                Ok((
                    Step { deleted: known.clone(), erased: known.clone(), ..Step::default() },
                    (known, answers),
                ))
            })
            .await?;
        let mut jobs = self.store.list("", u32::MAX as usize).await?;
        jobs.retain(|job| {
            job.settings.as_ref().is_some_and(|settings| settings.dataset == self.name)
        });
        let mut request = EraseRequest {
            dataset: self.name.clone(),
            record_ids: ids.into(),
            ..Default::default()
        };
        // They may have the records in memory.
        for job in jobs.iter().filter(|job| job.dataset_id == self.id) {
            request.last_attempts.insert(job.id.clone(), self.store.restart(&job.id).await?);
        }

        let (anonymiser, erased) = (Anonymiser::new(ids, &new_id()), HashSet::from_iter(ids));
        let from_step = |_, step: &mut Step| {
            let before = step.records.len() + step.pairs.len();
            step.records.retain(|record| !erased.contains(&record.id));
            step.pairs
                .retain(|pair| !erased.contains(&pair.left_id) && !erased.contains(&pair.right_id));
            let answers = step
                .answers
                .iter_mut()
                .map(|row| usize::from(anonymiser.answer(row)))
                .sum::<usize>();
            step.records.len() + step.pairs.len() < before + answers
        };
        // A record that is put after this erasure is a new one.
        let last = self.state().version;
        self.store
            .amend_steps(&self.id, |number, step| number <= last && from_step(number, step))
            .await?;
        for job in &jobs {
            let from_event = |_, event: &mut Event| {
                let answers =
                    event.answers.iter_mut().fold(false, |any, row| any | anonymiser.answer(row));
                answers | event.edit.as_mut().is_some_and(|edit| anonymiser.edit(edit))
            };
            self.store.amend_journal(&job.id, from_event).await?;
        }
        self.settle(trace).await?;
        let is_file = self.store.scrub().await?;

        let mut beyond_reach = vec![
            "Files and tables that were written earlier still hold the records, and so do backups. Unless they \
             leave their source too, the next put or run brings them back."
                .to_owned(),
            "Their ids stay in the log of changes, so that whoever follows it can remove them too.".to_owned(),
        ];
        if !is_file {
            beyond_reach.push(
                "PostgreSQL keeps old rows until it is vacuumed, and in its write-ahead log."
                    .into(),
            );
        }
        let uploads = jobs.iter().filter(|job| job.dataset_id.is_empty() && self.store.is_served());
        beyond_reach.extend(
            uploads.map(|job| format!("The job {} has an upload of its own; delete it.", job.id)),
        );
        let response = EraseRecordsResponse {
            erased: vec![format!(
                "The dataset has lost {} records with their pairs. {answers} answers and rows of edits no longer name \
                 them, and still hold for the other records.",
                known.len()
            )],
            beyond_reach,
            unknown_record_ids: ids.iter().filter(|id| !known.contains(id)).cloned().collect(),
        };
        Ok((response, request))
    }
}

/// An oracle that cannot be reached is an error, since it may hold the records.
pub async fn erase_at(
    oracle: &OracleAddress,
    request: &EraseRequest,
    trace: &Context,
) -> std::result::Result<EraseResponse, Status> {
    let mut call = traced(request.clone(), trace);
    call.set_timeout(ORACLE_PATIENCE);
    match ErasureServiceClient::new(oracle.channel.clone()).erase(call).await {
        Ok(response) => Ok(response.into_inner()),
        Err(status) if status.code() == Code::Unimplemented => Ok(EraseResponse {
            beyond_reach: vec![format!(
                "The oracle {} cannot erase, and may keep what it was asked.",
                oracle.name
            )],
            ..EraseResponse::default()
        }),
        Err(status) => Err(Status::unavailable(format!(
            "the records have left the dataset, but not the oracle {}: {}; erase them again",
            oracle.name,
            cause_of(&status)
        ))),
    }
}
