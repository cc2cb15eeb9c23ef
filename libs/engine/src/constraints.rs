use std::collections::VecDeque;

use foldhash::HashMap;

use samecluster_matching::Field;

use crate::{ApartRules, FieldValues, Ids, Pair, Record, UnionFind, field_rules::Closures};

pub const MOST_DUPLICATE_FREE_SOURCES: usize = u32::BITS as usize;

/// What the user knows for certain, and which sources are thought to have no duplicates.
#[derive(Clone, Debug, Default)]
pub struct Constraints {
    must_link: Vec<Pair>,
    cannot_link: Vec<Pair>,
    /// Must-links that stand in for an earlier result. An edit may break them.
    carried: Vec<Pair>,
    /// Must-links between records that agree in some fields, each with its rule's position.
    agreeing: Vec<(Pair, usize)>,
    pub apart: ApartRules,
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

#[derive(Debug, thiserror::Error)]
#[error(
    "must-links join {0:?} and {1:?}, but a field that must not differ keeps them or their partners apart"
)]
pub struct BrokenRule(String, String);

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

    pub fn with_apart_rules(self, apart: ApartRules, ids: &Ids) -> Result<Self, BrokenRule> {
        let mut closures = Closures::new(&apart, ids.len(), &[]);
        match self.must_link.iter().find(|&&pair| !closures.join(pair)) {
            Some(pair) => Err(BrokenRule(ids.get(pair.low()).into(), ids.get(pair.high()).into())),
            None => Ok(Self { apart, ..self }),
        }
    }

    /// Joins the records that agree in all fields of one of the `rules`, unless something keeps them apart.
    pub fn with_together_rules(
        &self,
        rules: &[Vec<&Field>],
        records: usize,
        values: FieldValues<'_, '_>,
    ) -> Self {
        let mut closures = self.closures(records);
        let links = rules.iter().enumerate().flat_map(|(at, fields)| {
            closures.join_equals(fields, records, values).into_iter().map(move |pair| (pair, at))
        });
        Self { agreeing: links.collect(), ..self.clone() }
    }

    /// Without those that something keeps apart.
    pub(crate) fn with_carried_links(&self, links: &[Pair], records: usize) -> Self {
        let mut closures = self.closures(records);
        let is_new =
            |pair: &Pair| self.must_link.binary_search(pair).is_err() && closures.join(*pair);
        Self { carried: links.iter().copied().filter(is_new).collect(), ..self.clone() }
    }

    /// With all that must be together joined.
    pub(crate) fn closures(&self, records: usize) -> Closures<'_> {
        let mut closures = Closures::new(&self.apart, records, &self.cannot_link);
        self.links().filter(|it| it.1).for_each(|(pair, _)| _ = closures.join(pair));
        closures
    }

    /// The must-links that rules have made, each with its rule's position.
    pub fn agreeing(&self) -> &[(Pair, usize)] {
        &self.agreeing
    }

    pub fn is_empty(&self) -> bool {
        self.links().next().is_none() && self.sources.is_empty() && self.apart.is_empty()
    }

    /// Each constrained pair, and whether it must be together.
    pub fn links(&self) -> impl Iterator<Item = (Pair, bool)> {
        self.carried.iter().map(|&pair| (pair, true)).chain(self.given_links())
    }

    /// Those that the user gave, one by one or by a rule.
    pub fn given_links(&self) -> impl Iterator<Item = (Pair, bool)> {
        let must = self
            .must_link
            .iter()
            .chain(self.agreeing.iter().map(|it| &it.0))
            .map(|&pair| (pair, true));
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
