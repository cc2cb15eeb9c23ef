//! ClustererService, and the server that has it and DatasetService.

mod config;
mod datasets;
mod frames;
mod intake;
mod model_upload;
mod probation;
mod puts;
mod spool;
mod supervision;
mod upload;
mod wire;
mod worker;

use std::time::{Duration, Instant};

pub use config::Config;
use futures::{StreamExt, TryStreamExt, stream::BoxStream};
use intake::Intake;
use samecluster_proto::v1::{
    self, JobState,
    clusterer_service_server::{self, ClustererService, ClustererServiceServer},
    dataset_service_server::{self, DatasetServiceServer},
};
use samecluster_service::{
    HEARTBEAT, Server,
    telemetry::{self, TraceHeaders},
};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming, service::Routes};
use worker::Worker;

use crate::{
    job::{self, Event, JobSettings},
    store::{JobStore, Part},
};

const WATCH_INTERVAL: Duration = Duration::from_millis(100);
const DEFAULT_PAGE: u32 = 50;
const LARGEST_PAGE: u32 = 100;

/// Each takes a core; more than these wait.
const PREVIEWS_AT_ONCE: usize = 2;

type Reply<T> = Result<Response<T>, Status>;
type Replies<T> = BoxStream<'static, Result<T, Status>>;

struct Clusterer {
    worker: Worker,
    intake: Intake,
    previews: Semaphore,
}

/// Serves until `stop`, then hands the running jobs back to the store.
pub async fn serve(
    server: Server,
    store: JobStore,
    config: Config,
    stop: CancellationToken,
) -> anyhow::Result<()> {
    let server = server.with_health(store.troubles.health());
    let worker = Worker::new(store, config, stop.clone());
    let patrolling = worker.clone();
    let patrol = tokio::spawn(async move {
        let datasets = patrolling.stop.run_until_cancelled(patrolling.datasets.patrol());
        tokio::join!(patrolling.patrol(), datasets).0
    });
    let datasets = DatasetServiceServer::new(datasets::Keeping(worker.clone()));
    let service =
        Clusterer { worker, intake: Intake::default(), previews: Semaphore::new(PREVIEWS_AT_ONCE) };
    let (routes, names) = (
        Routes::new(ClustererServiceServer::new(service)).add_service(datasets),
        [clusterer_service_server::SERVICE_NAME, dataset_service_server::SERVICE_NAME],
    );
    server.serve(routes, &names, stop, async {}, async { patrol.await.unwrap_or_default() }).await
}

impl Clusterer {
    /// The job now and at each change or heartbeat, until it has ended.
    fn changes(&self, job: v1::Job) -> Replies<v1::Job> {
        let later = futures::stream::try_unfold(
            (self.worker.clone(), job.clone()),
            |(worker, last)| async move {
                let sent = Instant::now();
                while is_active(&last) {
                    let pause = worker.stop.run_until_cancelled(tokio::time::sleep(WATCH_INTERVAL));
                    pause
                        .await
                        .ok_or_else(|| Status::unavailable("this server is shutting down"))?;
                    let job = worker.store.get(&last.id).await?;
                    if job != last || sent.elapsed() >= HEARTBEAT {
                        return Ok(Some((job.clone(), (worker, job))));
                    }
                }
                Ok(None)
            },
        );
        futures::stream::iter([Ok(job)]).chain(later).boxed()
    }

    async fn extend(
        &self,
        id: &str,
        raise: impl FnOnce(&mut v1::JobSettings),
    ) -> Result<v1::Job, Status> {
        let job = self.worker.store.extend(id, raise, self.worker.config.max_jobs.into()).await?;
        self.worker.has_work.notify_one();
        Ok(job)
    }

    /// The clustering that the stored answers give. Any replica can work it out.
    async fn preview(&self, job: &v1::Job) -> anyhow::Result<Vec<v1::StreamResultsResponse>> {
        let _turn = self.previews.acquire().await?;
        let (memory, needed) =
            (&self.worker.config.memory, self.worker.store.memory_of(&job.id).await?);
        let _memory = match memory.jobs.try_reserve(needed) {
            None if memory.uploads.holds(needed) => memory.uploads.reserve(needed).await,
            None => {
                anyhow::bail!("there is no memory free for a provisional result (--max-memory)")
            }
            reserved => reserved,
        };
        let settings = JobSettings::from_wire(&job.settings.clone().unwrap_or_default())?;
        let input = match self.worker.dataset_of(job).await? {
            Some(dataset) => {
                let (input, _) = dataset.snapshot().await?;
                tokio::task::block_in_place(|| input.build(&settings))?
            }
            None => self.worker.load(&job.id, &settings).await??,
        };
        let history: Vec<Event> = self.worker.store.journal(&job.id).try_collect().await?;
        let clustering =
            tokio::task::block_in_place(|| job::preview(&input, &settings, &history))?.clustering;
        let lineage = job::ClusterIds::default().trace(&input, &clustering);
        Ok(wire::provisional_results(&input.dataset.ids, &clustering, lineage.as_ref()))
    }
}

pub fn is_active(job: &v1::Job) -> bool {
    matches!(job.state(), JobState::Running | JobState::Waiting)
}

/// Its answers still give a result, though it has stored none: it had run before it was queued again,
/// or release 2 gave up on loading its input.
fn was_cancelled_between_runs(job: &v1::Job) -> bool {
    let has_run = job.rounds > 0 || job.unaided_errors.is_some();
    job.state() == JobState::Cancelled
        && job.summary.is_none()
        && (has_run || job.error.contains("while its input was being loaded"))
}

#[tonic::async_trait]
impl ClustererService for Clusterer {
    type WatchJobStream = Replies<v1::WatchJobResponse>;
    type StreamEntitiesStream = Replies<v1::StreamEntitiesResponse>;
    type StreamResultsStream = Replies<v1::StreamResultsResponse>;
    type StreamAnswersStream = Replies<v1::StreamAnswersResponse>;
    type StreamModelStream = Replies<v1::StreamModelResponse>;

    async fn create_job(
        &self,
        request: Request<Streaming<v1::CreateJobRequest>>,
    ) -> Reply<v1::CreateJobResponse> {
        // A job keeps one trace through every restart, so one is begun here if the caller has none.
        let trace = telemetry::continued(
            TraceHeaders::from_metadata(request.metadata()).context(),
            "create job",
        );
        self.intake.create_job(request.into_inner(), &trace, &self.worker).await.map(Response::new)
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
        self.worker.has_cancellation.notify_waiters();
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
        let job = self.extend(&job_id, |settings| settings.budget = budget).await?;
        Ok(Response::new(v1::ExtendJobResponse { job: Some(job) }))
    }

    async fn extend_escalation(
        &self,
        request: Request<v1::ExtendEscalationRequest>,
    ) -> Reply<v1::ExtendEscalationResponse> {
        let v1::ExtendEscalationRequest { job_id, escalation_budget, budget } =
            request.into_inner();
        let raise = |settings: &mut v1::JobSettings| {
            settings.budget = budget.or(settings.budget);
            settings.escalation_budget = Some(escalation_budget);
        };
        let job = self.extend(&job_id, raise).await?;
        Ok(Response::new(v1::ExtendEscalationResponse { job: Some(job) }))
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
        let answers = self.worker.store.journal(&job.id).map_ok(|event: Event| {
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

    async fn stream_entities(
        &self,
        request: Request<v1::StreamEntitiesRequest>,
    ) -> Reply<Self::StreamEntitiesStream> {
        let job = self.worker.store.get(&request.get_ref().job_id).await?;
        if !job.settings.as_ref().is_some_and(|settings| settings.with_entities) {
            return Err(Status::failed_precondition("the job was not created `with_entities`"));
        } else if is_active(&job) || job.summary.is_none() {
            return Err(Status::failed_precondition(
                "the job has no final result, and so no merged rows",
            ));
        }
        Ok(Response::new(self.worker.store.parts(&job.id, Part::Entities).err_into().boxed()))
    }

    async fn stream_model(
        &self,
        request: Request<v1::StreamModelRequest>,
    ) -> Reply<Self::StreamModelStream> {
        let job = self.worker.store.get(&request.get_ref().job_id).await?;
        JobSettings::from_wire(&job.settings.clone().unwrap_or_default())
            .and_then(|settings| job::check_has_model(&settings))
            .map_err(|cause| Status::failed_precondition(cause.to_string()))?;
        if is_active(&job) || job.summary.is_none() {
            return Err(Status::failed_precondition(
                "the job has no final result, and so no model",
            ));
        }
        let mut pieces = self.worker.store.parts(&job.id, Part::Model).err_into().boxed();
        let first = pieces.try_next().await?.ok_or_else(|| {
            Status::failed_precondition(
                "an earlier release finished the job and kept no model; extending it makes one",
            )
        })?;
        Ok(Response::new(futures::stream::iter([Ok(first)]).chain(pieces).boxed()))
    }

    async fn stream_results(
        &self,
        request: Request<v1::StreamResultsRequest>,
    ) -> Reply<Self::StreamResultsStream> {
        let job = self.worker.store.get(&request.get_ref().job_id).await?;
        if job.state() == JobState::Failed {
            return Err(Status::failed_precondition(format!("the job failed: {}", job.error)));
        }
        let is_provisional = is_active(&job) || was_cancelled_between_runs(&job);
        if !is_provisional && job.summary.is_none() {
            return Err(Status::failed_precondition(job.error));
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
        if !is_provisional {
            return Ok(Response::new(
                self.worker.store.parts(&job.id, Part::Result).err_into().boxed(),
            ));
        }
        let parts =
            self.preview(&job).await.map_err(|cause| Status::unavailable(format!("{cause:#}")))?;
        Ok(Response::new(futures::stream::iter(parts).map(Ok).boxed()))
    }
}
