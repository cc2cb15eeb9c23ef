use std::collections::VecDeque;

use foldhash::HashMap;

use crate::{Ids, Pair, Record, UnionFind};

pub const MOST_DUPLICATE_FREE_SOURCES: usize = u32::BITS as usize;

/// What the user knows for certain, and which sources are thought to have no duplicates.
#[derive(Clone, Debug, Default)]
pub struct Constraints {
    must_link: Vec<Pair>,
    cannot_link: Vec<Pair>,
    /// Must-links that stand in for an earlier result. An edit may break them.
    carried: Vec<Pair>,
    /// For each record, one bit for its duplicate-free source. Empty if there is no such source.
    sources: Vec<u32>,
}

/// Must-links that join two records which cannot be linked.
#[derive(Debug, thiserror::Error)]
#[error(
    "{:?} and {:?} cannot be linked, but must-links join them: {}",
    chain[0], chain[chain.len() - 1], chain.join(" = ")
)]
pub struct Contradiction {
    /// From one end of the cannot-link to the other.
    pub chain: Vec<String>,
}

impl Constraints {
    /// Links that every result keeps.
    pub fn new(
        ids: &Ids,
        mut must_link: Vec<Pair>,
        mut cannot_link: Vec<Pair>,
    ) -> Result<Self, Contradiction> {
        for links in [&mut must_link, &mut cannot_link] {
            links.sort_unstable();
            links.dedup();
        }
        let mut joined = UnionFind::new(if cannot_link.is_empty() { 0 } else { ids.len() });
        for pair in must_link.iter().filter(|_| !cannot_link.is_empty()) {
            joined.union(pair.low(), pair.high());
        }
        if let Some(&pair) =
            cannot_link.iter().find(|p| joined.find(p.low()) == joined.find(p.high()))
        {
            let chain = shortest_chain(&must_link, pair).into_iter();
            return Err(Contradiction { chain: chain.map(|r| ids.get(r).to_owned()).collect() });
        }
        Ok(Self { must_link, cannot_link, ..Self::default() })
    }

    /// Keeps two records of one source apart unless answers join them. `sources` has an item for
    /// each record: the number of its source, if that is duplicate-free.
    ///
    /// # Panics
    /// If a number is not below [`MOST_DUPLICATE_FREE_SOURCES`].
    pub fn with_duplicate_free(self, sources: impl IntoIterator<Item = Option<usize>>) -> Self {
        let bit = |source: usize| {
            assert!(source < MOST_DUPLICATE_FREE_SOURCES, "too many duplicate-free sources");
            1 << source
        };
        Self { sources: sources.into_iter().map(|source| source.map_or(0, bit)).collect(), ..self }
    }

    /// `links` must not join the ends of a cannot-link.
    pub(crate) fn with_carried_links(&self, links: &[Pair]) -> Self {
        let is_new = |pair: &&Pair| self.must_link.binary_search(pair).is_err();
        Self { carried: links.iter().filter(is_new).copied().collect(), ..self.clone() }
    }

    pub fn is_empty(&self) -> bool {
        self.links().next().is_none() && self.sources.is_empty()
    }

    /// Each constrained pair, and whether it must be together.
    pub fn links(&self) -> impl Iterator<Item = (Pair, bool)> {
        self.carried.iter().map(|&pair| (pair, true)).chain(self.given_links())
    }

    /// Those that the user gave.
    pub fn given_links(&self) -> impl Iterator<Item = (Pair, bool)> {
        let must = self.must_link.iter().map(|&pair| (pair, true));
        must.chain(self.cannot_link.iter().map(|&pair| (pair, false)))
    }

    /// The number of the record's source, if that is duplicate-free.
    pub fn duplicate_free_source(&self, record: Record) -> Option<usize> {
        Some(self.source_bit(record)).filter(|&bit| bit != 0).map(|bit| bit.ilog2() as usize)
    }

    pub(crate) fn has_sources(&self) -> bool {
        !self.sources.is_empty()
    }

    pub(crate) fn source_bit(&self, record: Record) -> u32 {
        self.sources.get(record as usize).copied().unwrap_or(0)
    }
}

/// The fewest `links` that lead from one record of `ends` to the other, which they must join.
pub fn shortest_chain(links: &[Pair], ends: Pair) -> Vec<Record> {
    let mut neighbours: HashMap<Record, Vec<Record>> = HashMap::default();
    for link in links {
        neighbours.entry(link.low()).or_default().push(link.high());
        neighbours.entry(link.high()).or_default().push(link.low());
    }
    let mut towards_high = HashMap::from_iter([(ends.high(), None)]);
    let mut frontier = VecDeque::from([ends.high()]);
    while let Some(record) = frontier.pop_front() {
        for &next in neighbours.get(&record).into_iter().flatten() {
            towards_high.entry(next).or_insert_with(|| {
                frontier.push_back(next);
                Some(record)
            });
        }
    }
    std::iter::successors(Some(ends.low()), |record| *towards_high.get(record)?).collect()
}
