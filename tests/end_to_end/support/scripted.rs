//! An oracle whose every message is the test's, for orders of events that a real one leaves to chance.

use std::sync::{Arc, Mutex, mpsc};

use samecluster_proto::v1::{
    self, attend_request, attend_response,
    browser_service_server::{BrowserService, BrowserServiceServer},
    oracle_service_server::{OracleService, OracleServiceServer},
};
use tokio::{
    runtime::Runtime,
    sync::mpsc::{UnboundedSender, unbounded_channel},
};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Response, Status, Streaming, service::Routes};

use super::{PATIENCE, eventually, serve_grpc};

type Responses<T> = UnboundedReceiverStream<Result<T, Status>>;

pub struct Scripted {
    pub url: String,
    service: Service,
    requests: mpsc::Receiver<v1::SameClusterRequest>,
    said: mpsc::Receiver<v1::AttendRequest>,
    _runtime: Runtime,
}

#[derive(Clone)]
struct Service {
    description: v1::DescribeResponse,
    asking: Arc<Ends<v1::SameClusterRequest, v1::SameClusterResponse>>,
    attending: Arc<Ends<v1::AttendRequest, v1::AttendResponse>>,
}

/// Of the latest stream.
struct Ends<In, Out> {
    heard: mpsc::Sender<In>,
    responses: Mutex<UnboundedSender<Result<Out, Status>>>,
}

impl Scripted {
    pub fn start(description: v1::DescribeResponse) -> Self {
        let ((asking, requests), (attending, said)) = (Ends::new(), Ends::new());
        let service = Service { description, asking, attending };
        let routes = Routes::new(OracleServiceServer::new(service.clone()))
            .add_service(BrowserServiceServer::new(service.clone()));
        let (url, _runtime) = serve_grpc(routes);
        Self { url, service, requests, said, _runtime }
    }

    /// The next that is no heartbeat.
    pub fn request(&self) -> v1::SameClusterRequest {
        eventually("a request", || {
            Some(self.requests.recv_timeout(PATIENCE).unwrap())
                .filter(|request| *request != v1::SameClusterRequest::default())
        })
    }

    pub fn answer(&self, question_id: u64, verdict: v1::Verdict) {
        let answer = v1::Answer { question_id, verdict: verdict.into(), ..Default::default() };
        let response = v1::SameClusterResponse { answers: vec![answer], ..Default::default() };
        self.service.asking.send(Ok(response));
    }

    pub fn cut(&self) {
        self.service.asking.send(Err(Status::unavailable("cut")));
    }

    pub fn consult(&self, kind: v1::browser_query::Kind) -> v1::browser_reply::Kind {
        self.tell(attend_response::Kind::Query(v1::BrowserQuery { id: 1, kind: Some(kind) }));
        eventually("a reply", || match self.said.recv_timeout(PATIENCE).unwrap().kind {
            Some(attend_request::Kind::Reply(reply)) => reply.kind,
            _ => None,
        })
    }

    pub fn tell(&self, news: attend_response::Kind) {
        self.service.attending.send(Ok(v1::AttendResponse { kind: Some(news) }));
    }
}

impl<In: Send + 'static, Out: Send + 'static> Ends<In, Out> {
    fn new() -> (Arc<Self>, mpsc::Receiver<In>) {
        let (heard, receiver) = mpsc::channel();
        (Arc::new(Self { heard, responses: Mutex::new(unbounded_channel().0) }), receiver)
    }

    fn open(&self, request: Request<Streaming<In>>) -> Response<Responses<Out>> {
        let (sender, receiver) = unbounded_channel();
        *self.responses.lock().unwrap() = sender;
        let (mut requests, heard) = (request.into_inner(), self.heard.clone());
        tokio::spawn(async move {
            while let Ok(Some(request)) = requests.message().await {
                let _ = heard.send(request);
            }
        });
        Response::new(UnboundedReceiverStream::new(receiver))
    }

    fn send(&self, response: Result<Out, Status>) {
        let _ = self.responses.lock().unwrap().send(response);
    }
}

#[tonic::async_trait]
impl OracleService for Service {
    type SameClusterStream = Responses<v1::SameClusterResponse>;

    async fn describe(
        &self,
        _: Request<v1::DescribeRequest>,
    ) -> Result<Response<v1::DescribeResponse>, Status> {
        Ok(Response::new(self.description.clone()))
    }

    async fn same_cluster(
        &self,
        request: Request<Streaming<v1::SameClusterRequest>>,
    ) -> Result<Response<Self::SameClusterStream>, Status> {
        Ok(self.asking.open(request))
    }
}

#[tonic::async_trait]
impl BrowserService for Service {
    type AttendStream = Responses<v1::AttendResponse>;

    async fn attend(
        &self,
        request: Request<Streaming<v1::AttendRequest>>,
    ) -> Result<Response<Self::AttendStream>, Status> {
        let response = self.attending.open(request);
        let kind = Some(attend_response::Kind::CaughtUp(true));
        self.attending.send(Ok(v1::AttendResponse { kind }));
        Ok(response)
    }
}
