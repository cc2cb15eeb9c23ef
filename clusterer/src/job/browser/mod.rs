//! The job's side of the cluster browser: it shows its clusters, plans edits and takes them.

mod attendance;
mod camera;
mod cohesion;
mod detail;
mod ending;
mod planning;
mod search;
mod snapshot;

use std::time::Duration;

use attendance::Attendance;
use camera::{Camera, Need};
use opentelemetry::Context;
use samecluster_engine::{Clustering, Inquiry};
pub use samecluster_proto::v1::attend_response::Kind as News;
use samecluster_proto::v1::{
    AttendingJob, BrowserQuery, BrowserReply, Edit, attend_request::Kind as Said,
    browser_query::Kind as Asked, browser_reply::Kind as Replied,
};
use snapshot::{Fixtures, Scene};

use super::{
    Job, JobError, Outcome, StopReason,
    journal::{edits::Edits, resume::Resumed},
};
use crate::oracles::OracleAddress;

/// For the next of the stored edits.
const CATCH_UP_PATIENCE: Duration = Duration::from_secs(10);

/// Gets the result at first, and again after each edit.
pub type Publisher = Box<dyn Fn(&Outcome) -> anyhow::Result<()> + Send + Sync>;

/// By default, a job is browsed at its oracle if that offers it.
#[derive(Default)]
pub struct Editing {
    pub host: Option<OracleAddress>,
    /// From a queue that the job does not attend.
    pub made_elsewhere: Vec<Edit>,
    /// Makes a job without an oracle stay to be browsed, until it is stopped.
    pub publisher: Option<Publisher>,
}

impl Editing {
    /// Whether the job is there only to be browsed.
    pub fn is_browsing(&self) -> bool {
        self.publisher.is_some()
    }
}

/// Why a query gets no result, in words for the reviewer.
type Refusal = String;

pub struct Browser {
    attendance: Option<Attendance>,
    pub camera: Camera,
    fixtures: Fixtures,
}

impl Browser {
    pub fn attend(job: &Job, host: Option<&OracleAddress>, span: &Context) -> Self {
        let Job { input, settings, .. } = job;
        let attending = || AttendingJob {
            id: job.id.clone(),
            dataset: settings.dataset.clone(),
            scope: if settings.takes_edits() {
                super::scope(input, settings)
            } else {
                String::new()
            },
            records: input.dataset.ids.len() as u64,
            asks: !job.editing.is_browsing(),
            shows_clusters: !settings.is_audit(),
        };
        let attendance = host.map(|host| Attendance::open(host, attending(), span));
        Self { attendance, camera: Camera::default(), fixtures: Fixtures::default() }
    }

    /// Takes the edits that were made before, so that no question is spent on what they settle.
    pub async fn catch_up(&mut self, job: &Job, resumed: &mut Resumed) -> Result<(), JobError> {
        for edit in &job.editing.made_elsewhere {
            resumed.apply(edit.clone(), job).await?;
        }
        let Some(attendance) = &mut self.attendance else { return Ok(()) };
        let cause = loop {
            match tokio::time::timeout(CATCH_UP_PATIENCE, attendance.next()).await {
                Ok(Ok(News::Edit(edit))) => _ = resumed.apply(edit, job).await?,
                Ok(Ok(News::CaughtUp(_) | News::Query(_))) => return Ok(()),
                Ok(Err(cause)) => break cause,
                Err(_) => break format!("no reply within {CATCH_UP_PATIENCE:?}"),
            }
        };
        let complaint = format!("cannot reach the oracle's BrowserService: {cause}");
        if job.editing.is_browsing() {
            return Err(JobError::Publishing(anyhow::Error::msg(complaint)));
        }
        tracing::warn!("{complaint}; until it can be reached, the job knows no new edits");
        Ok(())
    }

    /// Safe to cancel.
    pub async fn next(&mut self) -> News {
        let Some(attendance) = &mut self.attendance else { return std::future::pending().await };
        loop {
            if let Ok(news) = attendance.next().await {
                return news;
            }
        }
    }

    /// For a job that asks nothing. Only a failure ends it.
    pub async fn serve_alone(
        &mut self,
        job: &Job,
        resumed: &mut Resumed,
        publisher: &Publisher,
    ) -> Result<StopReason, JobError> {
        loop {
            // The file must not get old ratings.
            if job.settings.with_confidence {
                self.camera = Camera::default();
            }
            let conclusion = self
                .camera
                .snapshot(Need::CurrentClusters, job, &resumed.inquiry)
                .conclusion
                .clone();
            let outcome = Outcome::new(job, conclusion, resumed.inquiry.answers().clone());
            publisher(&outcome).map_err(JobError::Publishing)?;
            loop {
                match self.next().await {
                    News::Edit(edit) => {
                        if let Some(changes) = resumed.apply(edit, job).await? {
                            self.camera.note_edit(changes, resumed.inquiry.answers());
                            break;
                        }
                    }
                    News::Query(query) => {
                        _ = self.reply(query, job, &resumed.inquiry, &resumed.edits)
                    }
                    News::CaughtUp(_) => {}
                }
            }
        }
    }

    /// Returns whether the reply is the plan for an edit.
    pub fn reply(
        &mut self,
        query: BrowserQuery,
        job: &Job,
        inquiry: &Inquiry,
        edits: &Edits,
    ) -> bool {
        let reply = query.kind.map(|asked| self.answer(asked, job, inquiry, edits));
        let kind = reply.map(|reply| reply.unwrap_or_else(Replied::Refusal));
        let is_plan = matches!(kind, Some(Replied::Plan(_)));
        if let Some(attendance) = &self.attendance {
            attendance.say(Said::Reply(BrowserReply { query_id: query.id, kind }));
        }
        is_plan
    }

    fn answer(
        &mut self,
        asked: Asked,
        job: &Job,
        inquiry: &Inquiry,
        edits: &Edits,
    ) -> Result<Replied, Refusal> {
        if job.settings.is_audit() {
            return Err("An audit shows no clusters.".into());
        }
        let need = match asked {
            Asked::Search(_) => Need::Ratings,
            Asked::Lookup(_) | Asked::RecordId(_) => Need::Clusters,
            Asked::Split(_) | Asked::Merge(_) => Need::CurrentClusters,
        };
        let snapshot = self.camera.snapshot(need, job, inquiry);
        let scene = Scene { job, answers: inquiry.answers(), snapshot, fixtures: &self.fixtures };
        let (edit, plan) = match asked {
            Asked::Search(search) => return search::list(scene, &search).map(Replied::List),
            Asked::Lookup(lookup) => return detail::cluster(scene, &lookup).map(Replied::Cluster),
            Asked::RecordId(id) => return detail::record(scene, &id).map(Replied::Record),
            Asked::Split(split) => planning::split(scene, &split, inquiry, edits)?,
            Asked::Merge(merge) => planning::merge(scene, &merge, inquiry, edits)?,
        };
        self.camera.note_plan(plan);
        Ok(Replied::Plan(edit))
    }

    /// Tells the reviewers how the job ended.
    pub async fn leave(
        self,
        job: &Job,
        inquiry: &Inquiry,
        result: &Clustering,
        reason: StopReason,
    ) {
        if let Some(attendance) = self.attendance {
            attendance.say(Said::Ending(ending::in_words(job, inquiry, result, reason)));
            attendance.close().await;
        }
    }
}
