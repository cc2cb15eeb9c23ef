//! Connects a job's Attend stream with the edits, decisions and queries in the queue.

use std::time::Duration;

use samecluster_proto::v1::{
    AttendRequest, AttendResponse, AttendingJob, Decisions, attend_request::Kind as Said,
    attend_response::Kind as News, browser_service_server::BrowserService,
};
use samecluster_service::HEARTBEAT;
use tokio::{
    sync::{Notify, mpsc},
    time::{MissedTickBehavior, interval},
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::queue::{AttendanceId, Bookmark, Queue, RENEW_EVERY, Result};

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
            let attendance =
                Attendance { queue: &queue, id, job, sender: &sender, finishing: Notify::new() };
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
    finishing: Notify,
}

impl Attendance<'_> {
    async fn listen(&self, requests: &mut Streaming<AttendRequest>) -> Result<()> {
        while let Ok(Some(request)) = requests.message().await {
            match request.kind {
                Some(Said::Reply(reply)) => self.queue.pass_back(self.id, &reply).await?,
                Some(Said::Ending(ending)) => {
                    return self.queue.store_ending(self.id, &ending).await;
                }
                Some(Said::Recognised(questions)) => self.queue.show(&questions.ids).await?,
                Some(Said::Finishing(_)) => {
                    // First, so that every answer is either sent or said to be too late.
                    let job = AttendingJob { finishing: true, ..self.job.clone() };
                    self.queue.update_attendance(self.id, &job).await?;
                    self.finishing.notify_one();
                }
                Some(Said::Job(_)) | None => {}
            }
        }
        Ok(())
    }

    async fn tell(&self) -> Result<()> {
        let (mut changes, mut last_change, mut last_query) = (self.queue.local_changes(), 0, 0);
        let (mut bookmark, mut is_awaited) = (Bookmark::default(), true);
        let mut heartbeat = interval(HEARTBEAT);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            // Read first, so that every edit that came before them is sent before them.
            let queries = self.queue.queries_since(self.id, last_query).await?;
            self.send_edits(&mut last_change).await?;
            self.send_decisions(&mut bookmark).await?;
            if std::mem::take(&mut is_awaited) {
                self.send(Some(News::CaughtUp(true))).await;
            }
            for query in queries {
                last_query = query.id;
                self.send(Some(News::Query(query))).await;
            }
            tokio::select! {
                _ = tokio::time::timeout(POLL_EVERY, changes.changed()) => {}
                () = self.finishing.notified() => is_awaited = true,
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
        let scope = (!self.job.recognises_records).then_some(&*self.job.scope);
        while !self.job.scope.is_empty()
            && let page = self.queue.edits_since(&self.job.dataset, scope, last_change).await?
            && !page.is_empty()
        {
            for edit in page {
                self.send(Some(News::Edit(edit))).await;
            }
        }
        Ok(())
    }

    async fn send_decisions(&self, bookmark: &mut Bookmark) -> Result<()> {
        while self.job.recognises_records
            && let decisions = self.queue.decisions(&self.job.dataset, bookmark).await?
            && !decisions.is_empty()
        {
            self.send(Some(News::Decisions(Decisions { decisions }))).await;
        }
        Ok(())
    }

    /// If the job has gone, its requests end too.
    async fn send(&self, kind: Option<News>) {
        let _ = self.sender.send(Ok(AttendResponse { kind })).await;
    }
}
