//! What the fields say about merging two groups. No answer enters here.

use std::{cmp::Ordering, hint::black_box, sync::Arc};

use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{
    adjacency::Adjacency,
    features::{FieldFeatures, saturate},
    field_group::FieldGroup,
    field_weights::FieldWeights,
    memo::Memo,
    neighbourhoods::{Finders, Neighbourhoods},
    partition::Partition,
    regression::sigmoid,
};
use crate::{FieldIndex, Graph, Pair, Record, fields::Comparison};

const HOPELESS: f32 = -10.0;

/// For a cluster's likeliest contenders to become candidates, in order.
const LEAST_LOG_ODDS: [f32; 8] = [HOPELESS, HOPELESS, -6.0, -6.0, -6.0, -6.0, -6.0, -6.0];

/// The most by which the fields, before any answer, draw the scores' log-odds towards their own.
const GREATEST_SHARE: f32 = 0.7;

/// Of the smaller group's margin over its best rival, before any answer.
const MARGIN_WEIGHT: f32 = 0.2;

/// A few weak fields can agree by chance among so many records. Without a listed pair, it takes
/// coincidences that add up to more than this, where 1 would single out one record.
const LEAST_COINCIDENCE: f32 = 1.5;

pub struct Evidence {
    fields: Arc<FieldIndex>,
    weights: FieldWeights,
    /// Each record's cluster by the scores alone, known by its head.
    drafts: Vec<Record>,
    /// For those heads.
    rivals: Vec<Rivals>,
    memo: Memo,
}

/// The two other clusters that the fields make likeliest.
#[derive(Clone, Copy)]
struct Rivals {
    best: Record,
    log_odds: [f32; 2],
}

impl Evidence {
    /// Also returns the *candidates*: a pair for each two clusters that are alike, scored by the
    /// chance that the fields give them. `None` if it was stopped.
    pub fn new(
        adjacency: &Adjacency,
        fields: &Arc<FieldIndex>,
        draft: &Partition,
        stop: Stop<'_>,
    ) -> Option<(Self, Graph)> {
        let graph = &*adjacency.listed;
        let neighbourhoods = Neighbourhoods::new(adjacency, fields, draft, stop)?;
        let weights = FieldWeights::learn(fields.facets().len(), &neighbourhoods.weak_labels());
        let survey = |finders: &mut Finders, head: Record| {
            let found = if draft.is_head(head) && !stop() {
                neighbourhoods.contenders(finders, head)
            } else {
                Vec::new()
            };
            let mut found: Vec<_> =
                found.iter().map(|other| (weights.log_odds(&other.comparison), other)).collect();
            found.sort_by(|a, b| b.0.total_cmp(&a.0));
            let log_odds =
                [0, 1].map(|rank| found.get(rank).map_or(HOPELESS, |other| other.0.max(HOPELESS)));
            let rivals =
                Rivals { best: found.first().map_or(head, |other| other.1.head), log_odds };
            let likely = found.iter().zip(LEAST_LOG_ODDS).filter(|(other, least)| other.0 > *least);
            (
                rivals,
                Vec::from_iter(likely.map(|(other, _)| (other.1.pair, sigmoid(other.0).into()))),
            )
        };
        let (rivals, pairs): (Vec<Rivals>, Vec<Vec<(Pair, f64)>>) =
            graph.records().into_par_iter().map_init(Finders::default, survey).unzip();
        drop(neighbourhoods);
        if stop() {
            return None;
        }
        let mut is_settled = vec![false; graph.record_count()];
        for record in graph.records().filter(|&record| fields.is_settled(record)) {
            is_settled[draft.head(record) as usize] = true;
        }
        let may_propose = |&(pair, _): &(Pair, f64)| {
            let is_settled = |record| is_settled[draft.head(record) as usize];
            !(is_settled(pair.low()) || is_settled(pair.high())) || graph.score(pair).is_some()
        };
        let candidates =
            graph.with_pairs(pairs.into_iter().flatten().filter(may_propose).collect());
        let memo = Memo::new(graph.pair_count() + candidates.pair_count());
        let drafts = draft.labels().to_vec();
        Some((Self { fields: fields.clone(), weights, drafts, rivals, memo }, candidates))
    }

    pub fn fields(&self) -> &Arc<FieldIndex> {
        &self.fields
    }

    pub fn weights(&self) -> &FieldWeights {
        &self.weights
    }

    /// Of the prior log-odds of a listed pair that lacks no value. Fields that explain little of
    /// what the scores decided get next to none.
    pub fn share(&self) -> f32 {
        GREATEST_SHARE * self.weights.explained().powi(2)
    }

    /// For groups that the scores make unlikely and the fields do not propose.
    pub fn passed_over(&self) -> FieldFeatures {
        FieldFeatures {
            summary: [0.0, 0.0, 0.0, 0.0, 0.0, 1.0],
            comparison: Comparison::empty(self.fields.facets().len()),
        }
    }

    /// Brings what [`weigh`](Self::weigh) reads into the cache. Each step finds the next.
    pub fn touch<'a>(&self, groups: impl Iterator<Item = &'a FieldGroup> + Clone) {
        black_box(groups.clone().fold(0, |all, group| all ^ group.head()));
        let drafts = groups.clone().map(|group| self.drafts[group.head() as usize]);
        black_box(drafts.clone().fold(0, |all, draft| all ^ draft));
        black_box(groups.clone().filter(|group| group.is_ready()).count());
        black_box(drafts.fold(0, |all, draft| all ^ self.rivals[draft as usize].best));
        black_box(groups.fold(0, |all, group| all ^ group.profile(&self.fields).touch()));
    }

    /// The prior log-odds of a merge, with its features. `by_scores` is `None` if no pair is listed.
    pub fn weigh(
        &self,
        by_scores: Option<f32>,
        [a, b]: [&FieldGroup; 2],
        sizes: Ordering,
    ) -> (f32, FieldFeatures) {
        let (small, large) = if sizes.is_le() { (a, b) } else { (b, a) };
        let comparison = self.compare(small, large);
        let by_fields = self.weights.log_odds(&comparison);
        let margin = |own: &FieldGroup, other: &FieldGroup| {
            let [own, other] = [own, other].map(|group| self.drafts[group.head() as usize]);
            let Rivals { best, log_odds } = self.rivals[own as usize];
            saturate(by_fields - log_odds[usize::from(best == other)])
        };
        let mut margins = [margin(small, large), margin(large, small)];
        if sizes.is_eq() {
            margins = [(margins[0] + margins[1]) / 2.0; 2];
        }
        let with_margin = by_fields + MARGIN_WEIGHT * margins[0];
        let prior = if let Some(by_scores) = by_scores {
            let share = self.share() * self.weights.presence(&comparison).sqrt();
            by_scores + share * (with_margin - by_scores)
        } else {
            let coincidence: f32 = comparison.agreements().flatten().map(|a| a.coincidence).sum();
            with_margin.min((self.drafts.len() as f32).ln() * (coincidence - LEAST_COINCIDENCE))
        };
        let unlisted = f32::from(by_scores.is_none());
        let excess = by_scores.map_or(0.0, |by_scores| by_fields - by_scores);
        let summary = [
            unlisted,
            unlisted * saturate(by_fields),
            saturate(excess / 2.0) * 2.0,
            margins[0],
            margins[1],
            0.0,
        ];
        (prior, FieldFeatures { summary, comparison })
    }

    fn compare(&self, a: &FieldGroup, b: &FieldGroup) -> Comparison {
        self.memo.get(a.signature_with(b), || {
            self.fields.compare(a.profile(&self.fields), b.profile(&self.fields))
        })
    }
}
