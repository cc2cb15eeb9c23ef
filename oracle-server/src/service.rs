use std::sync::Arc;

use samecluster_proto::v1::{
    DescribeRequest, DescribeResponse, EraseRequest, EraseResponse, SameClusterRequest,
    SameClusterResponse,
    erasure_service_server::{self, ErasureService, ErasureServiceServer},
    oracle_service_server::{self, OracleService, OracleServiceServer},
};
use samecluster_service::Server;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming, service::Routes};

use crate::{
    backend::Backend,
    stream::{self, QuestionCap},
};

/// OracleService for one backend.
pub struct Oracle {
    backend: Arc<dyn Backend>,
    cap: Option<Arc<QuestionCap>>,
    logs_failures: bool,
}

impl Oracle {
    pub fn new(backend: Arc<dyn Backend>) -> Self {
        Self { backend, cap: None, logs_failures: true }
    }

    /// In its job's own process, where that job tells of any failure itself.
    pub fn embedded(backend: Arc<dyn Backend>) -> Self {
        Self { logs_failures: false, ..Self::new(backend) }
    }

    /// Declines questions beyond this many distinct pairs, over all jobs.
    pub fn with_max_questions(self, limit: Option<usize>) -> Self {
        Self { cap: limit.map(|limit| Arc::new(QuestionCap::new(limit))), ..self }
    }

    /// Serves until `stop`, then gives open streams the server's drain timeout to end.
    pub async fn serve(self, server: Server, stop: CancellationToken) -> anyhow::Result<()> {
        let mut names =
            vec![oracle_service_server::SERVICE_NAME, erasure_service_server::SERVICE_NAME];
        let routes = self.backend.add_services(Routes::default(), &mut names);
        let backend = self.backend.clone();
        let routes = routes.add_service(ErasureServiceServer::new(Erasure(backend.clone())));
        let routes = routes.add_service(OracleServiceServer::new(self));
        server.serve(routes, &names, stop, backend.ready(), async {}).await
    }
}

#[tonic::async_trait]
impl OracleService for Oracle {
    type SameClusterStream = ReceiverStream<Result<SameClusterResponse, Status>>;

    async fn describe(
        &self,
        request: Request<DescribeRequest>,
    ) -> Result<Response<DescribeResponse>, Status> {
        let ids = request.into_inner().record_ids;
        let knows_none_of_the_ids = !ids.is_empty() && !ids.iter().any(|id| self.backend.knows(id));
        Ok(Response::new(DescribeResponse { knows_none_of_the_ids, ..self.backend.describe() }))
    }

    async fn same_cluster(
        &self,
        request: Request<Streaming<SameClusterRequest>>,
    ) -> Result<Response<Self::SameClusterStream>, Status> {
        Ok(Response::new(stream::start(
            self.backend.clone(),
            self.cap.clone(),
            self.logs_failures,
            request,
        )))
    }
}

struct Erasure(Arc<dyn Backend>);

#[tonic::async_trait]
impl ErasureService for Erasure {
    async fn erase(
        &self,
        request: Request<EraseRequest>,
    ) -> Result<Response<EraseResponse>, Status> {
        self.0.erase(request.get_ref()).await.map(Response::new)
    }
}
