//! The `human` backend: a durable queue, a page for people and a service for programs.

mod args;
mod browser_service;
pub mod queue;
mod relay;
mod review_service;
mod web;

use std::{sync::Arc, time::Duration};

pub use args::{HumanArgs, QueueArgs};
use browser_service::Browsers;
use queue::{Queue, QueueError};
use review_service::Reviews;
use samecluster_proto::v1::{
    DescribeResponse, EraseRequest, EraseResponse,
    browser_service_server::{self, BrowserServiceServer},
    review_service_server::{self, ReviewServiceServer},
};
use samecluster_service::telemetry;
use tokio::{net::TcpListener, task::JoinSet};
use tokio_util::sync::CancellationToken;
use tonic::{Status, service::Routes};

use super::Backend;
use crate::{Questions, Replies};

const TIDY_EVERY: Duration = Duration::from_secs(5);

/// More would be a list to scroll, and no help.
const CONTEXT_RECORDS: u32 = 6;

pub struct Human {
    queue: Queue,
    undo_window: Duration,
}

/// A backend whose page is being served.
pub struct RunningHuman {
    pub backend: Arc<Human>,
    /// Where people find the page.
    pub page_url: String,
    stop: CancellationToken,
    tasks: JoinSet<()>,
}

impl Human {
    /// Opens the queue and serves the page. `default_port` is on loopback; 0 picks a free one.
    pub async fn start(args: &HumanArgs, default_port: u16) -> anyhow::Result<RunningHuman> {
        let queue = args.queue.open(args.rules()).await?;
        Self::serve_page(queue, args, web::listen(args, default_port).await?).await
    }

    /// The same for one run, with a link for `reviewer`. The links of earlier runs with the same `scope`
    /// work again, at their port if that is free. None works anywhere else.
    pub async fn start_for(
        args: &HumanArgs,
        reviewer: &str,
        scope: &str,
    ) -> anyhow::Result<(RunningHuman, String)> {
        let mut queue = args.queue.open(args.rules()).await?;
        let (token, known_port) = queue.invite(reviewer, scope).await?;
        let listener = match web::listen(args, known_port).await {
            Err(_) if args.review_listen.is_none() => {
                tracing::warn!("the port {known_port} is taken, so earlier links do not lead here");
                web::listen(args, 0).await?
            }
            listener => listener?,
        };
        if known_port == 0 || args.review_listen.is_some() {
            queue.keep_port(listener.local_addr()?.port()).await?;
        }
        let running = Self::serve_page(queue, args, listener).await?;
        let link = format!("{}#token={token}", running.page_url);
        Ok((running, link))
    }

    async fn serve_page(
        queue: Queue,
        args: &HumanArgs,
        listener: TcpListener,
    ) -> anyhow::Result<RunningHuman> {
        let (stop, mut tasks) = (CancellationToken::new(), JoinSet::new());
        let (page_url, serving) = web::serve(queue.clone(), args, listener, stop.clone()).await?;
        tasks.spawn(serving);
        let upkeep = stop.clone().run_until_cancelled_owned(keep_tidy(queue.clone()));
        tasks.spawn(async move { upkeep.await.unwrap_or_default() });
        let backend = Arc::new(Self { queue, undo_window: args.undo_window });
        Ok(RunningHuman { backend, page_url, stop, tasks })
    }

    pub fn queue(&self) -> &Queue {
        &self.queue
    }
}

impl RunningHuman {
    /// Lets requests in progress end, and closes the queue.
    pub async fn stop(self) {
        self.stop.cancel();
        let _ = tokio::time::timeout(Duration::from_secs(2), self.tasks.join_all()).await;
        self.backend.queue.close().await;
    }
}

#[tonic::async_trait]
impl Backend for Human {
    fn describe(&self) -> DescribeResponse {
        DescribeResponse {
            name: "human".into(),
            fallible: true,
            questions_in_flight: relay::in_flight_for(1),
            wants_fields: true,
            interactive: true,
            revises: true,
            people: true,
            context_records: CONTEXT_RECORDS,
            browses: true,
            revision_window_millis: self.undo_window.as_millis() as u64,
            ..Default::default()
        }
    }

    fn add_services(&self, routes: Routes, names: &mut Vec<&'static str>) -> Routes {
        names.extend([review_service_server::SERVICE_NAME, browser_service_server::SERVICE_NAME]);
        routes
            .add_service(ReviewServiceServer::new(Reviews(self.queue.clone())))
            .add_service(BrowserServiceServer::new(Browsers(self.queue.clone())))
    }

    async fn erase(&self, request: &EraseRequest) -> Result<EraseResponse, Status> {
        Ok(self.queue.erase(request).await?)
    }

    async fn serve(&self, questions: &mut Questions, replies: &mut Replies) -> Result<(), Status> {
        Ok(relay::serve(&self.queue, questions, replies).await?)
    }
}

async fn keep_tidy(queue: Queue) {
    let meter = telemetry::meter();
    let depth = meter
        .i64_gauge("samecluster.review.queue_depth")
        .with_description("Questions awaiting people");
    let present =
        meter.i64_gauge("samecluster.review.reviewers").with_description("Reviewers present");
    let (depth, present) = (depth.build(), present.build());
    loop {
        let upkeep = async {
            queue.tidy().await?;
            depth.record(queue.depth().await?, &[]);
            present.record(queue.reviewers_present().await?, &[]);
            Ok::<_, QueueError>(())
        };
        if let Err(error) = upkeep.await {
            tracing::warn!(%error, "cannot tidy the queue");
        }
        tokio::time::sleep(TIDY_EVERY).await;
    }
}

impl From<QueueError> for Status {
    fn from(error: QueueError) -> Self {
        let message = error.to_string();
        match error {
            QueueError::UnknownToken => Self::unauthenticated(message),
            QueueError::NotAdmin | QueueError::LacksRight(_) => Self::permission_denied(message),
            QueueError::NotLeased(_) | QueueError::Outdated(_) => {
                Self::failed_precondition(message)
            }
            QueueError::Fenced => Self::aborted(message),
            QueueError::JobGone => Self::not_found(message),
            QueueError::Invalid(_) => Self::invalid_argument(message),
            QueueError::Database(_) => Self::unavailable(message),
        }
    }
}
