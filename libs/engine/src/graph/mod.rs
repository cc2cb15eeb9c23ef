mod rows;

use std::{hash::BuildHasher, sync::Arc};

use indexmap::IndexSet;
use rayon::prelude::*;

use crate::{Ids, Pair, Record, chance, offsets::Offsets};

/// The listed pairs and their scores, as adjacency arrays with ascending neighbours.
#[derive(Clone, Debug)]
pub struct Graph {
    starts: Offsets,
    neighbours: Vec<Record>,
    scores: Vec<f64>,
    id_hashes: Arc<[u32]>,
    /// By the user's word, whatever the scores look like.
    pub(crate) has_probabilities: bool,
}

impl Graph {
    /// `pairs` are in any order, in any number of lists. Of a repeated pair, the best score is kept.
    pub(crate) fn new(ids: &Ids, pairs: Vec<Vec<(Pair, f64)>>) -> Self {
        let hash = |record| chance::digest(ids.get(record)) as u32;
        Self::of((0..ids.len() as Record).into_par_iter().map(hash).collect(), pairs)
    }

    /// The same for a few records, in any order.
    pub(crate) fn among<'a>(ids: impl Iterator<Item = &'a str>, pairs: Vec<(Pair, f64)>) -> Self {
        Self::of(ids.map(|id| chance::digest(id) as u32).collect(), vec![pairs])
    }

    /// The same records with other pairs.
    pub(crate) fn with_pairs(&self, pairs: impl rows::List) -> Self {
        Self::of(self.id_hashes.clone(), vec![pairs])
    }

    fn of(id_hashes: Arc<[u32]>, pairs: Vec<impl rows::List>) -> Self {
        let rows::Rows { starts, neighbours, scores } = rows::Rows::new(id_hashes.len(), pairs);
        Self {
            starts: Offsets::from_iter(starts),
            neighbours,
            scores,
            id_hashes,
            has_probabilities: false,
        }
    }

    pub fn record_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn pair_count(&self) -> usize {
        self.neighbours.len() / 2
    }

    pub fn records(&self) -> std::ops::Range<Record> {
        0..self.record_count() as Record
    }

    /// The records listed with `record`, ascending, each with the pair's score.
    #[inline]
    pub fn neighbours(&self, record: Record) -> impl ExactSizeIterator<Item = (Record, f64)> {
        let row = self.row(record);
        self.neighbours[row.clone()].iter().copied().zip(self.scores[row].iter().copied())
    }

    /// Those of the [`neighbours`](Self::neighbours) that are higher than `record`.
    #[inline]
    pub(crate) fn later_neighbours(&self, record: Record) -> impl Iterator<Item = (Record, f64)> {
        let mut row = self.row(record);
        // Rows are short, and a count has no branch to mispredict.
        row.start += self.neighbours[row.clone()].iter().filter(|&&other| other < record).count();
        self.neighbours[row.clone()].iter().copied().zip(self.scores[row].iter().copied())
    }

    pub fn degree(&self, record: Record) -> usize {
        self.row(record).len()
    }

    /// Every listed pair once, ascending.
    pub fn pairs(&self) -> impl Iterator<Item = (Pair, f64)> {
        self.records().flat_map(move |low| {
            self.later_neighbours(low).map(move |(high, score)| (Pair::new(low, high), score))
        })
    }

    /// The pairs from a `least` score up, ascending, in batches. A plain loop over one waits for many cache
    /// misses at once, which a loop that also picks the pairs cannot.
    pub(crate) fn batches_from(
        &self,
        least: f64,
    ) -> impl ParallelIterator<Item = Vec<([Record; 2], f64)>> {
        const RECORDS: usize = 256;
        self.records().into_par_iter().step_by(RECORDS).map(move |first| {
            let records = (first..self.records().end).take(RECORDS);
            let listed = records.clone().map(|record| self.degree(record)).sum();
            let (mut pairs, mut kept) = (vec![Default::default(); listed], 0);
            for record in records {
                for (other, score) in self.neighbours(record) {
                    pairs[kept] = ([record, other], score);
                    kept += usize::from((other > record) & (score >= least));
                }
            }
            pairs.truncate(kept);
            pairs
        })
    }

    pub fn score(&self, pair: Pair) -> Option<f64> {
        let row = self.row(pair.low());
        let offset = self.neighbours[row.clone()].binary_search(&pair.high()).ok()?;
        Some(self.scores[row.start + offset])
    }

    /// For ties and draws. Unlike a record's index it does not follow the order of the ids, which
    /// can hint at the truth, and does not change when other records come or go.
    pub(crate) fn id_hash(&self, record: Record) -> u32 {
        self.id_hashes[record as usize]
    }

    /// The same for two records, in either order.
    #[inline]
    pub(crate) fn pair_hash(&self, ends: [Record; 2]) -> u32 {
        let [a, b] = ends.map(|end| u64::from(self.id_hash(end)));
        chance::bits(0, [a.min(b) << 32 | a.max(b)]) as u32
    }

    /// Each pair's score, once for each of its records.
    pub(crate) fn scores(&self) -> &[f64] {
        &self.scores
    }

    /// The graph of `records` alone, each known by its position there.
    pub(crate) fn induced(&self, records: &IndexSet<Record, impl BuildHasher>) -> Self {
        let pairs = (0..).zip(records).flat_map(|(at, &record)| {
            let later = self.later_neighbours(record);
            later.filter_map(move |(other, score)| {
                Some((Pair::new(at, records.get_index_of(&other)? as Record), score))
            })
        });
        Self::of(
            records.iter().map(|&record| self.id_hash(record)).collect(),
            vec![Vec::from_iter(pairs)],
        )
    }

    /// Where a record's pairs lie in [`scores`](Self::scores).
    #[inline]
    pub(crate) fn row(&self, record: Record) -> std::ops::Range<usize> {
        self.starts.get(record as usize)..self.starts.get(record as usize + 1)
    }
}
