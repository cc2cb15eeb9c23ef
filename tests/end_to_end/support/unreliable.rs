//! A go-between that counts questions, tampers with answers and cuts the stream on demand.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use samecluster_proto::v1::{
    self,
    oracle_service_client::OracleServiceClient,
    oracle_service_server::{OracleService, OracleServiceServer},
};
use tokio::{
    net::TcpListener,
    runtime::Runtime,
    sync::{mpsc, watch},
};
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use tonic::{Request, Response, Status, Streaming, service::Routes};

pub type Pair = (String, String);
type Tamper = dyn Fn(Vec<v1::Answer>) -> Vec<v1::Answer> + Send + Sync;

/// Stands between the clusterer and a real oracle-server, and sees every question.
pub struct Relay {
    pub url: String,
    pub state: Arc<State>,
    _runtime: Runtime,
}

pub struct State {
    pub upstream: Mutex<String>,
    /// How often each pair was asked.
    pub asked: Mutex<HashMap<Pair, u32>>,
    cuts: watch::Sender<()>,
    tamper: Box<Tamper>,
}

struct Service(Arc<State>);

impl Relay {
    pub fn start(
        upstream: String,
        tamper: impl Fn(Vec<v1::Answer>) -> Vec<v1::Answer> + Send + Sync + 'static,
    ) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (asked, cuts) = Default::default();
        let state = Arc::new(State {
            upstream: Mutex::new(upstream),
            asked,
            cuts,
            tamper: Box::new(tamper),
        });
        let incoming =
            tonic::transport::server::TcpIncoming::from(listener).with_nodelay(Some(true));
        let routes = Routes::new(OracleServiceServer::new(Service(state.clone())));
        runtime.spawn(
            tonic::transport::Server::builder().add_routes(routes).serve_with_incoming(incoming),
        );
        Self { url, state, _runtime: runtime }
    }

    pub fn cut(&self) {
        self.state.cuts.send_replace(());
    }

    pub fn asked(&self) -> HashMap<Pair, u32> {
        self.state.asked.lock().unwrap().clone()
    }
}

impl Service {
    async fn upstream(&self) -> Result<OracleServiceClient<tonic::transport::Channel>, Status> {
        let url = self.0.upstream.lock().unwrap().clone();
        OracleServiceClient::connect(url)
            .await
            .map_err(|_| Status::unavailable("the oracle is down"))
    }
}

#[tonic::async_trait]
impl OracleService for Service {
    type SameClusterStream = UnboundedReceiverStream<Result<v1::SameClusterResponse, Status>>;

    async fn describe(
        &self,
        request: Request<v1::DescribeRequest>,
    ) -> Result<Response<v1::DescribeResponse>, Status> {
        self.upstream().await?.describe(request.into_inner()).await
    }

    async fn same_cluster(
        &self,
        request: Request<Streaming<v1::SameClusterRequest>>,
    ) -> Result<Response<Self::SameClusterStream>, Status> {
        let (state, mut cuts) = (self.0.clone(), self.0.cuts.subscribe());
        let counted = request.into_inner().map_while(Result::ok).map(move |request| {
            let mut asked = state.asked.lock().unwrap();
            for question in &request.questions {
                *asked.entry((question.left_id.clone(), question.right_id.clone())).or_default() +=
                    1;
            }
            request
        });
        let mut responses = self.upstream().await?.same_cluster(counted).await?.into_inner();
        let (state, (sender, receiver)) = (self.0.clone(), mpsc::unbounded_channel());
        tokio::spawn(async move {
            let forward = async {
                while let Ok(Some(mut response)) = responses.message().await {
                    response.answers = (state.tamper)(response.answers);
                    let _ = sender.send(Ok(response));
                }
            };
            tokio::select! {
                () = forward => {}
                _ = cuts.changed() => drop(sender.send(Err(Status::unavailable("cut")))),
            }
        });
        Ok(Response::new(UnboundedReceiverStream::new(receiver)))
    }
}
