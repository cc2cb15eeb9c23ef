use crate::{Graph, Record, UnionFind};

/// The `+` pairs alone. Every other pair is `-`.
#[derive(Clone, Debug)]
pub(crate) struct PlusGraph {
    starts: Vec<usize>,
    neighbours: Vec<Record>,
}

impl PlusGraph {
    pub fn new(graph: &Graph, threshold: f64) -> Self {
        let mut starts = vec![0];
        let mut neighbours = Vec::new();
        for record in graph.records() {
            let row = graph.neighbours(record);
            neighbours.extend(row.filter(|&(_, score)| score >= threshold).map(|(other, _)| other));
            starts.push(neighbours.len());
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

    pub fn components(&self) -> UnionFind {
        let mut components = UnionFind::new(self.record_count());
        for record in 0..self.record_count() as Record {
            for &other in self.neighbours(record).iter().take_while(|&&other| other < record) {
                components.union(record, other);
            }
        }
        components
    }
}
