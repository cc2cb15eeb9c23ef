use foldhash::HashMap;

use crate::{Stop, go_on_at};

/// Each node's cluster, as a number below the number of nodes.
pub type Labels = Vec<u32>;

/// The bonus between two single records.
const ONE_PAIR: i64 = 2;

/// In nodes.
const LOOKAHEAD: u32 = 128;

/// A sparse problem whose nodes may stand for several records.
///
/// Two nodes gain `bonus - size · size` by being together, where the bonus is twice the `+` pairs
/// between their records.
#[derive(Clone, Debug, Default)]
pub struct Instance {
    sizes: Vec<i64>,
    ends: Vec<usize>,
    /// Ascending within each node's row.
    neighbours: Vec<u32>,
    /// Empty while all are [`ONE_PAIR`].
    bonuses: Vec<i64>,
}

impl Instance {
    /// One row for each record: its `+` neighbours, ascending. Every pair is in both its rows.
    pub fn from_rows<R: IntoIterator<Item = u32>>(rows: impl IntoIterator<Item = R>) -> Self {
        let mut instance = Self::default();
        for row in rows {
            instance.push(1, row.into_iter().map(|neighbour| (neighbour, ONE_PAIR)));
        }
        instance
    }

    pub(crate) fn push(&mut self, size: i64, row: impl IntoIterator<Item = (u32, i64)>) {
        for (neighbour, bonus) in row {
            if bonus != ONE_PAIR || !self.bonuses.is_empty() {
                self.bonuses.resize(self.neighbours.len(), ONE_PAIR);
                self.bonuses.push(bonus);
            }
            self.neighbours.push(neighbour);
        }
        self.sizes.push(size);
        self.ends.push(self.neighbours.len());
    }

    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    pub fn is_empty(&self) -> bool {
        self.sizes.is_empty()
    }

    pub(crate) fn size(&self, node: u32) -> i64 {
        self.sizes[node as usize]
    }

    pub(crate) fn neighbours(&self, node: u32) -> &[u32] {
        &self.neighbours[self.span(node)]
    }

    pub(crate) fn row(&self, node: u32) -> impl Iterator<Item = (u32, i64)> {
        let bonus = |at: usize| self.bonuses.get(at).copied().unwrap_or(ONE_PAIR);
        self.span(node).map(move |at| (self.neighbours[at], bonus(at)))
    }

    /// The work of reading every row.
    pub(crate) fn volume(&self) -> usize {
        self.len() + self.neighbours.len()
    }

    /// The sets of two or more nodes that edges connect, each ascending. No optimum joins two.
    pub(crate) fn components(&self) -> Vec<Vec<u32>> {
        let mut is_seen = vec![false; self.len()];
        let mut components = Vec::new();
        for start in 0..self.len() as u32 {
            if start % LOOKAHEAD == 0 {
                let coming = (start..self.len() as u32).take(LOOKAHEAD as usize);
                let rows =
                    coming.filter(|&node| !is_seen[node as usize]).map(|n| self.neighbours(n));
                self.touch(&Vec::from_iter(rows.flat_map(|row| row.iter().take(8)).copied()));
            }
            let mut is_new = |node: &u32| !std::mem::replace(&mut is_seen[*node as usize], true);
            if self.neighbours(start).is_empty() || !is_new(&start) {
                continue;
            }
            let (mut members, mut visited) = (vec![start], 0);
            while visited < members.len() {
                let next = visited..members.len().min(visited + LOOKAHEAD as usize);
                self.touch(&members[next.clone()]);
                visited = next.end;
                for at in next {
                    members
                        .extend(self.neighbours(members[at]).iter().copied().filter(&mut is_new));
                }
            }
            members.sort_unstable();
            components.push(members);
        }
        components
    }

    /// Brings the rows of `nodes` into the cache. The processor then waits for their misses at once.
    fn touch(&self, nodes: &[u32]) {
        std::hint::black_box(nodes.iter().fold(0, |all, &node| all ^ self.ends[node as usize]));
        let firsts = nodes.iter().filter_map(|&node| self.neighbours(node).first());
        std::hint::black_box(firsts.fold(0, |all, first| all ^ first));
    }

    /// One component with its twins merged, and each member's node. `None` if it was stopped.
    pub(crate) fn reduced(&self, members: &[u32], stop: Stop<'_>) -> Option<(Self, Labels)> {
        self.induced(members, stop)?.merge_twins(stop)
    }

    /// One component, with its nodes numbered by their place in `members`.
    fn induced(&self, members: &[u32], stop: Stop<'_>) -> Option<Self> {
        let mut places = HashMap::with_capacity_and_hasher(members.len(), Default::default());
        for (place, &member) in members.iter().enumerate() {
            go_on_at(place, stop)?;
            places.insert(member, place as u32);
        }
        self.touch(members);
        std::hint::black_box(members.iter().map(|&member| self.size(member)).sum::<i64>());
        let mut part = Self::default();
        for (place, &member) in members.iter().enumerate() {
            go_on_at(place, stop)?;
            part.push(
                self.size(member),
                self.row(member).map(|(other, bonus)| (places[&other], bonus)),
            );
        }
        Some(part)
    }

    /// Records with the same closed neighbourhood are together in every optimum (Guo 2009).
    /// Returns the instance with one node for each set of them, and each record's node.
    fn merge_twins(&self, stop: Stop<'_>) -> Option<(Self, Labels)> {
        let mut closed = Self::default();
        for record in 0..self.len() as u32 {
            go_on_at(record as usize, stop)?;
            let row = self.neighbours(record);
            let (lower, higher) = row.split_at(row.partition_point(|&other| other < record));
            closed.push(1, lower.iter().chain([&record]).chain(higher).map(|&it| (it, ONE_PAIR)));
        }
        let mut nodes = HashMap::with_capacity_and_hasher(self.len(), Default::default());
        let (mut firsts, mut sizes, mut twins) = (Vec::new(), Vec::new(), Labels::new());
        for record in 0..self.len() as u32 {
            go_on_at(record as usize, stop)?;
            let node = *nodes.entry(closed.neighbours(record)).or_insert_with(|| {
                firsts.push(record);
                sizes.push(0);
                firsts.len() as u32 - 1
            });
            sizes[node as usize] += 1;
            twins.push(node);
        }
        drop(nodes);
        drop(closed);
        let mut merged = Self::default();
        for (&first, &size) in firsts.iter().zip(&sizes) {
            go_on_at(merged.len(), stop)?;
            let others = self.neighbours(first).iter().filter_map(|&other| {
                let node = twins[other as usize];
                (firsts[node as usize] == other).then(|| (node, 2 * size * sizes[node as usize]))
            });
            merged.push(size, others);
        }
        Some((merged, twins))
    }

    /// The labels of the whole from those of its components, and the members of the components that have none.
    pub(crate) fn combine(
        &self,
        components: &[Vec<u32>],
        parts: Vec<Option<Labels>>,
    ) -> (Labels, Vec<u32>) {
        let (mut labels, mut unreached) = (Labels::from_iter(0..self.len() as u32), Vec::new());
        for (members, part) in components.iter().zip(parts) {
            let Some(part) = part else {
                unreached.extend(members);
                continue;
            };
            for (&member, label) in members.iter().zip(part) {
                labels[member as usize] = members[label as usize];
            }
        }
        (labels, unreached)
    }

    fn span(&self, node: u32) -> std::ops::Range<usize> {
        node.checked_sub(1).map_or(0, |before| self.ends[before as usize])..self.ends[node as usize]
    }
}
