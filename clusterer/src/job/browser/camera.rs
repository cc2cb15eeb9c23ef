//! Decides when the clusters are worked out again. For a million records that takes seconds, of which
//! the ratings take half.

use std::time::{Duration, Instant};

use samecluster_engine::Inquiry;

use super::snapshot::Snapshot;
use crate::job::Job;

/// A snapshot that takes longer serves for so many times its cost, or it would hold up the questions.
const CHEAP: Duration = Duration::from_millis(100);
const LIFE_PER_COST: u32 = 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// To show one cluster.
    Clusters,
    /// To sort them.
    Ratings,
    /// To edit them.
    CurrentClusters,
}

#[derive(Default)]
pub struct Camera {
    latest: Option<Latest>,
}

struct Latest {
    snapshot: Snapshot,
    lacks_answers: bool,
    lacks_edit: bool,
    has_old_ratings: bool,
    rated: Instant,
    cost: Duration,
}

impl Camera {
    /// They may show only after a while.
    pub fn note_answers(&mut self) {
        self.latest.iter_mut().for_each(|latest| latest.lacks_answers = true);
    }

    /// It must show at once.
    pub fn note_edit(&mut self) {
        self.latest.iter_mut().for_each(|latest| latest.lacks_edit = true);
    }

    pub fn snapshot(&mut self, need: Need, job: &Job, inquiry: &Inquiry) -> &Snapshot {
        self.latest.take_if(|latest| latest.is_due(need));
        let latest = self.latest.get_or_insert_with(|| {
            let started = Instant::now();
            let snapshot = Snapshot::new(job, inquiry.rated_conclusion());
            let (lacks_answers, lacks_edit, has_old_ratings) = Default::default();
            Latest {
                snapshot,
                lacks_answers,
                lacks_edit,
                has_old_ratings,
                rated: Instant::now(),
                cost: started.elapsed(),
            }
        });
        if latest.lacks_edit || (latest.lacks_answers && need == Need::CurrentClusters) {
            latest.snapshot = latest.snapshot.regrouped(job, inquiry.clustering());
            (latest.lacks_answers, latest.lacks_edit, latest.has_old_ratings) =
                (false, false, true);
        }
        &latest.snapshot
    }
}

impl Latest {
    fn is_due(&self, need: Need) -> bool {
        let is_behind = self.lacks_answers || self.lacks_edit || self.has_old_ratings;
        let is_wanted = match need {
            Need::Clusters => self.lacks_answers && !self.lacks_edit,
            Need::Ratings => true,
            Need::CurrentClusters => return false,
        };
        let has_paid_off = self.rated.elapsed() > LIFE_PER_COST * self.cost;
        is_behind && (self.cost < CHEAP || (is_wanted && has_paid_off))
    }
}
