//! ClustererService.

mod frames;
mod upload;
mod wire;
mod worker;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use futures::{StreamExt, TryStreamExt, stream::BoxStream};
use opentelemetry::trace::{SpanBuilder, TraceContextExt};
use prost::Message;
use samecluster_proto::v1::{
    self, JobState,
    clusterer_service_server::{self, ClustererService, ClustererServiceServer},
};
use samecluster_service::{
    Server,
    telemetry::{self, TraceHeaders},
};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming, service::Routes};
use upload::Upload;
use worker::Worker;

use crate::{
    job::{self, Event, JobSettings},
    oracles::OracleAddress,
    store::{Created, JobStore, NewJob, Part},
};

const WATCH_INTERVAL: Duration = Duration::from_millis(100);
const DEFAULT_PAGE: u32 = 50;
const LARGEST_PAGE: u32 = 100;
const LONGEST_REQUEST_ID: usize = 200;

/// Uploads and provisional results each hold a whole data set in memory; more than these wait.
const UPLOADS_AT_ONCE: usize = 32;
const PREVIEWS_AT_ONCE: usize = 2;
const UPLOAD_IDLE_LIMIT: Duration = Duration::from_secs(120);

type Reply<T> = Result<Response<T>, Status>;
type Replies<T> = BoxStream<'static, Result<T, Status>>;

pub struct Config {
    /// A client picks from these by name, and can never name an address or a file.
    pub oracles: BTreeMap<String, Option<OracleAddress>>,
    pub oracle_patience: Duration,
    pub max_jobs: u32,
    pub max_pairs: u64,
    pub max_records: u64,
}

struct Clusterer {
    worker: Worker,
    uploads: Semaphore,
    previews: Semaphore,
}

/// Serves until `stop`, then hands the running jobs back to the store.
pub async fn serve(
    server: Server,
    store: JobStore,
    config: Config,
    stop: CancellationToken,
) -> anyhow::Result<()> {
    let (has_work, tasks) = Default::default();
    let worker = Worker { store, config: Arc::new(config), stop: stop.clone(), has_work, tasks };
    let patrolling = worker.clone();
    let patrol = tokio::spawn(async move { patrolling.patrol().await });
    let service = Clusterer {
        worker,
        uploads: Semaphore::new(UPLOADS_AT_ONCE),
        previews: Semaphore::new(PREVIEWS_AT_ONCE),
    };
    let (routes, names) = (
        Routes::new(ClustererServiceServer::new(service)),
        [clusterer_service_server::SERVICE_NAME],
    );
    server.serve(routes, &names, stop, async {}, async { patrol.await.unwrap_or_default() }).await
}

impl Config {
    fn oracle(&self, name: &str) -> Result<Option<OracleAddress>, String> {
        if matches!(name, "" | "none") {
            return Ok(None);
        }
        self.oracles.get(name).cloned().ok_or_else(|| {
            let known: Vec<_> = self.oracles.keys().map(String::as_str).chain(["none"]).collect();
            format!("this server has no oracle {name:.100?}; it has {}", known.join(", "))
        })
    }
}

impl Clusterer {
    /// The job now and at each change, until it has ended.
    fn changes(&self, job: v1::Job) -> Replies<v1::Job> {
        let later = futures::stream::try_unfold(
            (self.worker.clone(), job.clone()),
            |(worker, last)| async move {
                while is_active(&last) {
                    let pause = worker.stop.run_until_cancelled(tokio::time::sleep(WATCH_INTERVAL));
                    pause
                        .await
                        .ok_or_else(|| Status::unavailable("this server is shutting down"))?;
                    let job = worker.store.get(&last.id).await?;
                    if job != last {
                        return Ok(Some((job.clone(), (worker, job))));
                    }
                }
                Ok(None)
            },
        );
        futures::stream::iter([Ok(job)]).chain(later).boxed()
    }

    /// The clustering that the stored answers give. Any replica can work it out.
    async fn preview(&self, job: &v1::Job) -> anyhow::Result<Vec<v1::StreamResultsResponse>> {
        let _turn = self.previews.acquire().await?;
        let settings = JobSettings::from_wire(&job.settings.clone().unwrap_or_default())?;
        let input = self.worker.load(&job.id, &settings).await?;
        let history: Vec<Event> =
            self.worker.store.parts(&job.id, Part::Journal).try_collect().await?;
        let clustering =
            tokio::task::block_in_place(|| job::preview(&input, &settings, &history))?.clustering;
        let lineage = input.lineage(&clustering);
        let parts = wire::results(&input.dataset.ids, &clustering, lineage.as_ref());
        Ok(parts.map(|part| v1::StreamResultsResponse { provisional: true, ..part }).collect())
    }
}

pub fn is_active(job: &v1::Job) -> bool {
    matches!(job.state(), JobState::Running | JobState::Waiting)
}

async fn next_part(
    parts: &mut Streaming<v1::CreateJobRequest>,
) -> Result<Option<v1::CreateJobRequest>, Status> {
    let part = tokio::time::timeout(UPLOAD_IDLE_LIMIT, parts.message()).await;
    part.map_err(|_| {
        Status::deadline_exceeded(format!("the upload was idle for {UPLOAD_IDLE_LIMIT:?}"))
    })?
}

#[tonic::async_trait]
impl ClustererService for Clusterer {
    type WatchJobStream = Replies<v1::WatchJobResponse>;
    type StreamResultsStream = Replies<v1::StreamResultsResponse>;
    type StreamAnswersStream = Replies<v1::StreamAnswersResponse>;

    async fn create_job(
        &self,
        request: Request<Streaming<v1::CreateJobRequest>>,
    ) -> Reply<v1::CreateJobResponse> {
        let Worker { store, config, .. } = &self.worker;
        let mut trace = TraceHeaders::from_metadata(request.metadata()).context();
        // A job keeps one trace through every restart, so one is begun here if the caller has none.
        if !trace.span().span_context().is_valid() {
            trace = telemetry::start_span(SpanBuilder::from_name("create job"), &trace);
        }
        let _turn = self.uploads.acquire().await;
        let mut incoming = request.into_inner();
        let mut first = next_part(&mut incoming)
            .await?
            .ok_or_else(|| Status::invalid_argument("the upload is empty"))?;
        let (mut requested, request_id) =
            (first.settings.take().unwrap_or_default(), std::mem::take(&mut first.request_id));
        let has_frames = !first.tables.is_empty();
        let threshold =
            requested.threshold.take_if(|_| has_frames && !requested.threshold_is_default);
        let mut settings = JobSettings::from_wire(&requested)
            .map_err(|cause| Status::invalid_argument(cause.to_string()))?;
        let oracle = config.oracle(&requested.oracle).map_err(Status::invalid_argument)?;
        if settings.is_audit() && (oracle.is_none() || settings.engine.budget.is_none()) {
            return Err(Status::invalid_argument("an audit needs an oracle and a budget"));
        }
        if request_id.len() > LONGEST_REQUEST_ID || request_id.contains('\0') {
            return Err(Status::invalid_argument(format!(
                "a request id is text of at most {LONGEST_REQUEST_ID} bytes"
            )));
        }

        let (input, parts, layout) = if has_frames {
            let read = || {
                let input = frames::read(first, incoming, threshold, &mut settings, config)?;
                // Stored as plain rows, so that a job stays as it is whatever later readers make of its tables.
                let parts = job::as_upload(&input, Default::default());
                let parts = parts.into_iter().map(|part| part.encode_to_vec()).collect();
                let layout = frames::layout(&input, &settings);
                Ok::<_, Status>((input.carried_over(&settings), parts, Some(layout)))
            };
            tokio::task::block_in_place(read)?
        } else {
            let (mut upload, mut parts, mut next) =
                (Upload::new(config.max_pairs, config.max_records), Vec::new(), Some(first));
            while let Some(part) = next {
                parts.push(part.encode_to_vec());
                upload.add(part)?;
                next = next_part(&mut incoming).await?;
            }
            (tokio::task::block_in_place(|| upload.finish(&settings))?, parts, None)
        };
        let status = job::new_status(
            &input,
            settings.to_wire(&requested.oracle),
            telemetry::trace_id(&trace),
        );
        let request_digest = match request_id.is_empty() {
            true => String::new(),
            false => input.digest(&status.settings.clone().unwrap_or_default().encode_to_vec()),
        };
        let traceparent = TraceHeaders::of(&trace).traceparent;
        let new = NewJob {
            status: &status,
            request_id: &request_id,
            request_digest: &request_digest,
            traceparent: &traceparent,
            parts,
        };
        let job = match store.create(new, config.max_jobs.into()).await? {
            Created::Before(job) => *job,
            Created::New(lease) => {
                self.worker.run(lease, Some(input));
                status
            }
        };
        Ok(Response::new(v1::CreateJobResponse { job: Some(job), layout }))
    }

    async fn get_job(&self, request: Request<v1::GetJobRequest>) -> Reply<v1::GetJobResponse> {
        let job = self.worker.store.get(&request.get_ref().job_id).await?;
        Ok(Response::new(v1::GetJobResponse { job: Some(job) }))
    }

    async fn watch_job(
        &self,
        request: Request<v1::WatchJobRequest>,
    ) -> Reply<Self::WatchJobStream> {
        let changes = self.changes(self.worker.store.get(&request.get_ref().job_id).await?);
        Ok(Response::new(changes.map_ok(|job| v1::WatchJobResponse { job: Some(job) }).boxed()))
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
        let mut jobs = self.worker.store.list(&page_token, size + 1).await?;
        let next_page_token =
            if jobs.len() > size { jobs[size - 1].id.clone() } else { String::new() };
        jobs.truncate(size);
        for summary in jobs.iter_mut().flat_map(|job| &mut job.summary) {
            (summary.overruled_answers, summary.unknown_record_ids) = Default::default();
        }
        Ok(Response::new(v1::ListJobsResponse { jobs, next_page_token }))
    }

    async fn cancel_job(
        &self,
        request: Request<v1::CancelJobRequest>,
    ) -> Reply<v1::CancelJobResponse> {
        let (store, id) = (&self.worker.store, &request.get_ref().job_id);
        store.request_cancel(id).await?;
        let job = self
            .changes(store.get(id).await?)
            .try_fold(None, |_, job| async { Ok(Some(job)) })
            .await?;
        Ok(Response::new(v1::CancelJobResponse { job }))
    }

    async fn extend_job(
        &self,
        request: Request<v1::ExtendJobRequest>,
    ) -> Reply<v1::ExtendJobResponse> {
        let v1::ExtendJobRequest { job_id, budget } = request.into_inner();
        let job =
            self.worker.store.extend(&job_id, budget, self.worker.config.max_jobs.into()).await?;
        self.worker.has_work.notify_one();
        Ok(Response::new(v1::ExtendJobResponse { job: Some(job) }))
    }

    async fn delete_job(
        &self,
        request: Request<v1::DeleteJobRequest>,
    ) -> Reply<v1::DeleteJobResponse> {
        self.worker.store.delete(&request.get_ref().job_id).await?;
        Ok(Response::new(v1::DeleteJobResponse {}))
    }

    async fn stream_answers(
        &self,
        request: Request<v1::StreamAnswersRequest>,
    ) -> Reply<Self::StreamAnswersStream> {
        let job = self.worker.store.get(&request.get_ref().job_id).await?;
        let answers = self.worker.store.parts(&job.id, Part::Journal).map_ok(|event: Event| {
            futures::stream::iter(event.answers.into_iter().map(Ok::<_, Status>))
        });
        let messages =
            answers.err_into::<Status>().try_flatten().try_chunks(wire::ROWS_PER_MESSAGE);
        Ok(Response::new(
            messages
                .map_ok(|answers| v1::StreamAnswersResponse { answers })
                .map_err(|e| e.1)
                .boxed(),
        ))
    }

    async fn stream_results(
        &self,
        request: Request<v1::StreamResultsRequest>,
    ) -> Reply<Self::StreamResultsStream> {
        let job = self.worker.store.get(&request.get_ref().job_id).await?;
        if job.state() == JobState::Failed {
            return Err(Status::failed_precondition(format!("the job failed: {}", job.error)));
        }
        if job
            .settings
            .as_ref()
            .is_some_and(|settings| settings.audit() != v1::AuditKind::Unspecified)
        {
            return Err(Status::failed_precondition(
                "an audit makes no clusters; its findings are in the job's summary",
            ));
        }
        if !is_active(&job) {
            return Ok(Response::new(
                self.worker.store.parts(&job.id, Part::Result).err_into().boxed(),
            ));
        }
        let parts =
            self.preview(&job).await.map_err(|cause| Status::unavailable(format!("{cause:#}")))?;
        Ok(Response::new(futures::stream::iter(parts).map(Ok).boxed()))
    }
}
