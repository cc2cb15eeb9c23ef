//! How wrong the result is likely to be: in all, and for each record and cluster.

use samecluster_solver::Stop;

use super::{
    appraisal::Appraiser,
    clusters::View,
    doubt::{Detail, Doubt, DoubtFinder},
    excerpt::Excerpt,
    judge::Judge,
    pass::Pass,
};
use crate::{Answers, Clustering, Record, Settings};

/// The chance that a single record has a match which no pair points to, if all others have partners.
const OUT_OF_SIGHT: f32 = 0.05;

/// The model's own doubt about a clustering.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ratings {
    /// For each record, from 0 to 1: how likely it is to be in the right cluster.
    pub confidence: Vec<f32>,
    /// For each cluster: the chance that its most doubtful merge is wrong.
    pub doubt: Vec<f32>,
}

impl Ratings {
    /// Up to `count` clusters that have any doubt. Of equals, the lower number comes first.
    fn most_doubtful(&self, count: usize) -> Vec<u32> {
        let doubt = |&cluster: &u32| self.doubt[cluster as usize];
        let mut clusters = Vec::from_iter((0..self.doubt.len() as u32).filter(|c| doubt(c) > 0.0));
        clusters.sort_by(|a, b| doubt(b).total_cmp(&doubt(a)));
        clusters.truncate(count);
        clusters
    }
}

pub struct Risk<'a> {
    view: View<'a>,
    judge: Judge,
    appraiser: Appraiser,
}

impl<'a> Risk<'a> {
    /// `answers` are those that the `pass` went by.
    pub fn new(pass: &'a Pass, settings: &Settings, answers: &Answers) -> Self {
        Self {
            view: pass.view(),
            judge: Judge::new(pass.view(), &pass.model, answers),
            appraiser: Appraiser::new(settings, &pass.labels, answers),
        }
    }

    pub fn has_basis(&self) -> bool {
        self.judge.has_basis()
    }

    pub fn expected_wrong_pairs(&self) -> f64 {
        let view = self.view;
        let excerpt = Excerpt::of(view.linkage.graph()).thinned();
        let weight = |head: Record| excerpt.weight(head, view.clusters.partition().size(head));
        let detail = self.judge.detail();
        let risk = |finder: &mut DoubtFinder, head: Record| {
            let mut risk = 0.0;
            finder.detail = detail;
            finder.own_doubts(view, head, |doubt| {
                risk += f64::from(self.chance_of_mistake(&doubt, detail) * doubt.stake)
            });
            weight(head).unwrap_or_default() * risk
        };
        let mut heads = view.clusters.heads();
        heads.retain(|&head| weight(head).is_some());
        // Summed in order, so that the rounding does not depend on the threads.
        view.prefetcher().map(&heads, risk).iter().sum()
    }

    /// `clustering` is the view's. With a `shortlist`, only so many of the most doubtful clusters get confidences.
    /// `None` if it was stopped.
    pub fn ratings(
        &self,
        clustering: &Clustering,
        shortlist: Option<usize>,
        stop: Stop<'_>,
    ) -> Option<Ratings> {
        let (view, partition) = (self.view, self.view.clusters.partition());
        let mut heads = view.clusters.heads();
        let mut ratings = Ratings {
            confidence: vec![1.0; clustering.labels().len()],
            doubt: vec![0.0; clustering.cluster_count()],
        };
        if let Some(length) = shortlist {
            heads.retain(|&head| partition.size(head) > 1);
            let doubts = view
                .prefetcher()
                .map_until(stop, &heads, |finder, head| self.worst_merge(finder, head))?;
            for (&head, doubt) in heads.iter().zip(doubts) {
                ratings.doubt[clustering.cluster_of(head) as usize] = doubt;
            }
            let clusters = ratings.most_doubtful(length);
            heads.retain(|&head| clusters.contains(&clustering.cluster_of(head)));
        }
        let rated =
            view.prefetcher().map_until(stop, &heads, |finder, head| self.rate(finder, head))?;
        let (records, from_size) = (partition.labels().len(), records_from_size(clustering));
        for (&head, (confidences, doubt)) in heads.iter().zip(rated) {
            let size = partition.size(head);
            let in_far_larger = from_size.get(2 * size as usize).copied().unwrap_or(0);
            let unseen =
                OUT_OF_SIGHT * (in_far_larger as f32 / records as f32).powi(2) / size as f32;
            ratings.doubt[clustering.cluster_of(head) as usize] = doubt;
            for (member, confidence) in partition.branch(head).zip(confidences) {
                ratings.confidence[member as usize] = confidence * (1.0 - unseen);
            }
        }
        Some(ratings)
    }

    fn worst_merge(&self, finder: &mut DoubtFinder, head: Record) -> f32 {
        let mut worst = 0.0_f32;
        finder.inner_doubts(self.view, head, |doubt| {
            worst = worst.max(self.chance_of_mistake(&doubt, Detail::All));
        });
        worst
    }

    /// A confidence for each member in their list's order, and the cluster's doubt. A mistake misplaces
    /// the records of its smaller side, or of both if they are equal.
    fn rate(&self, finder: &mut DoubtFinder, head: Record) -> (Vec<f32>, f32) {
        let partition = self.view.clusters.partition();
        let size = partition.size(head) as usize;
        let (mut confidences, mut worst_merge, mut worst_link) =
            (vec![1.0; size], 0.0_f32, 0.0_f32);
        // The branches come in the order of their places.
        let mut place = 0;
        finder.misplacing_doubts(self.view, head, |doubt| {
            let mistake = self.chance_of_mistake(&doubt, Detail::All);
            if doubt.is_merged {
                let part = partition.size(doubt.part) as usize;
                place += 1;
                let misplaced = if 2 * part < size { place..place + part } else { 0..size };
                confidences[misplaced]
                    .iter_mut()
                    .for_each(|confidence| *confidence *= 1.0 - mistake);
                worst_merge = worst_merge.max(mistake);
            } else {
                worst_link = worst_link.max(mistake);
            }
        });
        confidences.iter_mut().for_each(|confidence| *confidence *= 1.0 - worst_link);
        (confidences, worst_merge)
    }

    fn chance_of_mistake(&self, doubt: &Doubt, detail: Detail) -> f32 {
        self.appraiser.chance_of_mistake(doubt, self.judge.log_odds(doubt, detail))
    }
}

/// For each size up to the largest, how many records are in clusters that are at least so large.
fn records_from_size(clustering: &Clustering) -> Vec<u64> {
    let sizes = clustering.sizes();
    let mut records = vec![0; 1 + sizes.iter().copied().max().unwrap_or(0) as usize];
    sizes.into_iter().for_each(|size| records[size as usize] += size);
    (1..records.len()).rev().for_each(|size| records[size - 1] += records[size]);
    records
}
