//! A clustering that remembers its merges.

use super::Said;
use crate::{Clustering, Constraints, Graph, Record};

/// Each cluster is a list that starts at its root. A merge appends one list to another, so every
/// group that was ever formed is still a stretch of its cluster's list.
pub struct Forest {
    roots: Vec<Record>,
    nodes: Vec<Node>,
    /// Of a record's cluster if it is a root, or else of the subtree that it led into a merge.
    groups: Vec<Group>,
    merges: Vec<Merge>,
    /// Counts the changes.
    version: u32,
}

#[derive(Clone, Copy)]
struct Node {
    next: Record,
    /// For a root: its list's last record, and the version at which the list last changed.
    last: Record,
    version: u32,
    position: u32,
}

/// The `size` records from `root` on, which were one group at some time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Subtree {
    pub root: Record,
    pub size: u32,
    /// As for a [`Group`].
    pub degree: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Group {
    pub size: u32,
    /// Its members' links, counted at each end.
    pub degree: u32,
    /// One bit for each duplicate-free source that it has a record of.
    pub sources: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Merge {
    pub into: Subtree,
    /// A record of the subtree that was merged, and one of the other side: those of the answer that
    /// joined them, or else the roots. A cluster's edges span it.
    pub edge: [Record; 2],
    /// By the model alone.
    pub log_odds: f32,
    pub said: Said,
}

impl Group {
    pub fn with(self, other: Self) -> Self {
        Self {
            size: self.size + other.size,
            degree: self.degree.saturating_add(other.degree),
            sources: self.sources | other.sources,
        }
    }

    pub fn at(self, root: Record) -> Subtree {
        Subtree { root, size: self.size, degree: self.degree }
    }

    pub fn of(record: Record, graph: &Graph, constraints: &Constraints) -> Self {
        let degree = graph.degree(record) as u32;
        Self { size: 1, degree, sources: constraints.source_bit(record) }
    }
}

impl Forest {
    /// Every record by itself.
    pub fn new(graph: &Graph, constraints: &Constraints) -> Self {
        let node = |record| Node { next: record, last: record, version: 0, position: 0 };
        Self {
            roots: graph.records().collect(),
            nodes: graph.records().map(node).collect(),
            groups: graph.records().map(|record| Group::of(record, graph, constraints)).collect(),
            merges: vec![Merge::default(); graph.record_count()],
            version: 0,
        }
    }

    #[inline]
    pub fn root(&self, record: Record) -> Record {
        self.roots[record as usize]
    }

    pub fn roots(&self) -> Vec<Record> {
        (0..self.roots.len() as Record).filter(|&record| self.root(record) == record).collect()
    }

    /// The distinct roots of some records.
    pub fn roots_of(&self, records: impl IntoIterator<Item = Record>) -> Vec<Record> {
        let mut roots = Vec::from_iter(records.into_iter().map(|record| self.root(record)));
        roots.sort_unstable();
        roots.dedup();
        roots
    }

    #[inline]
    pub fn group(&self, record: Record) -> Group {
        self.groups[record as usize]
    }

    /// The largest subtree that starts at a record.
    pub fn subtree(&self, record: Record) -> Subtree {
        self.group(record).at(record)
    }

    pub fn cluster(&self, record: Record) -> Subtree {
        self.subtree(self.root(record))
    }

    pub fn members(
        &self,
        Subtree { root, size, .. }: Subtree,
    ) -> impl Iterator<Item = Record> + Clone {
        (0..size).scan(root, |at, _| Some(std::mem::replace(at, self.nodes[*at as usize].next)))
    }

    /// A record's place in its cluster's list.
    pub fn position(&self, record: Record) -> usize {
        self.nodes[record as usize].position as usize
    }

    pub fn contains(&self, Subtree { root, size, .. }: Subtree, record: Record) -> bool {
        self.root(record) == self.root(root)
            && self.position(record).wrapping_sub(self.position(root)) < size as usize
    }

    /// The merge that took a record's subtree. A root has none.
    pub fn merge(&self, record: Record) -> Option<&Merge> {
        (self.root(record) != record).then(|| &self.merges[record as usize])
    }

    /// Reads what merging some records will. In one tight loop the cache misses overlap.
    pub(super) fn warm(&self, graph: &Graph, records: &[Record]) {
        for &record in records {
            let first = graph.neighbours(record).next();
            let node = self.nodes[record as usize].next;
            std::hint::black_box((first, node, self.group(record).size, graph.id_hash(record)));
        }
    }

    pub fn version(&self) -> u32 {
        self.version
    }

    pub fn has_changed_since(&self, version: u32, record: Record) -> bool {
        self.nodes[self.root(record) as usize].version > version
    }

    pub fn clustering(&self) -> Clustering {
        Clustering::from_labels(self.roots.clone())
    }

    /// Takes each root with its merge, in the order they were made.
    pub(super) fn apply(&mut self, merges: &[(Record, Merge)]) {
        self.version += 1;
        let mut grown = Vec::new();
        for &(taken, merge) in merges {
            let (kept, taken_at) = (merge.into.root as usize, taken as usize);
            let last = self.nodes[kept].last as usize;
            self.nodes[last].next = taken;
            self.nodes[kept].last = self.nodes[taken_at].last;
            self.groups[kept] = self.groups[kept].with(self.groups[taken_at]);
            (self.roots[taken_at], self.merges[taken_at]) = (merge.into.root, merge);
            if std::mem::replace(&mut self.nodes[kept].version, self.version) != self.version {
                grown.push(merge.into.root);
            }
        }
        grown.retain(|&root| self.root(root) == root);
        for &root in &grown {
            let mut member = root as usize;
            for position in 0..self.group(root).size {
                (self.roots[member], self.nodes[member].position) = (root, position);
                member = self.nodes[member].next as usize;
            }
        }
    }

    /// Takes a record's cluster apart, and returns its members.
    pub fn dissolve(
        &mut self,
        record: Record,
        graph: &Graph,
        constraints: &Constraints,
    ) -> Vec<Record> {
        self.version += 1;
        let members = Vec::from_iter(self.members(self.cluster(record)));
        for &member in &members {
            let at = member as usize;
            (self.roots[at], self.groups[at]) = (member, Group::of(member, graph, constraints));
            self.nodes[at] =
                Node { next: member, last: member, version: self.version, position: 0 };
        }
        members
    }
}
