use rayon::prelude::*;

use crate::{Answers, Graph, InvalidSetting, Record, StrategyName, UnionFind};

/// In records.
const BATCH: usize = 1 << 12;

/// The `+` pairs alone. Every other pair is `-`.
#[derive(Clone, Debug)]
pub(crate) struct PlusGraph {
    starts: Vec<usize>,
    neighbours: Vec<Record>,
}

impl PlusGraph {
    pub fn new(graph: &Graph, threshold: f64) -> Self {
        Self::corrected(graph, threshold, &Answers::default())
    }

    /// An answered pair has the sign of its answer, whether or not it is listed.
    pub fn corrected(graph: &Graph, threshold: f64, answers: &Answers) -> Self {
        let mut corrections: Vec<(Record, Record, bool)> = answers
            .iter()
            .filter_map(|(pair, verdict)| Some((pair.low(), pair.high(), verdict.is_same()?)))
            .flat_map(|(low, high, same)| [(low, high, same), (high, low, same)])
            .collect();
        corrections.sort_unstable();
        let rows_from = |first: usize| {
            let (mut ends, mut neighbours) = (Vec::new(), Vec::new());
            let later = &corrections[corrections.partition_point(|fix| (fix.0 as usize) < first)..];
            let mut corrections = later.chunk_by(|a, b| a.0 == b.0).peekable();
            for record in graph.records().skip(first).take(BATCH) {
                let start = neighbours.len();
                let own = corrections.next_if(|own| own[0].0 == record).unwrap_or_default();
                let stands = |other| own.binary_search_by_key(&other, |fix| fix.1).is_err();
                let row =
                    graph.neighbours(record).filter(|&(other, s)| s >= threshold && stands(other));
                neighbours.extend(row.map(|(other, _)| other));
                if !own.is_empty() {
                    neighbours.extend(own.iter().filter(|fix| fix.2).map(|fix| fix.1));
                    neighbours[start..].sort_unstable();
                }
                ends.push(neighbours.len());
            }
            (ends, neighbours)
        };
        let batches: Vec<_> =
            (0..graph.record_count()).into_par_iter().step_by(BATCH).map(rows_from).collect();
        let mut starts = Vec::with_capacity(graph.record_count() + 1);
        let mut neighbours = Vec::with_capacity(batches.iter().map(|(_, rows)| rows.len()).sum());
        starts.push(0);
        for (ends, rows) in batches {
            starts.extend(ends.iter().map(|end| neighbours.len() + end));
            neighbours.extend(rows);
        }
        Self { starts, neighbours }
    }

    pub fn record_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// Ascending.
    pub fn neighbours(&self, record: Record) -> &[Record] {
        &self.neighbours[self.starts[record as usize]..self.starts[record as usize + 1]]
    }

    pub fn joins(&self, a: Record, b: Record) -> bool {
        self.neighbours(a).binary_search(&b).is_ok()
    }

    /// The members of each component that is not a clique already, if none has over `limit`.
    pub fn unfinished_components(
        &self,
        strategy: StrategyName,
        limit: usize,
    ) -> Result<Vec<Vec<Record>>, InvalidSetting> {
        let components = self.components().into_clustering();
        let mut members = vec![Vec::new(); components.cluster_count()];
        (0..)
            .zip(components.labels())
            .for_each(|(record, &label)| members[label as usize].push(record));
        members.retain(|members| {
            members.iter().any(|&m| self.neighbours(m).len() + 1 < members.len())
        });
        match members.iter().map(Vec::len).max() {
            Some(size) if size > limit => {
                Err(InvalidSetting::ComponentTooLarge { strategy, size, limit })
            }
            _ => Ok(members),
        }
    }

    pub fn components(&self) -> UnionFind {
        let (mut components, mut pairs) = (UnionFind::new(self.record_count()), Vec::new());
        for record in 0..self.record_count() as Record {
            let earlier = self.neighbours(record).iter().take_while(|&&other| other < record);
            pairs.extend(earlier.map(|&other| [record, other]));
            if pairs.len() >= BATCH {
                components.union_all(&pairs);
                pairs.clear();
            }
        }
        components.union_all(&pairs);
        components
    }
}
