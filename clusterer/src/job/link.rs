//! The gRPC calls to an oracle.

use std::time::Duration;

use opentelemetry::Context;
use prost::Message;
use samecluster_engine::Ids;
use samecluster_proto::v1::{
    AskingJob, DescribeRequest, DescribeResponse, Question, SameClusterRequest,
    SameClusterResponse, oracle_service_client::OracleServiceClient,
};
use samecluster_service::telemetry::TraceHeaders;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_util::task::AbortOnDropHandle;
use tonic::{Code, Request, Status};

use super::{JobError, error::cause_of};
use crate::oracles::OracleAddress;

const DESCRIBE_TIMEOUT: Duration = Duration::from_secs(10);
const PREPARING_POLL: Duration = Duration::from_millis(250);
const IDS_PER_DESCRIBE: usize = 500;
const MESSAGE_BYTES: usize = 1 << 20;
/// Time for the oracle to end its side, so that it sees a finished call and not a cancelled one.
const GOODBYE: Duration = Duration::from_millis(200);

/// Asks the oracle what it is, and makes sure that it knows at least one of `ids`.
pub async fn describe(
    oracle: &OracleAddress,
    ids: &Ids,
    span: &Context,
) -> Result<DescribeResponse, JobError> {
    let unreachable = |cause| JobError::Unreachable { oracle: oracle.name.clone(), cause };
    let mut client = OracleServiceClient::new(oracle.channel.clone());
    let mut untried = ids.iter();
    loop {
        let record_ids = untried.by_ref().take(IDS_PER_DESCRIBE).map(str::to_owned).collect();
        let call = client.describe(traced(DescribeRequest { record_ids }, span));
        let description = match tokio::time::timeout(DESCRIBE_TIMEOUT, call).await {
            Ok(Ok(response)) => response.into_inner(),
            Ok(Err(status)) if status.code() == Code::Unimplemented => {
                return Err(unreachable("it does not serve OracleService.Describe".into()));
            }
            Ok(Err(status)) => return Err(unreachable(cause_of(&status))),
            Err(_) => return Err(unreachable(format!("no reply within {DESCRIBE_TIMEOUT:?}"))),
        };
        if description.preparing {
            tokio::time::sleep(PREPARING_POLL).await;
            untried = ids.iter();
            continue;
        }
        if !description.knows_none_of_the_ids || ids.is_empty() {
            return Ok(description);
        }
        if untried.len() == 0 {
            let (oracle, example) = (oracle.name.clone(), ids.get(0).to_owned());
            return Err(JobError::UnknownRecords { oracle, records: ids.len(), example });
        }
    }
}

/// One SameCluster stream. Dropping it cancels the call, which withdraws the open questions.
pub struct Link {
    oracle: String,
    /// Unbounded, but never longer than the questions in flight.
    requests: mpsc::UnboundedSender<SameClusterRequest>,
    responses: mpsc::Receiver<SameClusterResponse>,
    call: AbortOnDropHandle<Result<(), Status>>,
}

impl Link {
    pub fn open(oracle: &OracleAddress, span: &Context) -> Self {
        let (requests, outgoing) = mpsc::unbounded_channel();
        let (incoming, responses) = mpsc::channel(16);
        let request = traced(UnboundedReceiverStream::new(outgoing), span);
        let mut client = OracleServiceClient::new(oracle.channel.clone());
        // In a task of its own: some servers send their headers only with the first answer.
        let call = tokio::spawn(async move {
            let mut stream = client.same_cluster(request).await?.into_inner();
            while let Some(response) = stream.message().await?
                && incoming.send(response).await.is_ok()
            {}
            Ok(())
        });
        Self {
            oracle: oracle.name.clone(),
            requests,
            responses,
            call: AbortOnDropHandle::new(call),
        }
    }

    pub fn send(&self, questions: impl IntoIterator<Item = Question>, job: &AskingJob) {
        let mut questions = questions.into_iter().peekable();
        while questions.peek().is_some() {
            let mut request = SameClusterRequest { job: Some(job.clone()), ..Default::default() };
            let mut bytes = 0;
            while let Some(question) = questions.next_if(|_| bytes < MESSAGE_BYTES) {
                bytes += question.encoded_len();
                request.questions.push(question);
            }
            // A broken call shows in `receive`.
            let _ = self.requests.send(request);
        }
    }

    pub async fn receive(&mut self) -> Result<SameClusterResponse, JobError> {
        if let Some(response) = self.responses.recv().await {
            return Ok(response);
        }
        let cause = match (&mut self.call).await {
            Ok(Err(status)) => cause_of(&status),
            _ => "it closed the stream".to_owned(),
        };
        Err(JobError::BrokeOff { oracle: self.oracle.clone(), cause })
    }

    pub async fn close(self) {
        drop(self.requests);
        let _ = tokio::time::timeout(GOODBYE, self.call).await;
    }
}

fn traced<T>(message: T, span: &Context) -> Request<T> {
    let mut request = Request::new(message);
    TraceHeaders::of(span).add_to(request.metadata_mut());
    request
}
