use crate::Record;

const END: Record = Record::MAX;

/// Disjoint lists of records, each known by its first record, its head.
#[derive(Clone, Debug)]
pub struct Partition {
    heads: Vec<Record>,
    nodes: Vec<Node>,
    lists: usize,
}

#[derive(Clone, Copy, Debug)]
struct Node {
    next: Record,
    /// Meaningful for a head only.
    last: Record,
    /// The length of the list that this record heads, or headed when that was appended to another.
    size: u32,
}

impl Partition {
    pub fn singletons(records: usize) -> Self {
        let records = 0..records as Record;
        Self {
            lists: records.len(),
            heads: records.clone().collect(),
            nodes: records.map(Node::alone).collect(),
        }
    }

    pub fn head(&self, record: Record) -> Record {
        self.heads[record as usize]
    }

    /// Each record's head.
    pub fn labels(&self) -> &[Record] {
        &self.heads
    }

    pub fn list_count(&self) -> usize {
        self.lists
    }

    pub fn is_head(&self, record: Record) -> bool {
        self.head(record) == record
    }

    /// The size of the [`branch`](Self::branch) that starts at `record`.
    pub fn size(&self, record: Record) -> u32 {
        self.nodes[record as usize].size
    }

    /// The list that `record` heads. For any other record, the list that it headed when it was
    /// appended: every appended list stays in one piece, so the merge tree needs no storage.
    pub fn branch(&self, record: Record) -> impl Iterator<Item = Record> + Clone {
        let mut next = record;
        (0..self.size(record)).map(move |_| {
            let current = next;
            next = self.nodes[current as usize].next;
            current
        })
    }

    /// About `count` members of the lists at `heads`, in no order. The lists are walked side by side.
    pub fn first_members(&self, heads: &[Record], count: usize) -> Vec<Record> {
        let (mut members, mut visited) = (heads.to_vec(), 0);
        while visited < members.len() && members.len() < count {
            let next: Vec<Record> =
                members[visited..].iter().map(|&r| self.nodes[r as usize].next).collect();
            visited = members.len();
            members.extend(next.into_iter().filter(|&record| record != END));
            if members.len() - visited < 4 {
                break;
            }
        }
        members
    }

    /// Appends the list at head `added` to the one at head `kept`.
    pub fn append(&mut self, added: Record, kept: Record) {
        self.lists -= 1;
        let mut record = added;
        while record != END {
            self.heads[record as usize] = kept;
            record = self.nodes[record as usize].next;
        }
        let (Node { last, size, .. }, old_last) =
            (self.nodes[added as usize], self.nodes[kept as usize].last);
        self.nodes[old_last as usize].next = added;
        self.nodes[kept as usize].last = last;
        self.nodes[kept as usize].size += size;
    }

    /// Takes over the lists of a partition that knows each of `records` by its position there.
    pub fn adopt(&mut self, shard: &Self, records: &[Record]) {
        let record = |position: Record| records.get(position as usize).copied().unwrap_or(END);
        self.lists -= records.len() - shard.lists;
        for ((&at, &head), node) in records.iter().zip(&shard.heads).zip(&shard.nodes) {
            self.heads[at as usize] = record(head);
            self.nodes[at as usize] =
                Node { next: record(node.next), last: record(node.last), size: node.size };
        }
    }

    /// Makes a singleton of `record`. The caller does so for its whole list.
    pub fn isolate(&mut self, record: Record) {
        self.lists += usize::from(!self.is_head(record));
        self.heads[record as usize] = record;
        self.nodes[record as usize] = Node::alone(record);
    }
}

impl Node {
    fn alone(record: Record) -> Self {
        Self { next: END, last: record, size: 1 }
    }
}
