//! How to read a matcher's scores: as probabilities or as similarities, and from where as matches.
//!
//! A good threshold for similarities gives clusters that *persist* over a wide range of thresholds,
//! and that *agree* with the scores: the pairs above it are the listed pairs within clusters.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Candidates, Scorer, subsample};
use crate::{Graph, Record, UnionFind, cluster::Forest, model::Scale, settings::DEFAULT_THRESHOLD};

/// Fewer scores than this say too little about their kind.
const FEWEST_SIMILARITIES: usize = 200;

/// A third of a matcher's probabilities or more lie outside this range, on every public set.
const MODERATE: std::ops::Range<f64> = 0.05_f64.next_up()..0.99;

/// Log-odds for each standard deviation of similarities. The slopes that 1,000 answers teach on the
/// public sets lie on either side of it.
const SLOPE: f64 = 2.0;

/// Persistence alone favours low thresholds, where whole neighbourhoods have merged. This puts the
/// threshold nearest to the best one on the six public sets with similarities.
const AGREEMENT_POWER: i32 = 16;

/// Outliers alone give a kappa of about a half, as they lie both below the threshold and outside one
/// huge cluster.
const LEAST_KAPPA: f64 = 2.0 / 3.0;

/// Beyond so many pairs the search would take over a second, and runs on a far smaller subsample.
const MOST_PAIRS: usize = 500_000;

/// The score from which `adaptive` joins two records before it learns from answers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cut {
    pub score: f64,
    pub reason: CutReason,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum CutReason {
    /// It is the user's threshold, or that of a saved model.
    Given,
    /// The scores may be probabilities, or fall into two heaps on either side of 0.5.
    Default,
    /// Only this share of the scores lies near 0 or 1, so they are not probabilities, and the
    /// clusters are most distinct at this threshold.
    Structure { extreme_share: f64 },
}

impl CutReason {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Given => "given",
            Self::Default => "default",
            Self::Structure { .. } => "structure",
        }
    }
}

pub fn choose(listed: &Arc<Graph>, given: Option<f64>) -> (Scale, Cut) {
    let step = listed.scores().len().div_ceil(2 * MOST_PAIRS).max(1);
    let scores = Vec::from_iter(listed.scores().iter().copied().step_by(step));
    let count = |range: std::ops::Range<f64>| {
        scores.iter().filter(|score| range.contains(score)).count() as f64
    };
    // Exact copies score 1 on any scale, so those are left out.
    let extreme_share = 1.0 - count(MODERATE) / count(0.0..1.0 - 1e-6).max(1.0);
    let mean = scores.iter().sum::<f64>() / scores.len() as f64;
    let squares: f64 = scores.iter().map(|score| (score - mean).powi(2)).sum();
    let deviation = (squares / scores.len() as f64).sqrt();
    let are_similarities = !listed.has_probabilities
        && listed.pair_count() >= FEWEST_SIMILARITIES
        && deviation > 1e-4
        && extreme_share < 1.0 / 3.0;
    let slope = are_similarities.then(|| SLOPE / deviation);
    let part_at_one_half = 4.0 * count(0.45..0.55) < count(0.35..0.45).min(count(0.55..0.65));
    let (score, reason) = match (given, slope) {
        (Some(given), _) => (given, CutReason::Given),
        (None, Some(slope)) if !part_at_one_half => {
            let part = (step > 1).then(|| Arc::new(subsample::of(listed, MOST_PAIRS / 8, mean)));
            let score = most_distinct(part.as_ref().unwrap_or(listed), slope);
            (score, CutReason::Structure { extreme_share })
        }
        _ => (DEFAULT_THRESHOLD, CutReason::Default),
    };
    (Scale { threshold: score, slope }, Cut { score, reason })
}

/// A round score.
fn most_distinct(graph: &Arc<Graph>, slope: f64) -> f64 {
    let lowest = graph.scores().iter().copied().fold(1.0, f64::min);
    let highest = graph.scores().iter().copied().fold(lowest + 1e-6, f64::max);
    let scale = Scale { threshold: lowest, slope: Some(slope) };
    let forest = Scorer::unaided(&Candidates::of_scores(graph, scale)).forest();
    let dendrogram = Dendrogram { graph, forest, slope, range: [lowest, highest] };
    let steps = 10_f64.powf((20.0 / (highest - lowest)).log10().ceil());
    let rate = |step| (dendrogram.merit(step as f64 / steps), step as f64 / steps);
    let range = (lowest * steps) as u64..=(highest * steps) as u64;
    let merits: Vec<_> = range.into_par_iter().map(rate).collect();
    let best = merits.iter().map(|&(merit, _)| merit).fold(0.0, f64::max);
    let equals = Vec::from_iter(merits.iter().filter(|&&(merit, _)| merit == best));
    match equals[0] {
        // No threshold is sound, so as little as possible is merged.
        _ if best == 0.0 => merits[merits.len() - 1].1,
        first if *first == merits[0] => first.1,
        _ => equals[equals.len() / 2].1,
    }
}

/// The merges down to the lowest score.
struct Dendrogram<'a> {
    graph: &'a Graph,
    forest: Forest,
    slope: f64,
    range: [f64; 2],
}

impl Dendrogram<'_> {
    /// Each with the highest threshold at which it is made.
    fn merges(&self) -> impl Iterator<Item = ([Record; 2], f64)> {
        self.graph.records().filter_map(|record| {
            let merge = self.forest.merge(record)?;
            let height = self.range[0] + f64::from(merge.log_odds) / self.slope;
            Some(([record, merge.into.root], height))
        })
    }

    fn merit(&self, threshold: f64) -> f64 {
        let mut joined = UnionFind::new(self.graph.record_count());
        let made = self.merges().filter(|&(_, height)| height >= threshold);
        made.for_each(|([a, b], _)| _ = joined.union(a, b));
        let clusters = joined.into_clustering();
        let mut spans = vec![self.range; clusters.cluster_count()];
        for (ends, height) in self.merges() {
            match ends.map(|end| clusters.cluster_of(end) as usize) {
                [a, b] if a == b => spans[a][1] = spans[a][1].min(height),
                both => both.into_iter().for_each(|at| spans[at][0] = spans[at][0].max(height)),
            }
        }
        let (mut persistence, mut together) = (0.0, 0.0);
        for (size, [low, high]) in clusters.sizes().into_iter().zip(spans).filter(|it| it.0 > 1) {
            persistence += size as f64 * (high - low);
            together += (size * (size - 1) / 2) as f64;
        }
        let (mut above, mut inside, mut both) = (0.0, 0.0, 0.0);
        for (pair, score) in self.graph.pairs() {
            let [is_above, is_inside] = [score >= threshold, clusters.joins(pair)].map(f64::from);
            (above, inside, both) =
                (above + is_above, inside + is_inside, both + is_above * is_inside);
        }
        let (either, records) = (above + inside, self.graph.record_count() as f64);
        let agreement = 2.0 * both / either;
        // Joining everything agrees trivially, so agreement must be beyond chance (Cohen's kappa),
        // unless the matcher listed nothing but matches: small, complete clusters.
        let by_chance = above * inside / self.graph.pair_count() as f64;
        let kappa = 1.0 - (either - 2.0 * both) / (either - 2.0 * by_chance);
        let lists_only_matches =
            inside > 0.9 * together && together < 0.1 * records * records / 2.0;
        let is_sound = kappa > LEAST_KAPPA || lists_only_matches;
        if is_sound { persistence * agreement.powi(AGREEMENT_POWER) } else { 0.0 }
    }
}
