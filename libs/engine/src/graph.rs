use std::sync::Arc;

use rayon::prelude::*;

use crate::{Ids, Pair, Record, chance};

/// The listed pairs and their scores, as adjacency arrays with ascending neighbours.
#[derive(Clone, Debug)]
pub struct Graph {
    starts: Vec<usize>,
    neighbours: Vec<Record>,
    scores: Vec<f64>,
    id_hashes: Arc<[u32]>,
}

impl Graph {
    /// `pairs` must be ascending and distinct.
    pub(crate) fn from_sorted(ids: &Ids, pairs: &[(Pair, f64)]) -> Self {
        let hash = |record| chance::digest(ids.get(record)) as u32;
        Self::of((0..ids.len() as Record).into_par_iter().map(hash).collect(), pairs)
    }

    /// The same records with other pairs, in any order. Of a repeated pair, the best score is kept.
    pub(crate) fn with_pairs(&self, mut pairs: Vec<(Pair, f64)>) -> Self {
        pairs.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        pairs.dedup_by_key(|&mut (pair, _)| pair);
        Self::of(self.id_hashes.clone(), &pairs)
    }

    fn of(id_hashes: Arc<[u32]>, pairs: &[(Pair, f64)]) -> Self {
        let records = id_hashes.len();
        let mut starts = vec![0; records + 1];
        for (pair, _) in pairs {
            starts[pair.low() as usize + 1] += 1;
            starts[pair.high() as usize + 1] += 1;
        }
        for record in 0..records {
            starts[record + 1] += starts[record];
        }
        let mut neighbours = vec![0; 2 * pairs.len()];
        let mut scores = vec![0.0; 2 * pairs.len()];
        // Each of two threads fills the rows of half the records.
        let fill = |rows: std::ops::Range<usize>, neighbours: &mut [Record], scores: &mut [f64]| {
            let mut next: Vec<usize> =
                starts[rows.clone()].iter().map(|start| start - starts[rows.start]).collect();
            for &(pair, score) in pairs {
                for (from, to) in [(pair.low(), pair.high()), (pair.high(), pair.low())] {
                    if let Some(slot) = next.get_mut((from as usize).wrapping_sub(rows.start)) {
                        (neighbours[*slot], scores[*slot]) = (to, score);
                        *slot += 1;
                    }
                }
            }
        };
        let middle = records / 2;
        let (neighbour_halves, score_halves) =
            (neighbours.split_at_mut(starts[middle]), scores.split_at_mut(starts[middle]));
        rayon::join(
            || fill(0..middle, neighbour_halves.0, score_halves.0),
            || fill(middle..records, neighbour_halves.1, score_halves.1),
        );
        Self { starts, neighbours, scores, id_hashes }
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

    pub fn degree(&self, record: Record) -> usize {
        self.row(record).len()
    }

    /// Every listed pair once, ascending.
    pub fn pairs(&self) -> impl Iterator<Item = (Pair, f64)> {
        self.records().flat_map(move |low| {
            self.neighbours(low)
                .filter(move |&(high, _)| high > low)
                .map(move |(high, score)| (Pair::new(low, high), score))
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
            let starts = &self.starts[first..=self.record_count().min(first + BATCH)];
            (
                starts,
                cells.split_off_mut(..starts[starts.len() - 1] - starts[0]).unwrap_or_default(),
            )
        });
        batches.collect::<Vec<_>>().into_par_iter().flat_map_iter(|(starts, mut cells)| {
            starts
                .windows(2)
                .map(move |row| cells.split_off_mut(..row[1] - row[0]).unwrap_or_default())
        })
    }

    /// The graph of `records` alone, each known by its position there. `position` takes a record's
    /// position and a neighbour, and must keep the order of those that it does not drop.
    pub(crate) fn induced(
        &self,
        records: &[Record],
        position: impl Fn(usize, Record) -> Option<Record>,
    ) -> Self {
        // In loops of their own, so that the processor waits for many cache misses at once.
        let rows: Vec<_> = records.iter().map(|&record| self.row(record)).collect();
        let id_hashes = records.iter().map(|&record| self.id_hash(record)).collect();
        let total = rows.iter().map(ExactSizeIterator::len).sum();
        let (mut neighbours, mut scores) = (Vec::with_capacity(total), Vec::with_capacity(total));
        for row in &rows {
            neighbours.extend_from_slice(&self.neighbours[row.clone()]);
            scores.extend_from_slice(&self.scores[row.clone()]);
        }
        let (mut starts, mut read, mut kept) = (vec![0], 0, 0);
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
        Self { starts, neighbours, scores, id_hashes }
    }

    /// Where a record's pairs lie in [`scores`](Self::scores).
    pub(crate) fn row(&self, record: Record) -> std::ops::Range<usize> {
        self.starts[record as usize]..self.starts[record as usize + 1]
    }
}
