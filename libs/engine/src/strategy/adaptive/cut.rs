//! Finds where to cut scores that are not probabilities.
//!
//! A good cut gives clusters that *persist* over a wide range of cuts, and that *agree* with the
//! scores: the pairs above the cut are the listed pairs within clusters.

use rayon::prelude::*;

use super::{dendrogram::Dendrogram, linkage::Linkage, scale::ScoreSummary};
use crate::Record;

/// Persistence alone favours low cuts, where whole neighbourhoods have merged.
const LEAST_AGREEMENT: f64 = 0.9;
const AGREEMENT_POWER: i32 = 16;

/// Outliers alone give a kappa of about a half, as they lie both below the cut and outside one huge
/// cluster.
const LEAST_KAPPA: f64 = 2.0 / 3.0;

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
    /// It is the user's threshold.
    Given,
    /// The scores may be probabilities, or fall into two heaps on either side of 0.5.
    Default,
    /// Only this share of the scores lies near 0 or 1, so they are not probabilities, and the
    /// clusters are most distinct at this cut.
    Structure { extreme_share: f64 },
    /// Answers showed that most merges below the `first` cut are right too.
    Answers { first: f64 },
}

impl Cut {
    /// To a round score near `score`.
    pub(super) fn lowered_to(self, score: f64) -> Self {
        let first = if let CutReason::Answers { first } = self.reason { first } else { self.score };
        let steps = decimal_steps((self.score - score).max(1e-12) / 10.0);
        Self { score: (score * steps).ceil() / steps, reason: CutReason::Answers { first } }
    }
}

impl CutReason {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Given => "given",
            Self::Default => "default",
            Self::Structure { .. } => "structure",
            Self::Answers { .. } => "answers",
        }
    }
}

/// How many steps from 0 to 1 make round scores that are at most `widest` apart.
fn decimal_steps(widest: f64) -> f64 {
    10_f64.powf((1.0 / widest).log10().ceil())
}

/// Round scores from the lowest to the highest, ascending.
pub fn candidates(scores: &ScoreSummary) -> Vec<f64> {
    let steps = decimal_steps((scores.highest - scores.lowest) / 20.0);
    let [first, last] = [scores.lowest, scores.highest].map(|score| (score * steps) as u64);
    (first..=last).map(|step| step as f64 / steps).collect()
}

/// The best of `cuts` for `records`, whose dendrogram reaches down to the first.
pub fn most_distinct(
    linkage: &Linkage,
    dendrogram: &Dendrogram,
    records: &[Record],
    cuts: &[f64],
) -> f64 {
    let graph = linkage.graph();
    let heights: Vec<f32> = cuts.iter().map(|&cut| linkage.scale().log_odds(cut)).collect();
    // How many cuts lie at or below a height.
    let rank = |height: f32| heights.partition_point(|&cut| cut <= height);
    let mut changes = vec![Level::default(); cuts.len() + 1];

    let whole = &dendrogram.partition();
    let ranks_of = |&record: &Record| {
        graph.later_neighbours(record).map(move |(other, score)| {
            let step = (whole.head(record) == whole.head(other))
                .then(|| dendrogram.joining(record, other));
            let joined = step.flatten().map_or(0, |(_, step)| rank(step.height));
            [rank(linkage.scale().log_odds(score)), joined].map(|rank| rank as u16)
        })
    };
    let ranks: Vec<[u16; 2]> = records.par_iter().flat_map_iter(ranks_of).collect();
    for &[above, inside] in &ranks {
        changes[above as usize].above += 1.0;
        changes[inside as usize].inside += 1.0;
        changes[above.min(inside) as usize].above_and_inside += 1.0;
    }

    // Each group's size, and the height at which it formed.
    let mut groups = vec![(1.0, f32::INFINITY); graph.record_count()];
    let end = |changes: &mut [Level], (size, birth): (f64, f32), death: f32| {
        if size > 1.0 {
            let persistence = size * f64::from(birth - death.max(0.0));
            changes[rank(birth)].persistence += persistence;
            changes[rank(death)].persistence -= persistence;
        }
    };
    for (branch, step) in dendrogram.steps_of(records.iter().copied()) {
        let (added, kept) =
            (std::mem::take(&mut groups[branch as usize]), groups[step.into as usize]);
        end(&mut changes, added, step.height);
        end(&mut changes, kept, step.height);
        changes[rank(step.height)].together += added.0 * kept.0;
        groups[step.into as usize] = (added.0 + kept.0, step.height);
    }
    records
        .iter()
        .for_each(|&record| end(&mut changes, groups[record as usize], f32::NEG_INFINITY));

    let (mut level, mut merits) = (Level::default(), vec![0.0; cuts.len()]);
    for (merit, change) in merits.iter_mut().zip(&changes[1..]).rev() {
        level.add(change);
        *merit = level.merit(ranks.len() as f64, records.len() as f64);
    }
    let best = merits.iter().copied().fold(0.0, f64::max);
    let equals: Vec<usize> = (0..cuts.len()).filter(|&cut| merits[cut] == best).collect();
    match equals[0] {
        // No cut is sound, so as little as possible is merged.
        _ if best == 0.0 => cuts[cuts.len() - 1],
        0 => cuts[0],
        _ => cuts[equals[equals.len() / 2]],
    }
}

/// The clustering at one cut.
#[derive(Clone, Copy, Default)]
struct Level {
    /// Listed pairs.
    above: f64,
    inside: f64,
    above_and_inside: f64,
    /// Pairs within clusters, listed or not.
    together: f64,
    /// For each record in a cluster of several, the range of heights over which that cluster lasts.
    persistence: f64,
}

impl Level {
    fn add(&mut self, other: &Self) {
        self.above += other.above;
        self.inside += other.inside;
        self.above_and_inside += other.above_and_inside;
        self.together += other.together;
        self.persistence += other.persistence;
    }

    fn merit(&self, pairs: f64, records: f64) -> f64 {
        let either = self.above + self.inside;
        let (agreement, disputed) =
            (2.0 * self.above_and_inside / either, either - 2.0 * self.above_and_inside);
        // Joining everything agrees trivially, so agreement must be beyond chance (Cohen's kappa),
        // unless the matcher listed nothing but matches: small, complete clusters.
        let by_chance = either - 2.0 * self.above * self.inside / pairs;
        let lists_only_matches =
            self.inside > 0.9 * self.together && self.together < records * records / 20.0;
        let is_sound = agreement >= LEAST_AGREEMENT
            && (disputed < (1.0 - LEAST_KAPPA) * by_chance || lists_only_matches);
        if is_sound { self.persistence * agreement.powi(AGREEMENT_POWER) } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_huge_cluster_is_no_sound_cut_for_leaving_out_a_few_outliers() {
        let merit = |above, inside, above_and_inside| {
            Level { above, inside, above_and_inside, together: 2e4, persistence: 1.0 }
                .merit(1000.0, 300.0)
        };
        // Both agree at about 0.97, but only the second has many pairs that could have disagreed.
        assert_eq!(merit(960.0, 910.0, 908.0), 0.0);
        assert!(merit(560.0, 530.0, 528.0) > 0.0);
    }
}
