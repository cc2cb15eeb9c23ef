use rayon::prelude::*;

use crate::{Clustering, quality::pairs_among};

/// How one clustering departs from another of the same records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// Pairs that only the first joins, and those that only the other does.
    pub joined_pairs: u64,
    pub parted_pairs: u64,
    /// Clusters of the first that span several of the other's, and the reverse.
    pub merged_clusters: u64,
    pub split_clusters: u64,
}

impl Difference {
    pub fn between(first: &Clustering, other: &Clustering) -> Self {
        let both = first.labels().iter().zip(other.labels());
        let mut cells = Vec::from_iter(both.map(|(&a, &b)| u64::from(a) << 32 | u64::from(b)));
        cells.par_sort_unstable();
        let (mut agreed, mut parts) =
            (0, [first, other].map(|side| vec![0_u32; side.cluster_count()]));
        for cell in cells.chunk_by(|a, b| a == b) {
            agreed += pairs_among(cell.len() as u64);
            parts[0][(cell[0] >> 32) as usize] += 1;
            parts[1][cell[0] as u32 as usize] += 1;
        }
        let [joined_pairs, parted_pairs] = [first, other]
            .map(|side| side.sizes().into_iter().map(pairs_among).sum::<u64>() - agreed);
        let [merged_clusters, split_clusters] =
            parts.map(|parts| parts.into_iter().filter(|&count| count > 1).count() as u64);
        Self { joined_pairs, parted_pairs, merged_clusters, split_clusters }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worked_example() {
        let first = Clustering::from_labels(vec![0, 0, 1, 1, 2, 2, 3]);
        let other = Clustering::from_labels(vec![0, 0, 0, 0, 1, 2, 2]);
        let expected =
            Difference { joined_pairs: 1, parted_pairs: 5, merged_clusters: 1, split_clusters: 2 };
        assert_eq!(Difference::between(&first, &other), expected);
        assert_eq!(Difference::between(&first, &first), Difference::default());
    }
}
