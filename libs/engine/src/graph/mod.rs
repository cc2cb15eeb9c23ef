mod rows;

use std::sync::Arc;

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

    /// The same records with other pairs.
    pub(crate) fn with_pairs(&self, pairs: Vec<(Pair, f64)>) -> Self {
        Self::of(self.id_hashes.clone(), vec![pairs])
    }

    fn of(id_hashes: Arc<[u32]>, pairs: Vec<Vec<(Pair, f64)>>) -> Self {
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

    /// Each pair's score, once for each of its records.
    pub(crate) fn scores(&self) -> &[f64] {
        &self.scores
    }

    /// Splits what is laid out as [`scores`](Self::scores) into the records' rows.
    pub(crate) fn rows_mut<'a, T: Send>(
        &'a self,
        mut cells: &'a mut [T],
    ) -> impl ParallelIterator<Item = &'a mut [T]> {
        const BATCH: usize = 4096;
        let batches = (0..self.record_count()).step_by(BATCH).map(|first| {
            let records = first..self.record_count().min(first + BATCH);
            let length = self.starts.get(records.end) - self.starts.get(first);
            (records, cells.split_off_mut(..length).unwrap_or_default())
        });
        batches.collect::<Vec<_>>().into_par_iter().flat_map_iter(move |(records, mut cells)| {
            records.map(move |record| {
                cells.split_off_mut(..self.degree(record as Record)).unwrap_or_default()
            })
        })
    }

    /// The graph of `records` alone, each known by its position there. `position` takes a record's
    /// position and a neighbour's entry in `places`, and must keep the order of those that it does not drop.
    pub(crate) fn induced(
        &self,
        records: &[Record],
        places: &[u32],
        position: impl Fn(usize, u32) -> Option<Record>,
    ) -> Self {
        // In loops of their own, so that the processor waits for many cache misses at once.
        let (rows, mut neighbours, mut scores) = self.copy_rows(records);
        let id_hashes = records.iter().map(|&record| self.id_hash(record)).collect();
        neighbours.iter_mut().for_each(|other| *other = places[*other as usize]);
        let (mut starts, mut read, mut kept) = (Offsets::from_iter([0]), 0, 0);
        for (at, row) in rows.iter().enumerate() {
            for from in read..read + row.len() {
                let found = position(at, neighbours[from]);
                (neighbours[kept], scores[kept]) = (found.unwrap_or_default(), scores[from]);
                kept += usize::from(found.is_some());
            }
            read += row.len();
            starts.push(kept);
        }
        neighbours.truncate(kept);
        scores.truncate(kept);
        Self { starts, neighbours, scores, id_hashes, has_probabilities: false }
    }

    /// Where the rows of `records` lie, and all their neighbours and scores, row after row.
    pub(crate) fn copy_rows(
        &self,
        records: &[Record],
    ) -> (Vec<std::ops::Range<usize>>, Vec<Record>, Vec<f64>) {
        let rows = self.touch_rows(records);
        let total = rows.iter().map(ExactSizeIterator::len).sum();
        let (mut neighbours, mut scores) = (Vec::with_capacity(total), Vec::with_capacity(total));
        for row in &rows {
            neighbours.extend_from_slice(&self.neighbours[row.clone()]);
            scores.extend_from_slice(&self.scores[row.clone()]);
        }
        (rows, neighbours, scores)
    }

    /// Brings the rows of `records` into the cache, and returns where they lie.
    pub(crate) fn touch_rows(&self, records: &[Record]) -> Vec<std::ops::Range<usize>> {
        let rows: Vec<_> = records.iter().map(|&record| self.row(record)).collect();
        let cell = |at: usize| self.scores[at].to_bits() ^ u64::from(self.neighbours[at]);
        let ends = rows
            .iter()
            .filter(|row| !row.is_empty())
            .map(|row| cell(row.start) ^ cell(row.end - 1));
        std::hint::black_box(ends.fold(0, |all, bits| all ^ bits));
        rows
    }

    /// Where a record's pairs lie in [`scores`](Self::scores).
    #[inline]
    pub(crate) fn row(&self, record: Record) -> std::ops::Range<usize> {
        self.starts.get(record as usize)..self.starts.get(record as usize + 1)
    }
}
