//! Scored pairs from the fields alone, for a job that has no others.

use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{CandidateIndex, Comparison, FieldIndex, HitFinder};
use crate::{Graph, Pair, Record};

/// Of each record's hits, so many are compared, and the best so many listed.
const COMPARED: usize = 16;
const LISTED: usize = 8;

const MISSING_COSINE: f32 = 0.4;

impl FieldIndex {
    /// Each record's nearest, scored from 0 to 1, until `stop` says so.
    pub(crate) fn nearest_pairs(&self, graph: &Graph, stop: Stop<'_>) -> Graph {
        let singles = Vec::from_iter(graph.records());
        let Some(index) = CandidateIndex::new(self, graph, &singles, stop) else {
            return graph.with_pairs(Vec::new());
        };
        let weights = self.information();
        let nearest = |finder: &mut HitFinder, &record: &Record| {
            let scored = index.hits(finder, record, COMPARED).iter().map(|hit| {
                let comparison = self.compare(self.profile(record), self.profile(hit.group));
                (Pair::new(record, hit.group), similarity(&comparison, &weights))
            });
            let mut scored: Vec<_> = scored.collect();
            scored.sort_by(|a, b| b.1.total_cmp(&a.1));
            scored.into_iter().take(LISTED)
        };
        graph.with_pairs(
            singles
                .par_iter()
                .filter(|_| !stop())
                .map_init(HitFinder::default, nearest)
                .flatten_iter()
                .collect(),
        )
    }

    /// For each facet, the square of the mean rarity of a record's rarest token in it.
    fn information(&self) -> Vec<f64> {
        let mut sums = vec![0_u64; self.facets.len()];
        for record in 0..self.records as Record {
            for (sum, bag) in sums.iter_mut().zip(self.profile(record).bags()) {
                *sum += bag.tokens.iter().map(|token| token.rarity() as u64).max().unwrap_or(0);
            }
        }
        sums.iter().map(|&sum| (sum as f64 / self.records as f64).powi(2)).collect()
    }
}

/// The weighted mean of the facets' cosines. A missing value counts a little, as unlike, so that
/// one equal field does not make two records the same.
fn similarity(comparison: &Comparison, weights: &[f64]) -> f64 {
    let (mut sum, mut total) = (0.0, 0.0);
    for (agreement, &weight) in comparison.agreements().zip(weights) {
        let (cosine, weight) =
            agreement.map_or((MISSING_COSINE, weight / 2.0), |a| (a.cosine, weight));
        (sum, total) = (sum + weight * f64::from(cosine), total + weight);
    }
    (sum / total).min(1.0)
}
