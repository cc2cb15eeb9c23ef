//! DatasetService.

use std::{sync::Arc, time::Instant};

use futures::{StreamExt, stream};
use opentelemetry::Context;
use samecluster_engine::Table;
use samecluster_proto::v1::{self, JobState, dataset_service_server::DatasetService};
use samecluster_service::{
    HEARTBEAT,
    telemetry::{self, TraceHeaders},
};
use tokio::task::block_in_place;
use tonic::{Request, Response, Status, Streaming};

use super::{Replies, Reply, WATCH_INTERVAL, puts, wire::ROWS_PER_MESSAGE, worker::Worker};
use crate::{
    dataset::{Dataset, DatasetError, Header, MatchLimits, Step, erase_at, with_kept_settings},
    job::{self, JobSettings},
    store::NewJob,
};

pub struct Keeping(pub Worker);

impl Keeping {
    /// With all its steps read.
    async fn dataset(&self, name: &str) -> Result<Arc<Dataset>, Status> {
        let (dataset, _) = self.0.datasets.get(name).await?;
        dataset.turn().await?;
        Ok(dataset)
    }
}

fn trace_of<T>(request: &Request<T>) -> Context {
    TraceHeaders::from_metadata(request.metadata()).context()
}

fn invalid(cause: anyhow::Error) -> Status {
    DatasetError::Invalid(cause).into()
}

#[tonic::async_trait]
impl DatasetService for Keeping {
    type PutRecordsStream = Replies<v1::PutRecordsResponse>;
    type StreamMembersStream = Replies<v1::StreamMembersResponse>;
    type WatchChangesStream = Replies<v1::WatchChangesResponse>;

    async fn create_dataset(
        &self,
        request: Request<v1::CreateDatasetRequest>,
    ) -> Reply<v1::CreateDatasetResponse> {
        let v1::CreateDatasetRequest { name, settings, field_names, model_data } =
            request.into_inner();
        let settings = v1::JobSettings { dataset: name.clone(), ..settings.unwrap_or_default() };
        let header = Header::new(&settings, field_names, model_data).map_err(invalid)?;
        let dataset = self.0.datasets.create(header.clone()).await?;
        let _turn = dataset.turn().await?;
        let state = dataset.state();
        let has_fields =
            header.field_names.iter().all(|name| state.header.field_names.contains(name));
        if !has_fields
            || (&header.settings, &header.first_model)
                != (&state.header.settings, &state.header.first_model)
        {
            return Err(DatasetError::Exists(name).into());
        }
        Ok(Response::new(v1::CreateDatasetResponse { dataset: Some(state.describe()) }))
    }

    async fn describe_dataset(
        &self,
        request: Request<v1::DescribeDatasetRequest>,
    ) -> Reply<v1::DescribeDatasetResponse> {
        let dataset = Some(self.dataset(&request.get_ref().dataset).await?.state().describe());
        Ok(Response::new(v1::DescribeDatasetResponse { dataset }))
    }

    async fn list_datasets(
        &self,
        _: Request<v1::ListDatasetsRequest>,
    ) -> Reply<v1::ListDatasetsResponse> {
        Ok(Response::new(v1::ListDatasetsResponse { names: self.0.store.dataset_names().await? }))
    }

    async fn drop_dataset(
        &self,
        request: Request<v1::DropDatasetRequest>,
    ) -> Reply<v1::DropDatasetResponse> {
        self.0.datasets.remove(&request.get_ref().dataset).await?;
        Ok(Response::new(v1::DropDatasetResponse {}))
    }

    async fn put_records(
        &self,
        request: Request<Streaming<v1::PutRecordsRequest>>,
    ) -> Reply<Self::PutRecordsStream> {
        let trace = trace_of(&request);
        Ok(Response::new(puts::replies(request.into_inner(), self.0.clone(), trace)))
    }

    async fn delete_records(
        &self,
        request: Request<v1::DeleteRecordsRequest>,
    ) -> Reply<v1::DeleteRecordsResponse> {
        let (trace, v1::DeleteRecordsRequest { dataset, record_ids, pairs }) =
            (trace_of(&request), request.into_inner());
        let dataset = self.dataset(&dataset).await?;
        let [records, pairs] = dataset
            .write(|state| {
                let mut step = Step {
                    deleted: record_ids.clone(),
                    deleted_pairs: pairs.clone(),
                    ..Step::default()
                };
                step.deleted.sort_unstable();
                step.deleted.dedup();
                step.deleted.retain(|id| state.records.find(id).is_some());
                step.deleted_pairs
                    .retain(|it| state.records.score(&it.left_id, &it.right_id).is_some());
                let counts = [step.deleted.len() as u64, step.deleted_pairs.len() as u64];
                Ok((step, counts))
            })
            .await?;
        dataset.settle(&trace).await?;
        let last_sequence = dataset.state().entities.sequence();
        Ok(Response::new(v1::DeleteRecordsResponse { records, pairs, last_sequence }))
    }

    async fn match_records(
        &self,
        request: Request<v1::MatchRecordsRequest>,
    ) -> Reply<v1::MatchRecordsResponse> {
        let v1::MatchRecordsRequest { dataset, rows, limit, least_probability } =
            request.into_inner();
        let usual = MatchLimits::default();
        let limits = MatchLimits {
            entities: if limit == 0 { usual.entities } else { limit as usize },
            least_probability: least_probability.unwrap_or(usual.least_probability),
        };
        if !(0.0..=1.0).contains(&limits.least_probability) {
            return Err(Status::invalid_argument("the least probability is from 0 to 1"));
        }
        let batch = puts::batch(rows.unwrap_or_default(), false)?;
        let (dataset, version) = self.0.datasets.get(&dataset).await?;
        Ok(Response::new(v1::MatchRecordsResponse {
            records: dataset.matches(&batch, limits, version).await?,
        }))
    }

    async fn get_entity(
        &self,
        request: Request<v1::GetEntityRequest>,
    ) -> Reply<v1::GetEntityResponse> {
        let (dataset, _) = self.0.datasets.get(&request.get_ref().dataset).await?;
        let (entity, field_names) = dataset.entity(request.get_ref()).await?;
        Ok(Response::new(v1::GetEntityResponse { entity: Some(entity), field_names }))
    }

    async fn stream_members(
        &self,
        request: Request<v1::StreamMembersRequest>,
    ) -> Reply<Self::StreamMembersStream> {
        let (dataset, _) = self.0.datasets.get(&request.get_ref().dataset).await?;
        dataset.settle(&trace_of(&request)).await?;
        let _turn = dataset.turn().await?;
        let state = dataset.state();
        let member = |record| {
            let cluster_id = state.entities.of(record)?.into();
            Some(v1::Assignment { record_id: state.records.id(record).into(), cluster_id })
        };
        let all = (0..state.records.record_count() as u32).filter_map(member);
        let mut pages =
            block_in_place(|| Vec::from_iter(job::batches(all, 100 * ROWS_PER_MESSAGE)));
        pages.resize_with(pages.len().max(1), Vec::new);
        let last_sequence = state.entities.sequence();
        let pages = pages
            .into_iter()
            .map(move |assignments| Ok(v1::StreamMembersResponse { assignments, last_sequence }));
        Ok(Response::new(stream::iter(pages).boxed()))
    }

    async fn watch_changes(
        &self,
        request: Request<v1::WatchChangesRequest>,
    ) -> Reply<Self::WatchChangesStream> {
        let v1::WatchChangesRequest { dataset, after_sequence, until_now } = request.into_inner();
        let (dataset, _) = self.0.datasets.get(&dataset).await?;
        let worker = self.0.clone();
        let next = move |sequence: u64| {
            let (worker, dataset, sent) = (worker.clone(), dataset.clone(), Instant::now());
            async move {
                loop {
                    let changes = worker.store.changes(&dataset.id, sequence).await?;
                    if !changes.is_empty() || sent.elapsed() >= HEARTBEAT {
                        let last = changes.last().map_or(sequence, |change| change.sequence);
                        return Ok(Some((v1::WatchChangesResponse { changes }, last)));
                    }
                    dataset.check_is_there().await?;
                    if until_now {
                        return Ok(None);
                    }
                    let pause = worker.stop.run_until_cancelled(tokio::time::sleep(WATCH_INTERVAL));
                    pause
                        .await
                        .ok_or_else(|| Status::unavailable("this server is shutting down"))?;
                }
            }
        };
        Ok(Response::new(stream::try_unfold(after_sequence, next).boxed()))
    }

    async fn ask_dataset(
        &self,
        request: Request<v1::AskDatasetRequest>,
    ) -> Reply<v1::AskDatasetResponse> {
        let trace = telemetry::continued(trace_of(&request), "create job");
        let v1::AskDatasetRequest { dataset, settings } = request.into_inner();
        let (dataset, asked) = (self.dataset(&dataset).await?, settings.unwrap_or_default());
        let described = dataset.state().describe();
        let requested = with_kept_settings(asked, &described.settings.unwrap_or_default());
        // Merged rows would be a copy of the values, and GetEntity has them.
        let requested = v1::JobSettings {
            with_entities: false,
            entity_values: Vec::new(),
            with_origins: false,
            ..requested
        };
        Header::new(&requested, described.field_names, Vec::new()).map_err(invalid)?;
        let [oracle, _] = self.0.config.oracles_of(&requested).map_err(Status::invalid_argument)?;
        oracle
            .ok_or_else(|| Status::invalid_argument("name an oracle; RefreshDataset needs none"))?;
        let status = v1::Job {
            id: job::new_id(),
            state: JobState::Running.into(),
            settings: Some(
                JobSettings::from_wire(&requested).map_err(invalid)?.to_wire(&requested.oracle),
            ),
            trace_id: telemetry::trace_id(&trace),
            records: described.records,
            pairs: described.pairs,
            created_unix_millis: samecluster_store::now() as u64,
            dataset_id: dataset.id.clone(),
            ..v1::Job::default()
        };
        let new = NewJob {
            status: &status,
            request_id: "",
            request_digest: "",
            trace: &TraceHeaders::of(&trace),
            parts: Some(Box::new(std::iter::empty())),
            memory: dataset.memory_of_job(),
            is_queued: true,
        };
        self.0.store.create(new, self.0.config.max_jobs.into()).await?;
        self.0.has_work.notify_one();
        Ok(Response::new(v1::AskDatasetResponse { job: Some(status) }))
    }

    async fn refresh_dataset(
        &self,
        request: Request<v1::RefreshDatasetRequest>,
    ) -> Reply<v1::RefreshDatasetResponse> {
        let (dataset, trace) =
            (self.dataset(&request.get_ref().dataset).await?, trace_of(&request));
        dataset.refresh(&trace, |_| true).await?;
        dataset.prepare(&trace).await?;
        let dataset = Some(dataset.state().describe());
        Ok(Response::new(v1::RefreshDatasetResponse { dataset }))
    }

    async fn erase_records(
        &self,
        request: Request<v1::EraseRecordsRequest>,
    ) -> Reply<v1::EraseRecordsResponse> {
        let (trace, v1::EraseRecordsRequest { dataset, record_ids }) =
            (trace_of(&request), request.into_inner());
        let (mut response, request) =
            self.dataset(&dataset).await?.erase(&record_ids, &trace).await?;
        let mut failure = None;
        for oracle in self.0.config.oracles.values().flatten() {
            match erase_at(oracle, &request, &trace).await {
                Ok(done) => {
                    response.erased.extend(done.erased);
                    response.beyond_reach.extend(done.beyond_reach);
                }
                Err(status) => failure = Some(status),
            }
        }
        failure.map_or(Ok(Response::new(response)), Err)
    }
}

impl From<DatasetError> for Status {
    fn from(error: DatasetError) -> Self {
        let message = error.to_string();
        match error {
            DatasetError::NotFound(_) => Self::not_found(message),
            DatasetError::Exists(_) => Self::already_exists(message),
            DatasetError::Invalid(_) => Self::invalid_argument(message),
            DatasetError::NoRoom(_) => Self::resource_exhausted(message),
            DatasetError::Unusable(_) => Self::failed_precondition(message),
            DatasetError::Store(error) => error.into(),
        }
    }
}
