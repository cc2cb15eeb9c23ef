//! Answers and constraints, by record.

use super::{Connection, Said};
use crate::{Pair, Record};

pub struct Statements {
    /// For each record its place in `entries`. The first is for all that nothing was said about.
    places: Vec<u32>,
    entries: Vec<Entry>,
}

#[derive(Default)]
struct Entry {
    said: Vec<(Record, Said)>,
    /// Equal for records that binding SAMEs join, directly or through others.
    closure: u32,
    /// The size of the closure that has this entry's number.
    closure_size: u32,
}

impl Statements {
    pub fn new(records: usize) -> Self {
        Self { places: vec![0; records], entries: vec![Entry::default()] }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.len() == 1
    }

    #[inline]
    pub fn about(&self, record: Record) -> &[(Record, Said)] {
        if self.is_empty() { &[] } else { &self.entry(record).said }
    }

    #[inline]
    pub(super) fn connections(&self, record: Record) -> impl Iterator<Item = (Record, Connection)> {
        self.about(record).iter().map(move |&(other, said)| {
            (other, Connection { said, answered: Some([record, other]), ..Connection::default() })
        })
    }

    /// Whether binding SAMEs join two records.
    pub fn join(&self, [a, b]: [Record; 2]) -> bool {
        self.places[a as usize] != 0 && self.entry(a).closure == self.entry(b).closure
    }

    /// How many records binding SAMEs join with one, itself included.
    pub fn closure_size(&self, record: Record) -> u32 {
        self.entries[self.entry(record).closure as usize].closure_size.max(1)
    }

    /// Whether a binding DIFFERENT lies between two records, or between any that SAMEs join them with.
    pub fn part(&self, mut ends: [Record; 2]) -> bool {
        ends.sort_by_key(|&end| self.closure_size(end));
        let (mut pending, mut seen) = (vec![ends[0]], foldhash::HashSet::from_iter([ends[0]]));
        while let Some(record) = pending.pop() {
            for &(other, said) in self.about(record) {
                if said.denials > 0 && self.join([other, ends[1]]) {
                    return true;
                }
                pending.extend((said.must_join && seen.insert(other)).then_some(other));
            }
        }
        false
    }

    /// Adds to what was said of a pair.
    pub fn add(&mut self, pair: Pair, said: Said) {
        let ends = [pair.low(), pair.high()];
        for [record, other] in [ends, [ends[1], ends[0]]] {
            if self.places[record as usize] == 0 {
                let closure = self.entries.len() as u32;
                self.places[record as usize] = closure;
                self.entries.push(Entry { said: Vec::new(), closure, closure_size: 1 });
            }
            self.entry_mut(record).said.push((other, said));
        }
        if said.must_join && !self.join(ends) {
            let size = |record| self.closure_size(record);
            let [small, large] =
                if size(ends[0]) < size(ends[1]) { ends } else { [ends[1], ends[0]] };
            let (added, closure) = (size(small), self.entry(large).closure);
            self.entries[closure as usize].closure_size += added;
            let mut pending = vec![small];
            while let Some(record) = pending.pop() {
                if std::mem::replace(&mut self.entry_mut(record).closure, closure) != closure {
                    pending.extend(
                        self.about(record).iter().filter(|it| it.1.must_join).map(|it| it.0),
                    );
                }
            }
        }
    }

    #[inline]
    fn entry(&self, record: Record) -> &Entry {
        &self.entries[self.places[record as usize] as usize]
    }

    fn entry_mut(&mut self, record: Record) -> &mut Entry {
        &mut self.entries[self.places[record as usize] as usize]
    }
}
