//! The links of some records, found and compared as a whole run would.

use std::sync::Arc;

use indexmap::IndexSet;
use rayon::prelude::*;
use samecluster_matching::{Level, Number, Profile};

use super::{Matcher, Population};
use crate::{
    Graph, Pair, Record,
    candidates::{Candidates, Compared, Ranking, Scorer},
};

/// The number of a record that is not stored.
pub const OUTSIDER: Number = Number::MAX;

pub type Set<T> = IndexSet<T, foldhash::fast::RandomState>;

pub struct Search<'a> {
    pub matcher: &'a Matcher,
    pub population: &'a dyn Population,
    /// With its scores.
    outsider: Option<(Profile, &'a [(Number, f64)])>,
    searched: Set<Number>,
    /// The lower number first.
    links: Set<[Number; 2]>,
    levels: Vec<Level>,
}

impl<'a> Search<'a> {
    pub fn new(matcher: &'a Matcher, population: &'a dyn Population) -> Self {
        let (searched, links, levels) = Default::default();
        Self { matcher, population, outsider: None, searched, links, levels }
    }

    pub fn with_outsider(self, values: &[&str], scores: &'a [(Number, f64)]) -> Self {
        Self { outsider: Some((self.matcher.index.probe(|column| values[column]), scores)), ..self }
    }

    pub fn id(&self, record: Number) -> &'a str {
        if record == OUTSIDER { "" } else { self.population.id(record) }
    }

    /// Finds the links of those that were not searched yet.
    pub fn extend(&mut self, records: impl IntoIterator<Item = Number>) {
        let new = Vec::from_iter(records.into_iter().filter(|&it| self.searched.insert(it)));
        let links_of = |&record: &Number| {
            let scored = self.scores(record).iter().map(|&(other, _)| other);
            self.neighbours(record)
                .into_iter()
                .chain(scored)
                .map(move |it| [it.min(record), it.max(record)])
        };
        let found: Vec<_> = new.par_iter().flat_map_iter(links_of).collect();
        let found = Vec::from_iter(found.into_iter().filter(|&link| self.links.insert(link)));
        let levels: Vec<_> = found
            .par_iter()
            .with_min_len(16)
            .flat_map_iter(|&link| self.compare(link, None))
            .collect();
        self.levels.extend(levels);
    }

    pub fn compare(&self, ends: [Number; 2], hidden: Option<usize>) -> Vec<Level> {
        self.matcher.index.levels(ends.map(|end| self.profile(end)), hidden)
    }

    /// Scores the links. Its records are the `core`, and then the other ends of links, in the order of the set.
    pub fn scorer(&self, core: &[Number]) -> (Scorer, Set<Number>) {
        let records = Set::from_iter(core.iter().chain(self.links.iter().flatten()).copied());
        let place = |record| records.get_index_of(&record).expect("it was inserted") as Record;
        let pair = |[a, b]: [Number; 2]| Pair::new(place(a), place(b));
        let scored = self.searched.iter().flat_map(|&record| {
            self.scores(record).iter().map(move |&(other, score)| (pair([record, other]), score))
        });
        let listed =
            Arc::new(Graph::among(records.iter().map(|&it| self.id(it)), scored.collect()));
        let (model, pairs) = (&self.matcher.model, self.links.iter().copied().map(pair).collect());
        let candidates = Candidates::compared(
            &listed,
            None,
            model.prior.clone(),
            Arc::new(Compared { pairs, levels: self.levels.clone() }),
        );
        let ranking = Arc::new(Ranking::new(&candidates, &model.ranking.mean));
        (Scorer::new(&candidates, &ranking, &model.weights.mean), records)
    }

    fn profile(&self, record: Number) -> &Profile {
        match &self.outsider {
            Some((profile, _)) if record == OUTSIDER => profile,
            _ => self.matcher.index.profile(record),
        }
    }

    fn scores(&self, record: Number) -> &'a [(Number, f64)] {
        match self.outsider {
            Some((_, scores)) if record == OUTSIDER => scores,
            _ => self.population.scored(record),
        }
    }

    fn neighbours(&self, record: Number) -> Vec<Number> {
        self.matcher
            .index
            .neighbours(self.profile(record), Some(record).filter(|&it| it != OUTSIDER))
    }
}
