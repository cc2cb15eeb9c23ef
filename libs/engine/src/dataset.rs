use std::sync::Arc;

use rayon::prelude::*;
use sha2::{Digest, Sha256};

use crate::{Graph, Ids, Pair, numbering::Numbering};

/// In bytes.
pub const LONGEST_ID: usize = 1024;

/// Records and their scored pairs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dataset {
    pub ids: Arc<Ids>,
    pub graph: Arc<Graph>,
    pub tidying: Tidying,
}

/// Rows of the input that did not become a pair of their own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tidying {
    /// Pairs listed again, in either direction. The highest score is kept.
    pub repeated_pairs: u64,
    pub self_pairs: u64,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidInput {
    #[error("an id is empty")]
    EmptyId,
    #[error("an id has {0} bytes, and the limit is {LONGEST_ID}")]
    LongId(usize),
    #[error("the score {0} is not a number from 0 to 1")]
    Score(f64),
}

/// Collects pairs and records in any order.
#[derive(Debug, Default)]
pub struct DatasetBuilder {
    ids: Numbering,
    pairs: Vec<(Pair, f64)>,
    self_pairs: u64,
}

impl Dataset {
    /// Equal for data sets with the same ids and scored pairs.
    pub fn digest(&self) -> String {
        let mut hash = Sha256::new();
        for id in self.ids.iter() {
            hash.update((id.len() as u64).to_le_bytes());
            hash.update(id);
        }
        for (pair, score) in self.graph.pairs() {
            hash.update([pair.low(), pair.high()].map(u32::to_le_bytes).as_flattened());
            hash.update(score.to_le_bytes());
        }
        hex::encode(hash.finalize())
    }
}

impl DatasetBuilder {
    /// Adds a record that may be in no pair.
    pub fn add_record(&mut self, id: &str) -> Result<(), InvalidInput> {
        self.intern(id).map(drop)
    }

    pub fn add_pair(&mut self, left: &str, right: &str, score: f64) -> Result<(), InvalidInput> {
        let (left, right) = (self.intern(left)?, self.intern(right)?);
        self.add_keys(left, right, score)
    }

    /// As [`add_pair`](Self::add_pair) with the numbers' digits, but faster.
    pub fn add_numbered_pair(
        &mut self,
        left: i64,
        right: i64,
        score: f64,
    ) -> Result<(), InvalidInput> {
        let (left, right) = (self.ids.key_of_number(left), self.ids.key_of_number(right));
        self.add_keys(left, right, score)
    }

    fn add_keys(&mut self, left: u32, right: u32, score: f64) -> Result<(), InvalidInput> {
        if !(0.0..=1.0).contains(&score) {
            return Err(InvalidInput::Score(score));
        }
        if left == right {
            self.self_pairs += 1;
        } else {
            self.pairs.push((Pair::new(left, right), score));
        }
        Ok(())
    }

    pub fn record_count(&self) -> usize {
        self.ids.len()
    }

    pub fn build(self) -> Dataset {
        let (ids, records) = self.ids.finish();
        let mut pairs = self.pairs;
        pairs.par_iter_mut().for_each(|(pair, _)| {
            *pair = Pair::new(records.get(pair.low()), records.get(pair.high()));
        });
        pairs.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| b.1.total_cmp(&a.1)));
        let listed = pairs.len();
        pairs.dedup_by_key(|&mut (pair, _)| pair);
        let repeated_pairs = (listed - pairs.len()) as u64;
        Dataset {
            graph: Arc::new(Graph::from_sorted(&ids, &pairs)),
            ids: Arc::new(ids),
            tidying: Tidying { repeated_pairs, self_pairs: self.self_pairs },
        }
    }

    fn intern(&mut self, id: &str) -> Result<u32, InvalidInput> {
        match id.len() {
            0 => Err(InvalidInput::EmptyId),
            1..=LONGEST_ID => Ok(self.ids.key(id)),
            length => Err(InvalidInput::LongId(length)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_texts_mix_in_natural_order() {
        let mut builder = DatasetBuilder::default();
        builder.add_numbered_pair(10, 99_999_999_999, 0.1).unwrap();
        builder.add_pair("99999999999", "007", 0.2).unwrap();
        builder.add_pair("10", "7", 0.3).unwrap();
        builder.add_numbered_pair(-1, 7, 0.4).unwrap();
        let dataset = builder.build();
        assert_eq!(dataset.ids.iter().collect::<Vec<_>>(), ["-1", "007", "7", "10", "99999999999"]);
        let expected = [(0, 2, 0.4), (1, 4, 0.2), (2, 3, 0.3), (3, 4, 0.1)];
        assert!(dataset.graph.pairs().eq(expected.map(|(a, b, score)| (Pair::new(a, b), score))));
    }

    #[test]
    fn the_highest_score_of_a_repeated_pair_wins() {
        let mut builder = DatasetBuilder::default();
        for (left, right, score) in [("b", "a", 0.2), ("a", "b", 0.9), ("a", "b", 0.4)] {
            builder.add_pair(left, right, score).unwrap();
        }
        builder.add_pair("c", "c", 1.0).unwrap();
        let dataset = builder.build();
        assert_eq!(dataset.graph.pairs().collect::<Vec<_>>(), [(Pair::new(0, 1), 0.9)]);
        assert_eq!(dataset.tidying, Tidying { repeated_pairs: 2, self_pairs: 1 });
        assert_eq!(dataset.ids.len(), 3);
    }
}
