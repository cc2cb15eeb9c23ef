use rayon::prelude::*;

use crate::{Clustering, Graph, Ids, Record, Truth};

/// A clustering measured against the truth.
///
/// A record of the truth that was not clustered counts as a singleton. A clustered record that
/// the truth lacks is left out.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Quality {
    /// Pairs that are together and should not be.
    pub false_pairs: u64,
    /// Pairs that are apart and should not be.
    pub missed_pairs: u64,
    pub pairwise: Accuracy,
    pub b_cubed: Accuracy,
    pub records_without_truth: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accuracy {
    pub precision: f64,
    pub recall: f64,
}

impl Accuracy {
    pub fn f1(self) -> f64 {
        let sum = self.precision + self.recall;
        if sum == 0.0 { 0.0 } else { 2.0 * self.precision * self.recall / sum }
    }
}

impl Quality {
    /// `None` when the truth knows none of the clustered ids.
    pub fn measure(ids: &Ids, clustering: &Clustering, truth: &Truth) -> Option<Self> {
        let memberships = truth.memberships(ids, clustering);
        if memberships.is_empty() && !ids.is_empty() {
            return None;
        }

        let entity_sizes = truth.entity_sizes();
        let mut unclustered = entity_sizes.clone();
        let (mut joined, mut rightly_joined) = (0, 0);
        let (mut precision_sum, mut recall_sum) = (0.0, 0.0);
        for cluster in memberships.chunk_by(|a, b| a.0 == b.0) {
            joined += pairs_among(cluster.len() as u64);
            for overlap in cluster.chunk_by(|a, b| a.1 == b.1) {
                let (entity, size) = (overlap[0].1 as usize, overlap.len() as u64);
                unclustered[entity] -= size;
                rightly_joined += pairs_among(size);
                precision_sum += share(size * size, cluster.len() as u64);
                recall_sum += share(size * size, entity_sizes[entity]);
            }
        }
        for (&singletons, &size) in unclustered.iter().zip(&entity_sizes) {
            precision_sum += singletons as f64;
            recall_sum += share(singletons, size);
        }

        let true_pairs = entity_sizes.iter().copied().map(pairs_among).sum();
        let mean = |sum: f64| match truth.iter().len() {
            0 => 1.0,
            records => sum / records as f64,
        };
        Some(Self {
            false_pairs: joined - rightly_joined,
            missed_pairs: true_pairs - rightly_joined,
            pairwise: Accuracy {
                precision: share(rightly_joined, joined),
                recall: share(rightly_joined, true_pairs),
            },
            b_cubed: Accuracy { precision: mean(precision_sum), recall: mean(recall_sum) },
            records_without_truth: (ids.len() - memberships.len()) as u64,
        })
    }

    pub fn wrong_pairs(&self) -> u64 {
        self.false_pairs + self.missed_pairs
    }
}

/// The correlation-clustering cost: `+` pairs that are apart and `-` pairs that are together.
pub fn disagreements(graph: &Graph, threshold: f64, clustering: &Clustering) -> u64 {
    let count = |plus: Vec<([Record; 2], f64)>| {
        let is_joined = |&([a, b], _): &([Record; 2], f64)| {
            u64::from(clustering.cluster_of(a) == clustering.cluster_of(b))
        };
        (plus.len() as u64, plus.iter().map(is_joined).sum::<u64>())
    };
    let (plus, plus_joined) =
        graph.batches_from(threshold).map(count).reduce(|| (0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
    let joined: u64 = clustering.sizes().into_iter().map(pairs_among).sum();
    (plus - plus_joined) + (joined - plus_joined)
}

pub(crate) fn pairs_among(records: u64) -> u64 {
    records * records.saturating_sub(1) / 2
}

/// With nothing to get wrong, the share is perfect.
fn share(part: u64, whole: u64) -> f64 {
    if whole == 0 { 1.0 } else { part as f64 / whole as f64 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::DatasetBuilder;

    #[test]
    fn measures_match_a_worked_example() {
        let mut builder = DatasetBuilder::default();
        for id in ["a", "b", "c", "d", "stranger"] {
            builder.add_record(id).unwrap();
        }
        let mut truth = Truth::default();
        for (id, entity) in [("a", "x"), ("b", "x"), ("c", "y"), ("d", "y"), ("unlisted", "y")] {
            truth.insert(id, entity).unwrap();
        }
        let clustering = Clustering::from_labels(vec![0, 0, 0, 1, 1]);
        let quality = Quality::measure(&builder.build().ids, &clustering, &truth).unwrap();

        assert_eq!((quality.false_pairs, quality.missed_pairs), (2, 3));
        assert_eq!(quality.records_without_truth, 1);
        assert_eq!(quality.pairwise, Accuracy { precision: 1.0 / 3.0, recall: 0.25 });
        assert!((quality.b_cubed.precision - 11.0 / 15.0).abs() < 1e-12);
        assert!((quality.b_cubed.recall - 0.6).abs() < 1e-12);
    }
}
