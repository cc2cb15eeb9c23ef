//! The job's side of the cluster browser: it shows its clusters, plans edits, and takes the queue's edits and decisions.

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
    AttendingJob, BrowserQuery, BrowserReply, QuestionIds, attend_request::Kind as Said,
    browser_query::Kind as Asked, browser_reply::Kind as Replied,
};
use snapshot::{Fixtures, Scene};

use super::{
    Job, JobError, Outcome, StopReason,
    journal::{
        recall::{Effect, Recall, Recollection},
        resume::Resumed,
    },
};
use crate::oracles::OracleAddress;

/// For the next of the stored edits and decisions, and for the last ones before the result.
const CATCH_UP_PATIENCE: Duration = Duration::from_secs(10);
const LAST_PATIENCE: Duration = Duration::from_secs(1);

/// An output that could not be written is tried again so often.
const RETRY_EVERY: Duration = Duration::from_secs(3);

/// Gets the result at first, and again after each change.
pub type Publisher = Box<dyn Fn(&Outcome) -> anyhow::Result<()> + Send + Sync>;

/// By default, a job is browsed at its oracle if that offers it.
#[derive(Default)]
pub struct Editing {
    pub host: Option<OracleAddress>,
    /// From a state file, and from a queue that the job does not attend.
    pub stored: Recollection,
    /// Whether it takes up only what is said while it runs.
    pub ignores_stored: bool,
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
    /// Whether the publisher lacks a change, and why if it has failed.
    is_unpublished: bool,
    trouble: String,
}

impl From<News> for Recollection {
    fn from(news: News) -> Self {
        match news {
            News::Edit(edit) => Self { edits: vec![edit], ..Self::default() },
            News::Decisions(page) => Self { decisions: page.decisions, ..Self::default() },
            News::Query(_) | News::CaughtUp(_) => Self::default(),
        }
    }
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
            recognises_records: true,
            finishing: false,
        };
        let attendance = host.map(|host| Attendance::open(host, attending(), span));
        let (camera, fixtures, trouble) = Default::default();
        Self { attendance, camera, fixtures, is_unpublished: true, trouble }
    }

    /// Takes the edits and decisions from before, so that no question is spent on what they settle.
    pub async fn catch_up(&mut self, job: &Job, resumed: &mut Resumed) -> Result<(), JobError> {
        let mut heard = job.editing.stored.clone();
        if let Err(cause) = self.gather(&mut heard, CATCH_UP_PATIENCE).await {
            let complaint = format!("cannot reach the oracle's BrowserService: {cause}");
            if job.editing.is_browsing() {
                return Err(JobError::Publishing(anyhow::Error::msg(complaint)));
            }
            tracing::warn!("{complaint}; until it can be reached, the job knows no new edits");
        }
        if job.editing.ignores_stored {
            heard = Recollection::default();
        }
        self.note(&resumed.hear(heard, job, job.oracle.is_some()).await?);
        Ok(())
    }

    /// Takes all that has been saved by now. The page says of anything later that it comes too late.
    pub async fn catch_the_last(
        &mut self,
        job: &Job,
        resumed: &mut Resumed,
    ) -> Result<(), JobError> {
        let Some(attendance) = self.attendance.as_ref().filter(|_| job.settings.takes_edits())
        else {
            return Ok(());
        };
        attendance.say(Said::Finishing(true));
        let mut heard = Recollection::default();
        // What a queue that is away holds back counts from the next run.
        let _ = self.gather(&mut heard, LAST_PATIENCE).await;
        self.note(&resumed.hear(heard, job, false).await?);
        Ok(())
    }

    /// Until the oracle has sent all that it has.
    async fn gather(&mut self, heard: &mut Recollection, patience: Duration) -> Result<(), String> {
        let Some(attendance) = &mut self.attendance else { return Ok(()) };
        loop {
            let news = tokio::time::timeout(patience, attendance.next()).await;
            match news.map_err(|_| format!("no reply within {patience:?}"))?? {
                News::Edit(edit) => heard.edits.push(edit),
                News::Decisions(page) => heard.decisions.extend(page.decisions),
                News::Query(_) => {}
                News::CaughtUp(_) => return Ok(()),
            }
        }
    }

    pub fn note(&mut self, effect: &Effect) {
        if effect.is_news {
            self.camera.note_edit();
            self.is_unpublished = true;
        }
        for ids in effect.recognised.chunks(1 << 16) {
            let recognised = || Said::Recognised(QuestionIds { ids: ids.to_vec() });
            self.attendance.iter().for_each(|attendance| attendance.say(recognised()));
        }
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

    /// For a job that asks nothing. Only a failure to begin, or to store, ends it.
    pub async fn serve_alone(
        &mut self,
        job: &Job,
        resumed: &mut Resumed,
        publisher: &Publisher,
    ) -> Result<StopReason, JobError> {
        self.publish(job, resumed, publisher)?;
        loop {
            match tokio::time::timeout(RETRY_EVERY, self.next()).await {
                Ok(News::Query(query)) => {
                    self.reply(query, job, &resumed.inquiry, &resumed.recall);
                    continue;
                }
                Ok(news) => self.note(&resumed.hear(news.into(), job, false).await?),
                Err(_) => {}
            }
            let trouble =
                self.publish(job, resumed, publisher).err().map(|error| error.to_string());
            if let Some(trouble) = trouble.as_ref().filter(|&trouble| *trouble != self.trouble) {
                tracing::warn!("{trouble}; it is tried again, and the changes are kept");
            }
            self.trouble = trouble.unwrap_or_default();
        }
    }

    /// Gives the publisher the result, unless it has that.
    pub fn publish(
        &mut self,
        job: &Job,
        resumed: &Resumed,
        publisher: &Publisher,
    ) -> Result<(), JobError> {
        if !self.is_unpublished {
            return Ok(());
        }
        // The file must not get old ratings.
        if job.settings.with_confidence && self.trouble.is_empty() {
            self.camera = Camera::default();
        }
        let conclusion =
            self.camera.snapshot(Need::CurrentClusters, job, &resumed.inquiry).conclusion.clone();
        let outcome = Outcome::new(job, conclusion, resumed);
        publisher(&outcome).map_err(JobError::Publishing)?;
        job.cluster_ids.keep(&job.input, &outcome);
        self.is_unpublished = false;
        Ok(())
    }

    /// Returns whether the reply is the plan for an edit.
    pub fn reply(
        &mut self,
        query: BrowserQuery,
        job: &Job,
        inquiry: &Inquiry,
        recall: &Recall,
    ) -> bool {
        let reply = query.kind.map(|asked| self.answer(asked, job, inquiry, recall));
        let kind = reply.map(|reply| reply.unwrap_or_else(Replied::Refusal));
        let is_plan = matches!(kind, Some(Replied::Plan(_)));
        if let Some(attendance) = &self.attendance {
            attendance.say(Said::Reply(BrowserReply {
                query_id: query.id,
                kind,
                trouble: self.trouble.clone(),
            }));
        }
        is_plan
    }

    fn answer(
        &mut self,
        asked: Asked,
        job: &Job,
        inquiry: &Inquiry,
        recall: &Recall,
    ) -> Result<Replied, Refusal> {
        if job.settings.is_audit() {
            return Err("An audit shows no clusters.".into());
        }
        let need = match asked {
            Asked::Search(_) => Need::Ratings,
            Asked::Lookup(_) | Asked::RecordId(_) | Asked::EditsAfter(_) => Need::Clusters,
            Asked::Split(_) | Asked::Merge(_) => Need::CurrentClusters,
        };
        let snapshot = self.camera.snapshot(need, job, inquiry);
        let answers = &inquiry.answers_and_edits();
        let scene = Scene { job, answers, snapshot, fixtures: &self.fixtures };
        match asked {
            Asked::Search(search) => search::list(scene, &search).map(Replied::List),
            Asked::Lookup(lookup) => detail::cluster(scene, &lookup).map(Replied::Cluster),
            Asked::RecordId(id) => detail::record(scene, &id).map(Replied::Record),
            Asked::EditsAfter(count) => Ok(Replied::Edits(planning::list(scene, recall, count))),
            Asked::Split(split) => planning::split(scene, &split, recall).map(Replied::Plan),
            Asked::Merge(merge) => planning::merge(scene, &merge, recall).map(Replied::Plan),
        }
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
