use crate::Record;

const END: Record = Record::MAX;

/// Disjoint lists of records, each known by its first record, its head.
#[derive(Clone, Debug)]
pub struct Partition {
    heads: Vec<Record>,
    nodes: Vec<Node>,
}

#[derive(Clone, Copy, Debug)]
struct Node {
    next: Record,
    /// Meaningful for a head only.
    last: Record,
    /// The length of the list that this record heads, or headed when that was appended to another.
    span: u32,
}

impl Partition {
    pub fn singletons(records: usize) -> Self {
        let records = 0..records as Record;
        Self { heads: records.clone().collect(), nodes: records.map(Node::alone).collect() }
    }

    pub fn head(&self, record: Record) -> Record {
        self.heads[record as usize]
    }

    pub fn heads(&self) -> &[Record] {
        &self.heads
    }

    pub fn is_head(&self, record: Record) -> bool {
        self.head(record) == record
    }

    /// The size of the [`branch`](Self::branch) that starts at `record`.
    pub fn span(&self, record: Record) -> u32 {
        self.nodes[record as usize].span
    }

    /// The list that `record` heads. For any other record, the list that it headed when it was
    /// merged: every merge's smaller side stays in one piece, so the merge tree needs no storage.
    pub fn branch(&self, record: Record) -> impl Iterator<Item = Record> + Clone {
        let mut next = record;
        (0..self.span(record)).map(move |_| {
            let current = next;
            next = self.nodes[current as usize].next;
            current
        })
    }

    /// Appends the shorter of two lists to the longer, and returns the head of both.
    pub fn merge(&mut self, a: Record, b: Record) -> Record {
        let (kept, added) = if self.span(a) >= self.span(b) { (a, b) } else { (b, a) };
        let mut record = added;
        while record != END {
            self.heads[record as usize] = kept;
            record = self.nodes[record as usize].next;
        }
        let (Node { last, span, .. }, old_last) =
            (self.nodes[added as usize], self.nodes[kept as usize].last);
        self.nodes[old_last as usize].next = added;
        self.nodes[kept as usize].last = last;
        self.nodes[kept as usize].span += span;
        kept
    }

    /// Makes a singleton of `record`. The caller does so for its whole list.
    pub fn isolate(&mut self, record: Record) {
        self.heads[record as usize] = record;
        self.nodes[record as usize] = Node::alone(record);
    }
}

impl Node {
    fn alone(record: Record) -> Self {
        Self { next: END, last: record, span: 1 }
    }
}
