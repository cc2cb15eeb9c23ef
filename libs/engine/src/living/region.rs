//! The entities that some changed records touch, and their clustering.

use samecluster_matching::Number;

use super::{
    Matcher, Population,
    search::{OUTSIDER, Search, Set},
};
use crate::{
    Clustering, Edits, Evidence, Graph, Knowledge, Record,
    candidates::Scorer,
    cluster::{Affinity, Clusterer, Connection, Group, LinkOdds, Links, Problem, Statements},
    edit,
    model::{SURE, sigmoid},
    natural_order::natural_order,
    strategy::{Setup, evidence},
};

/// A touched entity of up to so many records is formed anew, which its members' own searches can do. A larger one
/// only takes records in, since forming it would cost a search for each member.
const LARGEST_LOOSENED: usize = 8;

/// From these log-odds up, a link may turn out likely once its far end's rivals are known.
const WORTH_A_LOOK: f32 = -SURE / 2.0;

pub struct Region<'a> {
    search: Search<'a>,
    /// In the natural order of their ids, as a job on them would have them.
    records: Vec<Number>,
    /// The entities that stay whole.
    kept: Vec<Vec<Number>>,
}

/// For a record that is not stored.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LikelyEntity {
    /// The member that it is most like.
    pub nearest: Number,
    pub chance: f32,
    pub evidence: Vec<Evidence>,
}

/// Records from `core` on are there only as rivals, and join nobody.
struct Within<'a> {
    scorer: &'a Scorer,
    core: Record,
}

impl<'a> Region<'a> {
    /// The `loose` records are placed anew. They must be whole entities, or have none.
    pub fn around(matcher: &'a Matcher, population: &'a dyn Population, loose: &[Number]) -> Self {
        let tied = loose.iter().flat_map(|&record| population.tied(record)).collect();
        Self::grown(Search::new(matcher, population), loose, tied, (WORTH_A_LOOK, LARGEST_LOOSENED))
    }

    /// The likeliest first, from a `least` chance up.
    pub fn likely_entities(
        (matcher, population): (&'a Matcher, &'a dyn Population),
        (values, scores): (&[&str], &'a [(Number, f64)]),
        least: f32,
    ) -> Vec<LikelyEntity> {
        let search = Search::new(matcher, population).with_outsider(values, scores);
        let worth_a_look = (least / (1.0 - least)).ln().min(0.0) + WORTH_A_LOOK;
        let region = Self::grown(search, &[OUTSIDER], Vec::new(), (worth_a_look, 0));
        let (scorer, records) = region.search.scorer(&region.records);
        let (constraints, statements) = (&Default::default(), &Statements::new(records.len()));
        let (problem, clusterer) = (
            Problem::new(&scorer, statements, constraints),
            region.clusterer(&scorer, &records, constraints),
        );
        // Its id is empty, so it comes first.
        let (forest, outsider, mut found) = (&clusterer.forest, 0, Vec::new());
        let key =
            |other| Some(forest.root(other)).filter(|_| (other as usize) < region.records.len());
        problem.connections(forest, outsider, key, &mut found);
        let likely = found.into_iter().filter_map(|(root, Connection { links, .. })| {
            let chance =
                sigmoid(problem.log_odds(links, [outsider, root].map(|it| forest.group(it))));
            let members = scorer
                .graph()
                .neighbours(outsider)
                .filter(|it| chance >= least && forest.root(it.0) == root);
            let rated = members
                .map(|(other, value)| (scorer.of_link([outsider, other], value).log_odds, other));
            let nearest = records[rated.max_by(|a, b| a.0.total_cmp(&b.0))?.1 as usize];
            let evidence =
                evidence(&scorer, |hidden| region.search.compare([nearest, OUTSIDER], hidden));
            Some(LikelyEntity { nearest, chance, evidence })
        });
        let mut likely = Vec::from_iter(likely);
        likely.sort_by(|a, b| b.chance.total_cmp(&a.chance));
        likely
    }

    fn grown(
        mut search: Search<'a>,
        loose: &[Number],
        mut touched: Vec<Number>,
        (least, largest_loosened): (f32, usize),
    ) -> Self {
        search.extend(loose.iter().copied());
        let (scorer, known) = search.scorer(loose);
        for record in 0..loose.len() as Record {
            let links = scorer.graph().neighbours(record);
            let likely = links
                .filter(|&(other, value)| scorer.of_link([record, other], value).log_odds >= least);
            touched.extend(likely.map(|(other, _)| known[other as usize]));
        }
        let (mut records, mut kept, mut loosened) =
            (Set::from_iter(loose.iter().copied()), Vec::new(), Vec::new());
        for &partner in &touched {
            if !records.contains(&partner) {
                let mates = search.population.mates(partner);
                records.extend(&mates);
                if mates.len() > largest_loosened {
                    kept.push(mates)
                } else {
                    loosened.extend(mates)
                }
            }
        }
        search.extend(touched.into_iter().chain(loosened));
        let mut records = Vec::from_iter(records);
        records.sort_unstable_by(|&a, &b| natural_order(search.id(a), search.id(b)));
        Self { search, records, kept }
    }

    /// In the natural order of their ids.
    pub fn records(&self) -> &[Number] {
        &self.records
    }

    /// The `knowledge`, the `edits` and the result know a record by its position among the [`records`](Self::records).
    pub fn cluster(&self, knowledge: &Knowledge, edits: &Edits) -> Clustering {
        let (scorer, records) = self.search.scorer(&self.records);
        let (model, constraints) = (&*self.search.matcher.model, &knowledge.constraints);
        let setup = Setup {
            candidates: scorer.candidates.clone(),
            constraints: constraints.clone(),
            model: model.clone(),
        };
        let (within, statements) = (
            Within { scorer: &scorer, core: self.records.len() as Record },
            setup.statements(&knowledge.answers),
        );
        let problem =
            Problem::new(&within, &statements, constraints).with_error_rates(model.error_rates);
        let mut clusterer = self.clusterer(&scorer, &records, constraints);
        let loose = (0..within.core).filter(|&record| clusterer.forest.cluster(record).size == 1);
        clusterer.settle(problem, loose.collect());
        let clustering = edit::apply(edits, problem, &clusterer.forest);
        Clustering::from_labels(clustering.labels()[..self.records.len()].to_vec())
    }

    fn clusterer(
        &self,
        scorer: &Scorer,
        records: &Set<Number>,
        constraints: &crate::Constraints,
    ) -> Clusterer {
        let places = |members: &Vec<Number>| {
            Vec::from_iter(
                members.iter().filter_map(|it| Some(records.get_index_of(it)? as Record)),
            )
        };
        let mut clusterer = Clusterer::new(scorer.graph(), constraints);
        clusterer.keep(self.kept.iter().map(places));
        clusterer
    }
}

impl Affinity for Within<'_> {
    fn graph(&self) -> &Graph {
        self.scorer.graph()
    }

    fn of_link(&self, ends: [Record; 2], value: f64) -> LinkOdds {
        let odds = self.scorer.of_link(ends, value);
        if ends[0].max(ends[1]) < self.core {
            odds
        } else {
            LinkOdds { log_odds: f32::NEG_INFINITY, ..odds }
        }
    }

    fn of_groups(&self, links: Links, groups: [Group; 2]) -> f32 {
        if links.sum.is_finite() { self.scorer.of_groups(links, groups) } else { links.sum }
    }

    fn precedence(&self, links: Links, groups: [Group; 2]) -> f32 {
        self.scorer.precedence(links, groups)
    }

    fn surplus(&self, pair: crate::Pair) -> f64 {
        self.scorer.surplus(pair)
    }
}
