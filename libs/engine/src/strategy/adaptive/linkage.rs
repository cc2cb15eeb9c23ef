//! What the scores and the fields say about merging two groups. No answer enters here.

use std::sync::Arc;

use rayon::prelude::*;

use super::{
    adjacency::Adjacency,
    evidence::Evidence,
    features::{Features, FieldFeatures, saturate},
    field_group::FieldGroup,
    link::Link,
    scale::{Scale, ScoreSummary},
};
use crate::{Graph, Record};

/// Between groups with probabilities, the mean counts as much as the best score with so many pairs.
const PAIRS_FOR_A_MEAN: f32 = 8.0;

/// Between those groups, a bridge costs log-odds once its support is below e^-2.3, a
/// tenth, and so does a size that fewer than e^-1.5 of such clusters grow to.
const THINNESS: Hinge = Hinge { free: 2.3, slope: 1.5 };
const RARITY: Hinge = Hinge { free: 1.5, slope: 2.0 };

/// Between groups with similarities, the weight of the best score beside the mean, and of the log
/// of the share of pairs that are listed.
const BEST_SCORE_WEIGHT: f32 = 0.3;
const COVERAGE_WEIGHT: f32 = 0.8;

/// Where the best score has lower log-odds than this, the fields are compared only if they propose
/// a pair themselves. Most listed pairs are that weak.
const LEAST_COMPARED: f32 = -1.0;

/// Below the cut, only a candidate with at least this chance is merged before any answer.
pub const LIKELY_CANDIDATE: f32 = 0.2;

const STEPS_PER_LOG_ODDS: f32 = 256.0;

pub struct Linkage {
    adjacency: Adjacency,
    scale: Scale,
    lowest_score: f64,
    /// The log-odds of each record's scores in steps, descending, laid out as the graph's rows. A
    /// first draft does without them.
    ranked: Vec<i16>,
    /// For each size, the log of the number of clusters that are at least so large.
    log_survival: Vec<f32>,
    evidence: Option<Evidence>,
}

/// One side of a merge.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub group: &'a Group,
    pub fields: Option<&'a FieldGroup>,
}

/// Sums over a group's records, from which its features follow.
#[derive(Clone, Copy, Debug)]
pub struct Group {
    /// Where the head's scores begin, and how many it has.
    row: u32,
    degree: u32,
    size: f32,
    /// Of the log-odds of each record's best score, and of its mean score.
    best: f32,
    background: f32,
}

struct Hinge {
    free: f32,
    slope: f32,
}

impl Linkage {
    pub fn new(graph: &Arc<Graph>, scores: &ScoreSummary, cut: f64) -> Self {
        let scale = Scale::new(scores, cut);
        let (adjacency, lowest_score) =
            (Adjacency { listed: graph.clone(), candidates: None }, scores.lowest);
        Self {
            adjacency,
            scale,
            lowest_score,
            ranked: Vec::new(),
            log_survival: vec![0.0],
            evidence: None,
        }
    }

    pub fn rank_scores(&self) -> Vec<i16> {
        let steps = |&score: &f64| (STEPS_PER_LOG_ODDS * self.scale.log_odds(score)) as i16;
        let mut ranked: Vec<i16> = self.graph().scores().par_iter().map(steps).collect();
        self.graph().rows_mut(&mut ranked).for_each(|row| row.sort_unstable_by(|a, b| b.cmp(a)));
        ranked
    }

    /// Takes clusters of these sizes as typical of the data, and its [ranked scores](Self::rank_scores).
    pub fn with_context(self, sizes: &[u64], ranked: Vec<i16>) -> Self {
        let mut counts = vec![0.0_f32; sizes.iter().max().map_or(0, |&size| size as usize) + 2];
        sizes.iter().for_each(|&size| counts[size as usize] += 1.0);
        // The start keeps a size that was never seen possible.
        let mut at_least = 2.0;
        for count in counts.iter_mut().rev() {
            at_least += *count;
            *count = at_least.ln();
        }
        Self { log_survival: counts, ranked, ..self }
    }

    pub fn with_evidence(self, evidence: Evidence, candidates: Graph) -> Self {
        let adjacency = Adjacency { candidates: Some(Arc::new(candidates)), ..self.adjacency };
        Self { evidence: Some(evidence), adjacency, ..self }
    }

    pub fn evidence(&self) -> Option<&Evidence> {
        self.evidence.as_ref()
    }

    pub fn adjacency(&self) -> &Adjacency {
        &self.adjacency
    }

    /// Of the listed pairs.
    pub fn graph(&self) -> &Graph {
        &self.adjacency.listed
    }

    pub fn scale(&self) -> Scale {
        self.scale
    }

    pub fn singleton(&self, record: Record) -> Group {
        let row = self.graph().row(record);
        let all = Link::of(self.graph().scores()[row.clone()].iter().copied());
        let [best, background] = [all.max(), all.mean()].map(|score| self.scale.log_odds(score));
        // Past two billion pairs, a record does without its ranked scores.
        let (row, degree) = match row.start.try_into() {
            Ok(start) if !self.ranked.is_empty() => (start, row.len() as u32),
            _ => (0, 0),
        };
        Group { row, degree, size: 1.0, best, background }
    }

    /// Brings the best scores of a group's head into the cache.
    #[inline]
    pub fn touch(&self, group: &Group) -> i16 {
        self.ranked.get(group.row as usize + 1).copied().unwrap_or_default()
    }

    /// Whether the prior could favour a merge, told without a look at the groups.
    #[inline]
    pub fn may_favour(&self, link: Link) -> bool {
        link.candidate_chance() >= LIKELY_CANDIDATE
            || (link.pairs() > 0 && self.scale.log_odds(link.max()) >= 0.0)
    }

    /// The log-odds that two linked groups are one entity, before any answer.
    #[inline]
    pub fn prior_log_odds(&self, link: Link, a: Side<'_>, b: Side<'_>) -> f32 {
        self.weigh(link, a, b).0
    }

    /// The same, but it saves a comparison of the fields where the merge is unlikely anyway.
    #[inline]
    pub fn rough_log_odds(&self, link: Link, a: Side<'_>, b: Side<'_>) -> f32 {
        match link.pairs() {
            _ if self.evidence.is_none() || self.may_favour(link) => {
                self.prior_log_odds(link, a, b)
            }
            0 => link.candidate_chance().ln(),
            _ => self.by_scores(link, a.group, b.group),
        }
    }

    #[inline]
    pub fn features(&self, link: Link, a: Side<'_>, b: Side<'_>) -> Features {
        let (prior, fields) = self.weigh(link, a, b);
        let (a, b) = (a.group, b.group);
        let (small, growth) =
            (if (a.size, a.best) <= (b.size, b.best) { a } else { b }, self.log_growth(a, b));
        if link.pairs() == 0 && fields.is_some() {
            return Features {
                scores: [prior, 1.0, 0.0, 0.0, 0.0, 0.0, small.size.ln(), growth, 0.0],
                fields,
            };
        }
        let link = self.at_least_one_pair(link);
        let [mean, max] = [link.mean(), link.max()].map(|score| self.scale.log_odds(score));
        let next = |group: &Group| self.nth_best(group, (a.size + b.size) as usize);
        let scores = [
            prior,
            1.0,
            saturate(max - mean),
            (link.pairs() as f32 / (a.size * b.size)).ln(),
            saturate(max - small.best / small.size),
            saturate(mean - (a.background / a.size + b.background / b.size) / 2.0),
            small.size.ln(),
            growth,
            saturate(mean - (next(a) + next(b)) / 2.0),
        ];
        Features { scores, fields }
    }

    /// Those of two single records whose other scores are all the lowest, and whose fields are not
    /// [compared](Self::compares). Hardly any context speaks more for a pair with this score.
    pub fn best_features(&self, score: f64) -> Features {
        let [own, lowest] = [score, self.lowest_score].map(|score| self.scale.log_odds(score));
        let lead = saturate(own - lowest);
        let scores = [own, 1.0, 0.0, 0.0, 0.0, lead, 0.0, 0.0, lead];
        Features { scores, fields: self.evidence.as_ref().map(Evidence::passed_over) }
    }

    /// Whether the fields of two groups with this link are looked at.
    #[inline]
    pub fn compares(&self, link: Link) -> bool {
        self.evidence.is_some()
            && (link.pairs() == 0
                || link.candidate_chance() > 0.0
                || self.scale.log_odds(link.max()) >= LEAST_COMPARED)
    }

    /// Whether a link is worth weighing under a model with this
    /// [`least_score`](super::model::MergeModel::least_score).
    #[inline]
    pub fn may_reach(&self, link: Link, least_score: f64) -> bool {
        link.max() >= least_score
            || if self.evidence.is_some() { self.compares(link) } else { link.pairs() > 1 }
    }

    /// The prior log-odds, and what the fields add to the features.
    #[inline]
    fn weigh(&self, link: Link, a: Side<'_>, b: Side<'_>) -> (f32, Option<FieldFeatures>) {
        let by_scores = || self.by_scores(self.at_least_one_pair(link), a.group, b.group);
        let (Some(evidence), Some(ours), Some(theirs)) = (&self.evidence, a.fields, b.fields)
        else {
            return (by_scores(), None);
        };
        let (sides, order) = ([ours, theirs], a.group.size.total_cmp(&b.group.size));
        let (prior, fields) = if link.pairs() == 0 {
            let (prior, fields) = evidence.weigh(None, sides, order);
            (prior + self.log_growth(a.group, b.group), fields)
        } else if self.compares(link) {
            evidence.weigh(Some(by_scores()), sides, order)
        } else {
            (by_scores(), evidence.passed_over())
        };
        (prior, Some(fields))
    }

    /// A pair that is not listed counts as the lowest that is.
    #[inline]
    fn at_least_one_pair(&self, link: Link) -> Link {
        if link.pairs() == 0 { Link::of([self.lowest_score]) } else { link }
    }

    #[inline]
    fn by_scores(&self, link: Link, a: &Group, b: &Group) -> f32 {
        let (all, max) = (a.size * b.size, self.scale.log_odds(link.max()));
        if all == 1.0 {
            max
        } else if self.scale.is_probability() {
            // One likely pair is enough, unless many are unlikely, or it is a thin bridge, or it
            // makes an unusual size.
            let support = link.support(all);
            let rarity = (1.0 - support) * RARITY.cost(-self.log_growth(a, b));
            let pairs = (link.pairs() as f32).powi(2);
            let mean = self.mean_log_odds(link, max);
            let score = max + (mean - max) * pairs / (pairs + PAIRS_FOR_A_MEAN.powi(2));
            score - THINNESS.cost(-support.ln()) - rarity
        } else {
            let mean = self.mean_log_odds(link, max);
            let coverage = link.pairs() as f32 / all;
            mean + BEST_SCORE_WEIGHT * (max - mean) + COVERAGE_WEIGHT * coverage.ln()
        }
    }

    /// Rounding in a long sum must not take scores that are all at the cut below it.
    fn mean_log_odds(&self, link: Link, max: f32) -> f32 {
        let mean = self.scale.log_odds(link.mean());
        if link.max() - link.mean() < 1e-5 { mean.max(max.min(0.0)) } else { mean }
    }

    /// The log of the share of clusters as large as the larger group that are as large as both.
    fn log_growth(&self, a: &Group, b: &Group) -> f32 {
        let survival =
            |size: f32| self.log_survival[(size as usize).min(self.log_survival.len() - 1)];
        match a.size.max(b.size) {
            1.0 => 0.0,
            larger => survival(a.size + b.size) - survival(larger),
        }
    }

    /// The log-odds of the `n`th best score of a group's head, counting from 1.
    fn nth_best(&self, group: &Group, n: usize) -> f32 {
        match n <= group.degree as usize {
            true => f32::from(self.ranked[group.row as usize + n - 1]) / STEPS_PER_LOG_ODDS,
            false => self.scale.log_odds(self.lowest_score),
        }
    }
}

impl Group {
    pub fn size(&self) -> f32 {
        self.size
    }

    pub fn absorb(&mut self, other: &Self) {
        self.size += other.size;
        self.best += other.best;
        self.background += other.background;
    }
}

impl Hinge {
    fn cost(&self, value: f32) -> f32 {
        self.slope * (value - self.free).max(0.0)
    }
}
