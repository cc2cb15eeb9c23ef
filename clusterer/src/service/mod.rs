//! ClustererService.

mod jobs;
mod upload;
mod wire;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use futures::{StreamExt, stream::BoxStream};
use jobs::Jobs;
use samecluster_proto::v1::{
    self,
    clusterer_service_server::{self, ClustererService, ClustererServiceServer},
};
use samecluster_service::{Server, telemetry::TraceHeaders};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming, service::Routes};
use upload::Upload;

use crate::{job::Job, oracles::OracleAddress};

const WATCH_INTERVAL: Duration = Duration::from_millis(100);
const DEFAULT_PAGE: u32 = 50;
const LARGEST_PAGE: u32 = 500;
const RESULTS_PER_MESSAGE: usize = 2000;

type Reply<T> = Result<Response<T>, Status>;

pub struct Clusterer {
    /// A client picks from these by name, and can never name an address or a file.
    oracles: BTreeMap<String, Option<OracleAddress>>,
    jobs: Jobs,
}

impl Clusterer {
    pub fn new(oracles: BTreeMap<String, Option<OracleAddress>>) -> Self {
        Self { oracles, jobs: Jobs::default() }
    }

    pub async fn serve(self, server: Server, stop: CancellationToken) -> anyhow::Result<()> {
        let jobs = self.jobs.clone();
        let routes = Routes::new(ClustererServiceServer::new(self));
        server
            .serve(routes, &[clusterer_service_server::SERVICE_NAME], stop, async {}, jobs.drain())
            .await
    }

    fn oracle(&self, name: &str) -> Result<Option<OracleAddress>, Status> {
        if matches!(name, "" | "none") {
            return Ok(None);
        }
        self.oracles.get(name).cloned().ok_or_else(|| {
            let known: Vec<_> = self.oracles.keys().map(String::as_str).chain(["none"]).collect();
            let known = known.join(", ");
            Status::invalid_argument(format!("this server has no oracle {name:?}; it has {known}"))
        })
    }
}

#[tonic::async_trait]
impl ClustererService for Clusterer {
    type WatchJobStream = BoxStream<'static, Result<v1::WatchJobResponse, Status>>;
    type StreamResultsStream = BoxStream<'static, Result<v1::StreamResultsResponse, Status>>;
    type StreamAnswersStream = BoxStream<'static, Result<v1::StreamAnswersResponse, Status>>;

    async fn create_job(
        &self,
        request: Request<Streaming<v1::CreateJobRequest>>,
    ) -> Reply<v1::CreateJobResponse> {
        let parent = TraceHeaders::from_metadata(request.metadata()).context();
        let mut parts = request.into_inner();
        let first = parts.message().await?;
        let mut first = first.ok_or_else(|| Status::invalid_argument("the upload is empty"))?;
        let requested = first.settings.take().unwrap_or_default();
        let settings = wire::settings_from_wire(&requested)?;
        let oracle = self.oracle(&requested.oracle)?;

        let mut upload = Upload::new(std::mem::take(&mut first.field_names));
        upload.add(first)?;
        while let Some(part) = parts.message().await? {
            upload.add(part)?;
        }
        let build =
            || Ok::<_, Status>(Job::new(Arc::new(upload.finish(&settings)?), settings, oracle));
        let job = self.jobs.start(tokio::task::block_in_place(build)?, &parent)?;
        Ok(Response::new(v1::CreateJobResponse { job: Some(job) }))
    }

    async fn get_job(&self, request: Request<v1::GetJobRequest>) -> Reply<v1::GetJobResponse> {
        let job = self.jobs.find(&request.get_ref().job_id)?.snapshot();
        Ok(Response::new(v1::GetJobResponse { job: Some(job) }))
    }

    async fn watch_job(
        &self,
        request: Request<v1::WatchJobRequest>,
    ) -> Reply<Self::WatchJobStream> {
        let changes = self.jobs.find(&request.get_ref().job_id)?.changes();
        let paced = tokio_stream::StreamExt::throttle(changes, WATCH_INTERVAL);
        Ok(Response::new(paced.map(|job| Ok(v1::WatchJobResponse { job: Some(job) })).boxed()))
    }

    async fn list_jobs(
        &self,
        request: Request<v1::ListJobsRequest>,
    ) -> Reply<v1::ListJobsResponse> {
        let v1::ListJobsRequest { page_size, page_token } = request.into_inner();
        if !page_token.is_empty() && uuid::Uuid::try_parse(&page_token).is_err() {
            return Err(Status::invalid_argument("the page token is not one of this server's"));
        }
        let size = if page_size == 0 { DEFAULT_PAGE } else { page_size.min(LARGEST_PAGE) } as usize;
        let mut jobs = self.jobs.newest_before(&page_token, size + 1);
        let next_page_token =
            if jobs.len() > size { jobs[size - 1].id.clone() } else { String::new() };
        jobs.truncate(size);
        Ok(Response::new(v1::ListJobsResponse { jobs, next_page_token }))
    }

    async fn cancel_job(
        &self,
        request: Request<v1::CancelJobRequest>,
    ) -> Reply<v1::CancelJobResponse> {
        let job = self.jobs.find(&request.get_ref().job_id)?.cancel().await;
        Ok(Response::new(v1::CancelJobResponse { job: Some(job) }))
    }

    async fn stream_answers(
        &self,
        request: Request<v1::StreamAnswersRequest>,
    ) -> Reply<Self::StreamAnswersStream> {
        let answers = self.jobs.find(&request.get_ref().job_id)?.answers();
        let messages = futures::stream::iter(answers).chunks(RESULTS_PER_MESSAGE);
        Ok(Response::new(messages.map(|answers| Ok(v1::StreamAnswersResponse { answers })).boxed()))
    }

    async fn stream_results(
        &self,
        request: Request<v1::StreamResultsRequest>,
    ) -> Reply<Self::StreamResultsStream> {
        let (ids, clustering) = self.jobs.find(&request.get_ref().job_id)?.result()?;
        let assignments = (0..ids.len() as u32).map(move |record| v1::Assignment {
            record_id: ids.get(record).to_owned(),
            cluster_id: clustering.cluster_of(record).into(),
        });
        let messages = futures::stream::iter(assignments).chunks(RESULTS_PER_MESSAGE);
        Ok(Response::new(
            messages.map(|assignments| Ok(v1::StreamResultsResponse { assignments })).boxed(),
        ))
    }
}
