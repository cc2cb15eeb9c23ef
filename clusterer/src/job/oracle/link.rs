//! The gRPC calls to an oracle.

use std::time::Duration;

use opentelemetry::Context;
use prost::Message;
use samecluster_engine::Ids;
use samecluster_proto::v1::{
    AskingJob, DescribeRequest, DescribeResponse, Question, SameClusterRequest,
    SameClusterResponse, oracle_service_client::OracleServiceClient,
};
use samecluster_service::{HEARTBEAT, telemetry::TraceHeaders};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;
use tonic::{Request, Status};

use crate::job::JobError;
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
            Ok(Err(status)) => return Err(JobError::of_call(&oracle.name, &status)),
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
        let outgoing = futures::stream::unfold(outgoing, |mut outgoing| async {
            let next = tokio::time::timeout(HEARTBEAT, outgoing.recv()).await;
            next.unwrap_or_else(|_| Some(SameClusterRequest::default()))
                .map(|next| (next, outgoing))
        });
        let request = traced(outgoing, span);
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

    /// Sends questions in the `list` of as many requests as they need. A broken call shows in
    /// [`receive`](Self::receive).
    pub fn send(
        &self,
        questions: impl Iterator<Item = Question>,
        job: &AskingJob,
        list: impl Fn(&mut SameClusterRequest) -> &mut Vec<Question>,
    ) {
        for batch in batches(questions, MESSAGE_BYTES) {
            let mut request = SameClusterRequest { job: Some(job.clone()), ..Default::default() };
            *list(&mut request) = batch;
            let _ = self.requests.send(request);
        }
    }

    pub fn withdraw(&self, withdrawn_question_ids: Vec<u64>) {
        let _ =
            self.requests.send(SameClusterRequest { withdrawn_question_ids, ..Default::default() });
    }

    /// After an error the link is of no more use.
    pub async fn receive(&mut self) -> Result<SameClusterResponse, JobError> {
        if let Some(response) = self.responses.recv().await {
            return Ok(response);
        }
        let status = (&mut self.call).await.ok().and_then(Result::err);
        Err(JobError::of_call(
            &self.oracle,
            &status.unwrap_or_else(|| Status::unavailable("it closed the stream")),
        ))
    }

    pub async fn close(self) {
        drop(self.requests);
        if !self.call.is_finished() {
            let _ = tokio::time::timeout(GOODBYE, self.call).await;
        }
    }
}

/// Groups messages so that each group just passes `bytes`.
pub fn batches<M: Message>(
    messages: impl Iterator<Item = M>,
    bytes: usize,
) -> impl Iterator<Item = Vec<M>> {
    let mut messages = messages.peekable();
    std::iter::from_fn(move || {
        let (mut batch, mut size) = (Vec::new(), 0);
        while let Some(message) = messages.next_if(|_| size < bytes) {
            size += message.encoded_len() + 4;
            batch.push(message);
        }
        (!batch.is_empty()).then_some(batch)
    })
}

pub fn traced<T>(message: T, span: &Context) -> Request<T> {
    let mut request = Request::new(message);
    TraceHeaders::of(span).add_to(request.metadata_mut());
    request
}
