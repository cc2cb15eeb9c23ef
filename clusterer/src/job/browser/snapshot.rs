//! The clusters at one moment, laid out for browsing.

use std::{
    cell::{OnceCell, RefCell},
    hash::BuildHasher,
    rc::Rc,
};

use foldhash::{HashMap, quality::FixedState};
use samecluster_engine::{Answers, Clustering, Conclusion, Lineage, Record, components};
use samecluster_proto::v1::{ClusterHandle, ClusterSummary};

use super::{Refusal, cohesion::Cohesion, search::Haystack};
use crate::job::{Job, oracle::questions::cut_short};

const LABEL_VALUES: usize = 4;
const LONGEST_LABEL_VALUE: usize = 60;

pub struct Snapshot {
    pub conclusion: Conclusion,
    lineage: Option<Lineage>,
    /// By cluster and then ascending, and where each cluster starts.
    members: Vec<Record>,
    starts: Vec<u32>,
    differences: OnceCell<Vec<u64>>,
    /// Of the cluster that was opened last.
    cohesion: RefCell<Option<(u32, Rc<Cohesion>)>>,
}

/// What no answer changes. Each is made when it is first needed.
#[derive(Default)]
pub struct Fixtures {
    haystack: OnceCell<Haystack>,
    thresholding: OnceCell<Clustering>,
}

/// All that a query reads.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub job: &'a Job,
    pub answers: &'a Answers,
    pub snapshot: &'a Snapshot,
    pub fixtures: &'a Fixtures,
}

impl Snapshot {
    pub fn new(job: &Job, conclusion: Conclusion) -> Self {
        let clustering = &conclusion.clustering;
        let mut starts = vec![0];
        starts.extend(clustering.sizes().into_iter().scan(0, |end, size| {
            *end += size as u32;
            Some(*end)
        }));
        let (mut members, mut next) = (vec![0; clustering.labels().len()], starts.clone());
        for (record, &cluster) in (0..).zip(clustering.labels()) {
            members[next[cluster as usize] as usize] = record;
            next[cluster as usize] += 1;
        }
        Self {
            lineage: job.cluster_ids.trace(&job.input, clustering),
            conclusion,
            members,
            starts,
            differences: OnceCell::new(),
            cohesion: RefCell::default(),
        }
    }

    /// With the old ratings for the clusters that are the same, and NaN for the others.
    pub fn regrouped(&self, job: &Job, clustering: Clustering) -> Self {
        let mut conclusion = self.conclusion.clone();
        conclusion.clustering = clustering;
        let mut new = Self::new(job, conclusion);
        let Some(mut ratings) = new.conclusion.ratings.take() else { return new };
        let doubt = |cluster| {
            let members = new.cluster(cluster);
            let before = self.conclusion.clustering.cluster_of(members[0]);
            if self.cluster(before) == members {
                return ratings.doubt[before as usize];
            }
            members.iter().for_each(|&member| ratings.confidence[member as usize] = f32::NAN);
            f32::NAN
        };
        ratings.doubt = (0..new.conclusion.clustering.cluster_count() as u32).map(doubt).collect();
        new.conclusion.ratings = Some(ratings);
        new
    }

    fn cluster(&self, cluster: u32) -> &[Record] {
        &self.members
            [self.starts[cluster as usize] as usize..self.starts[cluster as usize + 1] as usize]
    }
}

impl<'a> Scene<'a> {
    pub fn clustering(self) -> &'a Clustering {
        &self.snapshot.conclusion.clustering
    }

    pub fn id(self, record: Record) -> &'a str {
        self.job.input.dataset.ids.get(record)
    }

    pub fn find(self, id: &str) -> Result<Record, Refusal> {
        self.job
            .input
            .dataset
            .ids
            .find(id)
            .ok_or_else(|| "This job has no record with that id.".into())
    }

    /// Of a record's cluster, ascending.
    pub fn members(self, record: Record) -> &'a [Record] {
        self.cluster(self.clustering().cluster_of(record))
    }

    pub fn cluster(self, cluster: u32) -> &'a [Record] {
        self.snapshot.cluster(cluster)
    }

    pub fn cohesion(self, record: Record) -> Rc<Cohesion> {
        let (cluster, mut last) =
            (self.clustering().cluster_of(record), self.snapshot.cohesion.borrow_mut());
        last.take_if(|(other, _)| *other != cluster);
        last.get_or_insert_with(|| (cluster, Rc::new(Cohesion::of(self, record)))).1.clone()
    }

    pub fn haystack(self) -> &'a Haystack {
        self.fixtures.haystack.get_or_init(|| Haystack::new(&self.job.input))
    }

    pub fn doubt(self, cluster: u32) -> Option<f32> {
        Some(self.snapshot.conclusion.ratings.as_ref()?.doubt[cluster as usize])
            .filter(|doubt| !doubt.is_nan())
    }

    pub fn confidence(self, record: Record) -> Option<f32> {
        Some(self.snapshot.conclusion.ratings.as_ref()?.confidence[record as usize])
            .filter(|sure| !sure.is_nan())
    }

    /// The pairs with its records that thresholding decides otherwise.
    pub fn difference(self, cluster: u32) -> Option<u64> {
        let graph = Some(&self.job.input.dataset.graph).filter(|graph| graph.pair_count() > 0)?;
        let count = || {
            let threshold = self.job.settings.engine.threshold;
            let plain = self.fixtures.thresholding.get_or_init(|| components(graph, threshold));
            let plain_sizes = plain.sizes();
            let of_cluster = |cluster| {
                let (members, mut shares) = (self.cluster(cluster), HashMap::<u32, u64>::default());
                members
                    .iter()
                    .for_each(|&member| *shares.entry(plain.cluster_of(member)).or_default() += 1);
                let twice = |(other, shared): (u32, u64)| {
                    shared
                        * (members.len() as u64 - shared
                            + 2 * (plain_sizes[other as usize] - shared))
                };
                shares.into_iter().map(twice).sum::<u64>() / 2
            };
            (0..self.clustering().cluster_count() as u32).map(of_cluster).collect()
        };
        Some(self.snapshot.differences.get_or_init(count)[cluster as usize])
    }

    pub fn version(self, record: Record) -> String {
        format!("{:x}", FixedState::default().hash_one(self.members(record)))
    }

    pub fn summary(self, record: Record) -> ClusterSummary {
        let cluster = self.clustering().cluster_of(record);
        let values = self.job.input.shown_fields(record).into_iter().map(|field| field.value);
        let values = values.filter(|value| !value.is_empty() && !value.starts_with("data:"));
        let values = values.take(LABEL_VALUES).map(|value| cut_short(&value, LONGEST_LABEL_VALUE));
        ClusterSummary {
            handle: Some(ClusterHandle {
                record_id: self.id(record).into(),
                version: self.version(record),
            }),
            name: match &self.snapshot.lineage {
                Some(lineage) => lineage.names[cluster as usize].clone(),
                None => cluster.to_string(),
            },
            label: Vec::from_iter(values).join(" · "),
            size: self.members(record).len() as u32,
            doubt: self.doubt(cluster),
            difference: self.difference(cluster),
        }
    }
}
