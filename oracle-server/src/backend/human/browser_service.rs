//! Connects a job's Attend stream with the edits and queries in the queue.

use std::time::Duration;

use samecluster_proto::v1::{
    AttendRequest, AttendResponse, AttendingJob, attend_request::Kind as Said,
    attend_response::Kind as News, browser_service_server::BrowserService,
};
use samecluster_service::HEARTBEAT;
use tokio::{
    sync::mpsc,
    time::{MissedTickBehavior, interval},
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::queue::{AttendanceId, Queue, RENEW_EVERY, Result};

/// How soon a query at another replica is noticed.
const POLL_EVERY: Duration = Duration::from_millis(150);

type Sender = mpsc::Sender<std::result::Result<AttendResponse, Status>>;

pub struct Browsers(pub Queue);

#[tonic::async_trait]
impl BrowserService for Browsers {
    type AttendStream = ReceiverStream<std::result::Result<AttendResponse, Status>>;

    async fn attend(
        &self,
        request: Request<Streaming<AttendRequest>>,
    ) -> std::result::Result<Response<Self::AttendStream>, Status> {
        let (queue, mut requests) = (self.0.clone(), request.into_inner());
        let Some(AttendRequest { kind: Some(Said::Job(job)) }) = requests.message().await? else {
            return Err(Status::invalid_argument("the first message must name the job"));
        };
        let (id, (sender, receiver)) = (queue.open_attendance(&job).await?, mpsc::channel(4));
        tokio::spawn(async move {
            let attendance = Attendance { queue: &queue, id, job, sender: &sender };
            let outcome = tokio::select! {
                outcome = attendance.listen(&mut requests) => outcome,
                outcome = attendance.tell() => outcome,
                outcome = attendance.renew() => outcome,
            };
            if let Err(error) = outcome.and(queue.close_attendance(id).await) {
                let _ = sender.send(Err(error.into())).await;
            }
        });
        Ok(Response::new(ReceiverStream::new(receiver)))
    }
}

struct Attendance<'a> {
    queue: &'a Queue,
    id: AttendanceId,
    job: AttendingJob,
    sender: &'a Sender,
}

impl Attendance<'_> {
    async fn listen(&self, requests: &mut Streaming<AttendRequest>) -> Result<()> {
        while let Ok(Some(request)) = requests.message().await {
            match request.kind {
                Some(Said::Reply(reply)) => self.queue.pass_back(self.id, &reply).await?,
                Some(Said::Ending(ending)) => {
                    return self.queue.store_ending(self.id, &ending).await;
                }
                Some(Said::Job(_)) | None => {}
            }
        }
        Ok(())
    }

    async fn tell(&self) -> Result<()> {
        let (mut changes, mut last_change, mut last_query) = (self.queue.local_changes(), 0, 0);
        self.send_edits(&mut last_change).await?;
        self.send(Some(News::CaughtUp(true))).await;
        let mut heartbeat = interval(HEARTBEAT);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            // Read first, so that every edit that came before them is sent before them.
            let queries = self.queue.queries_since(self.id, last_query).await?;
            self.send_edits(&mut last_change).await?;
            for query in queries {
                last_query = query.id;
                self.send(Some(News::Query(query))).await;
            }
            tokio::select! {
                _ = tokio::time::timeout(POLL_EVERY, changes.changed()) => {}
                _ = heartbeat.tick() => self.send(None).await,
            }
        }
    }

    async fn renew(&self) -> Result<()> {
        loop {
            tokio::time::sleep(RENEW_EVERY).await;
            self.queue.renew_attendance(self.id).await?;
        }
    }

    async fn send_edits(&self, last_change: &mut i64) -> Result<()> {
        while let page = self.queue.edits_since(&self.job.scope, last_change).await?
            && !page.is_empty()
        {
            for edit in page {
                self.send(Some(News::Edit(edit))).await;
            }
        }
        Ok(())
    }

    /// If the job has gone, its requests end too.
    async fn send(&self, kind: Option<News>) {
        let _ = self.sender.send(Ok(AttendResponse { kind })).await;
    }
}
