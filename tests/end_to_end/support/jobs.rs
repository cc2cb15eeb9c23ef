//! A blocking ClustererService client.

use samecluster_proto::v1::{self, clusterer_service_client::ClustererServiceClient};
use tokio::runtime::Runtime;
use tokio_stream::StreamExt;
use tonic::{
    Request, Status,
    transport::{Channel, Endpoint},
};

use super::{PATIENCE, Process, eventually};

pub const TRACE_STATE: &str = "vendor=7";

pub struct Client {
    runtime: Runtime,
    pub channel: Channel,
}

impl Client {
    pub fn of(server: &Process) -> Self {
        Self::at(server.url())
    }

    pub fn at(url: String) -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let channel = runtime.block_on(async { Endpoint::new(url).unwrap().connect_lazy() });
        Self { runtime, channel }
    }

    pub fn wait<T>(&self, call: impl Future<Output = T>) -> T {
        self.runtime.block_on(async { tokio::time::timeout(PATIENCE, call).await }).unwrap()
    }

    pub fn is_healthy(&self) -> bool {
        self.is_serving("")
    }

    pub fn is_serving(&self, service: &str) -> bool {
        use tonic_health::pb::{
            HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
        };
        let mut stub = HealthClient::new(self.channel.clone());
        self.wait(stub.check(HealthCheckRequest { service: service.into() }))
            .unwrap()
            .into_inner()
            .status()
            == ServingStatus::Serving
    }

    pub fn stub(&self) -> ClustererServiceClient<Channel> {
        ClustererServiceClient::new(self.channel.clone())
    }

    pub fn create(&self, parts: Vec<v1::CreateJobRequest>) -> Result<v1::Job, Status> {
        self.create_in_trace(parts, "")
    }

    pub fn create_in_trace(
        &self,
        parts: Vec<v1::CreateJobRequest>,
        traceparent: &str,
    ) -> Result<v1::Job, Status> {
        let mut request = Request::new(tokio_stream::iter(parts));
        request.metadata_mut().insert("traceparent", traceparent.parse().unwrap());
        request.metadata_mut().insert("tracestate", TRACE_STATE.parse().unwrap());
        Ok(self.wait(self.stub().create_job(request))?.into_inner().job.unwrap())
    }

    pub fn get(&self, id: &str) -> Result<v1::Job, Status> {
        let request = v1::GetJobRequest { job_id: id.into() };
        Ok(self.wait(self.stub().get_job(request))?.into_inner().job.unwrap())
    }

    pub fn wait_until(&self, id: &str, holds: impl Fn(&v1::Job) -> bool) -> v1::Job {
        eventually("the job's state", || self.get(id).ok().filter(&holds))
    }

    pub fn cancel(&self, id: &str) -> v1::Job {
        let request = v1::CancelJobRequest { job_id: id.into() };
        self.wait(self.stub().cancel_job(request)).unwrap().into_inner().job.unwrap()
    }

    /// The last state that WatchJob sends.
    pub fn watch(&self, id: &str) -> v1::Job {
        self.wait(async {
            let request = v1::WatchJobRequest { job_id: id.into() };
            let states = self.stub().watch_job(request).await.unwrap().into_inner();
            states.collect::<Vec<_>>().await.pop().unwrap().unwrap().job.unwrap()
        })
    }

    pub fn answers(&self, id: &str) -> Vec<v1::KnownAnswer> {
        self.wait(async {
            let request = v1::StreamAnswersRequest { job_id: id.into() };
            let parts = self.stub().stream_answers(request).await.unwrap().into_inner();
            parts.map(|part| part.unwrap().answers).collect::<Vec<_>>().await.concat()
        })
    }

    /// The contents of its file.
    pub fn model(&self, id: &str) -> Result<String, Status> {
        self.wait(async {
            let request = v1::StreamModelRequest { job_id: id.into() };
            let pieces = self.stub().stream_model(request).await?.into_inner();
            let pieces: Result<Vec<_>, _> =
                pieces.map(|it| it.map(|it| it.model_data)).collect().await;
            Ok(String::from_utf8(pieces?.concat()).unwrap())
        })
    }

    /// The clusters, as `clusterer run` would write them.
    pub fn results(&self, id: &str) -> Result<String, Status> {
        self.wait(async {
            let request = v1::StreamResultsRequest { job_id: id.into() };
            let mut parts = self.stub().stream_results(request).await?.into_inner();
            let mut csv = String::from("id,cluster_id\n");
            while let Some(part) = parts.message().await? {
                csv.extend(
                    part.assignments.iter().map(|a| format!("{},{}\n", a.record_id, a.cluster_id)),
                );
            }
            Ok(csv)
        })
    }
}

pub fn settings(strategy: &str, oracle: &str, budget: Option<u64>) -> v1::JobSettings {
    v1::JobSettings {
        strategy: strategy.into(),
        oracle: oracle.into(),
        budget,
        ..Default::default()
    }
}

/// A plain `left,right,score` file in several parts.
pub fn upload(pairs: &str, settings: v1::JobSettings) -> Vec<v1::CreateJobRequest> {
    let pair = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        v1::ScoredPair {
            left_id: cells[0].into(),
            right_id: cells[1].into(),
            score: cells[2].parse().unwrap(),
        }
    };
    let pairs: Vec<_> = std::fs::read_to_string(pairs).unwrap().lines().skip(1).map(pair).collect();
    let mut parts = vec![v1::CreateJobRequest { settings: Some(settings), ..Default::default() }];
    parts.extend(
        pairs
            .chunks(1000)
            .map(|pairs| v1::CreateJobRequest { pairs: pairs.into(), ..Default::default() }),
    );
    parts
}
