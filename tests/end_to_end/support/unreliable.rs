//! A go-between that counts questions, tampers with answers and cuts the stream on demand.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use samecluster_proto::v1::{
    self,
    oracle_service_client::OracleServiceClient,
    oracle_service_server::{OracleService, OracleServiceServer},
};
use tokio::{
    runtime::Runtime,
    sync::{broadcast, mpsc, watch},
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
    question_ids: Mutex<HashMap<Pair, u64>>,
    cuts: watch::Sender<()>,
    revisions: broadcast::Sender<v1::Answer>,
    is_hanging: AtomicBool,
    stream_life: Mutex<Option<Duration>>,
    tamper: Box<Tamper>,
}

struct Service(Arc<State>);

impl Relay {
    pub fn start(
        upstream: String,
        tamper: impl Fn(Vec<v1::Answer>) -> Vec<v1::Answer> + Send + Sync + 'static,
    ) -> Self {
        let (asked, question_ids, cuts, is_hanging, stream_life) = Default::default();
        let state = Arc::new(State {
            upstream: Mutex::new(upstream),
            asked,
            question_ids,
            cuts,
            revisions: broadcast::Sender::new(16),
            is_hanging,
            stream_life,
            tamper: Box::new(tamper),
        });
        let routes = Routes::new(OracleServiceServer::new(Service(state.clone())));
        let (url, runtime) = super::serve_grpc(routes);
        Self { url, state, _runtime: runtime }
    }

    pub fn cut(&self) {
        self.state.cuts.send_replace(());
    }

    /// Swallows the answers for a while, and then cuts the stream.
    pub fn hang_and_cut(&self, duration: Duration) {
        self.state.is_hanging.store(true, Ordering::SeqCst);
        std::thread::sleep(duration);
        self.state.is_hanging.store(false, Ordering::SeqCst);
        self.cut();
    }

    /// As a proxy's timeout does.
    pub fn end_streams_after(&self, life: Option<Duration>) {
        *self.state.stream_life.lock().unwrap() = life;
    }

    /// Answers a pair again, if a stream is open.
    pub fn revise(&self, pair: &Pair, verdict: i32) {
        let question_id = self.state.question_ids.lock().unwrap()[pair];
        let _ =
            self.state.revisions.send(v1::Answer { question_id, verdict, ..Default::default() });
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
                let pair = (question.left_id.clone(), question.right_id.clone());
                state.question_ids.lock().unwrap().insert(pair.clone(), question.id);
                *asked.entry(pair).or_default() += 1;
            }
            request
        });
        let mut responses = self.upstream().await?.same_cluster(counted).await?.into_inner();
        let (state, (sender, receiver)) = (self.0.clone(), mpsc::unbounded_channel());
        tokio::spawn(async move {
            let forward = async {
                while let Ok(Some(mut response)) = responses.message().await {
                    response.answers = (state.tamper)(response.answers);
                    if !state.is_hanging.load(Ordering::SeqCst) {
                        let _ = sender.send(Ok(response));
                    }
                }
            };
            let revise = async {
                let mut revisions = state.revisions.subscribe();
                loop {
                    let answers = Vec::from_iter(revisions.recv().await);
                    let _ =
                        sender.send(Ok(v1::SameClusterResponse { answers, ..Default::default() }));
                }
            };
            let life = state.stream_life.lock().unwrap().unwrap_or(Duration::MAX);
            tokio::select! {
                () = forward => {}
                () = revise => {}
                () = tokio::time::sleep(life) => drop(sender.send(Err(Status::unavailable("timed out")))),
                _ = cuts.changed() => drop(sender.send(Err(Status::unavailable("cut")))),
            }
        });
        Ok(Response::new(UnboundedReceiverStream::new(receiver)))
    }
}
