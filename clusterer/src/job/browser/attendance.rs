//! The Attend stream, which is opened anew whenever it breaks.

use std::time::Duration;

use opentelemetry::Context;
use samecluster_proto::v1::{
    AttendRequest, AttendingJob, attend_request::Kind as Said,
    browser_service_client::BrowserServiceClient,
};
use samecluster_service::HEARTBEAT;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_util::task::AbortOnDropHandle;
use tonic::Status;

use super::News;
use crate::{
    job::{cause_of, oracle::link::traced},
    oracles::OracleAddress,
};

const PAUSE: Duration = Duration::from_secs(2);

/// For the oracle to store the last message.
const GOODBYE: Duration = Duration::from_secs(1);

pub struct Attendance {
    outgoing: mpsc::UnboundedSender<Said>,
    incoming: mpsc::Receiver<Result<News, String>>,
    task: AbortOnDropHandle<()>,
}

struct Caller {
    host: OracleAddress,
    job: AttendingJob,
    span: Context,
    outgoing: mpsc::UnboundedReceiver<Said>,
    incoming: mpsc::Sender<Result<News, String>>,
}

impl Attendance {
    pub fn open(host: &OracleAddress, job: AttendingJob, span: &Context) -> Self {
        let ((outgoing, to_send), (received, incoming)) =
            (mpsc::unbounded_channel(), mpsc::channel(4));
        let mut caller = Caller {
            host: host.clone(),
            job,
            span: span.clone(),
            outgoing: to_send,
            incoming: received,
        };
        let task = tokio::spawn(async move {
            loop {
                let status = caller.call().await.err();
                let cause = status.map_or_else(|| "it closed the stream".into(), |s| cause_of(&s));
                if caller.incoming.send(Err(cause)).await.is_err() {
                    return;
                }
                tokio::time::sleep(PAUSE).await;
            }
        });
        Self { outgoing, incoming, task: AbortOnDropHandle::new(task) }
    }

    /// An error says why a stream broke. Safe to cancel.
    pub async fn next(&mut self) -> Result<News, String> {
        match self.incoming.recv().await {
            Some(news) => news,
            None => std::future::pending().await,
        }
    }

    pub fn say(&self, message: Said) {
        let _ = self.outgoing.send(message);
    }

    /// After the ending, on which the oracle closes the stream.
    pub async fn close(mut self) {
        self.incoming.close();
        let _ = tokio::time::timeout(GOODBYE, self.task).await;
    }
}

impl Caller {
    async fn call(&mut self) -> Result<(), Status> {
        let (requests, to_send) = mpsc::unbounded_channel();
        let send = move |kind| _ = requests.send(AttendRequest { kind });
        send(Some(Said::Job(self.job.clone())));
        let mut client = BrowserServiceClient::new(self.host.channel.clone());
        let request = traced(UnboundedReceiverStream::new(to_send), &self.span);
        let mut responses = client.attend(request).await?.into_inner();
        let speak = async {
            loop {
                match tokio::time::timeout(HEARTBEAT, self.outgoing.recv()).await {
                    Ok(None) => return,
                    said => send(said.ok().flatten()),
                }
            }
        };
        let listen = async {
            while let Some(response) = responses.message().await? {
                if let Some(news) = response.kind {
                    let _ = self.incoming.send(Ok(news)).await;
                }
            }
            Ok(())
        };
        tokio::select! {
            () = speak => Ok(()),
            outcome = listen => outcome,
        }
    }
}
