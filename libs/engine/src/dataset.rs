use std::sync::Arc;

use rayon::prelude::*;
use sha2::{Digest, Sha256};

use crate::{Graph, Ids, Pair, numbering::Numbering, texts::are_equal};

/// In bytes.
pub const LONGEST_ID: usize = 1024;

/// In pairs.
const LIST: usize = 1 << 16;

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
    /// In full lists and an open one, since one growing list would be copied again and again.
    pairs: Vec<Vec<(Pair, f64)>>,
    open: Vec<(Pair, f64)>,
    /// So many of the full lists have keys. The later ones may have tickets.
    redeemed: usize,
    self_pairs: u64,
}

impl Dataset {
    /// Makes `adaptive` take the scores at face value, even if they look like similarities.
    pub fn with_probabilities(mut self) -> Self {
        Arc::make_mut(&mut self.graph).has_probabilities = true;
        self
    }

    /// Equal for data sets with the same ids and scored pairs.
    pub fn digest(&self) -> String {
        const BLOCK: usize = 1 << 14;
        let (mut hash, mut block) = (Sha256::new(), Vec::new());
        // Given a few bytes at a time, the hash takes several times as long.
        let mut put = |first: [u8; 8], rest: &[u8]| {
            block.extend_from_slice(&first);
            block.extend_from_slice(rest);
            if block.len() >= BLOCK {
                hash.update(&block);
                block.clear();
            }
        };
        self.ids.iter().for_each(|id| put((id.len() as u64).to_le_bytes(), id.as_bytes()));
        self.graph.pairs().for_each(|(pair, score)| {
            let ends = u64::from(pair.high()) << 32 | u64::from(pair.low());
            put(ends.to_le_bytes(), &score.to_le_bytes());
        });
        hex::encode(hash.chain_update(block).finalize())
    }
}

impl DatasetBuilder {
    /// Adds a record that may be in no pair.
    pub fn add_record(&mut self, id: &str) -> Result<(), InvalidInput> {
        self.intern(id)?;
        self.make_room();
        Ok(())
    }

    #[inline]
    pub fn add_pair(&mut self, left: &str, right: &str, score: f64) -> Result<(), InvalidInput> {
        let keys = [self.intern(left)?, self.intern(right)?];
        let is_self_pair = are_equal(left.as_bytes(), right.as_bytes());
        self.add_keys((!is_self_pair).then_some(keys), score)
    }

    /// As [`add_pair`](Self::add_pair) with the numbers' digits, but faster.
    #[inline]
    pub fn add_numbered_pair(
        &mut self,
        left: i64,
        right: i64,
        score: f64,
    ) -> Result<(), InvalidInput> {
        let keys = [self.ids.key_of_number(left), self.ids.key_of_number(right)];
        self.add_keys((left != right).then_some(keys), score)
    }

    /// Without keys, a record was paired with itself.
    #[inline]
    fn add_keys(&mut self, keys: Option<[u32; 2]>, score: f64) -> Result<(), InvalidInput> {
        let is_valid = (0.0..=1.0).contains(&score);
        match keys {
            _ if !is_valid => {}
            Some([left, right]) => self.open.push((Pair::new(left, right), score)),
            None => self.self_pairs += 1,
        }
        self.make_room();
        if is_valid { Ok(()) } else { Err(InvalidInput::Score(score)) }
    }

    pub fn record_count(&self) -> usize {
        self.ids.len()
    }

    /// The same, but quicker when it is called again and again.
    pub fn count_records(&mut self) -> usize {
        self.redeem();
        self.record_count()
    }

    pub fn build(mut self) -> Dataset {
        self.redeem();
        let (ids, records) = self.ids.finish();
        let mut pairs = self.pairs;
        rename(&mut pairs, |key| records.get(key));
        drop(records);
        let listed: usize = pairs.iter().map(Vec::len).sum();
        let graph = Arc::new(Graph::new(&ids, pairs));
        let repeated_pairs = (listed - graph.pair_count()) as u64;
        Dataset {
            graph,
            ids: Arc::new(ids),
            tidying: Tidying { repeated_pairs, self_pairs: self.self_pairs },
        }
    }

    #[inline]
    fn make_room(&mut self) {
        if self.ids.is_crowded() {
            self.redeem();
        } else if self.open.len() == LIST {
            self.pairs.push(std::mem::replace(&mut self.open, Vec::with_capacity(LIST)));
        }
    }

    fn redeem(&mut self) {
        if !self.open.is_empty() {
            self.pairs.push(self.open.drain(..).collect());
        }
        rename(&mut self.pairs[self.redeemed..], self.ids.redeem());
        self.redeemed = self.pairs.len();
    }

    #[inline]
    fn intern(&mut self, id: &str) -> Result<u32, InvalidInput> {
        match id.len() {
            0 => Err(InvalidInput::EmptyId),
            1..=LONGEST_ID => Ok(self.ids.key(id)),
            length => Err(InvalidInput::LongId(length)),
        }
    }
}

fn rename(lists: &mut [Vec<(Pair, f64)>], name: impl Fn(u32) -> u32 + Sync) {
    let rename =
        |(pair, _): &mut (Pair, f64)| *pair = Pair::new(name(pair.low()), name(pair.high()));
    lists.par_iter_mut().with_min_len(2).for_each(|list| list.iter_mut().for_each(rename));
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
    fn ids_stay_the_same_across_many_lookups() {
        let id = |number: u32| format!("{number:x>1000}");
        let mut builder = DatasetBuilder::default();
        for row in 0..60_000 {
            builder.add_pair(&id(row % 500), &id(500 + row % 499), 0.5).unwrap();
        }
        assert!(builder.redeemed > 0, "the ids never filled their room");
        builder.add_record("new").unwrap();
        assert_eq!([builder.record_count(), builder.count_records()], [1000, 1000]);
        let Dataset { ids, graph, .. } = builder.build();
        assert_eq!(graph.pair_count(), 60_000);
        let find = |row: u32| ids.find_pair(&id(row % 500), &id(500 + row % 499)).unwrap();
        assert!((0..60_000).step_by(97).all(|row| graph.score(find(row)).is_some()));
    }

    #[test]
    fn ids_that_still_wait_are_counted_once() {
        let mut builder = DatasetBuilder::default();
        for row in 0..5000 {
            builder.add_record(&format!("{:é>300}", row % 3000)).unwrap();
        }
        assert_eq!([builder.record_count(), builder.count_records()], [3000, 3000]);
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
