//! The model's weights, applied to the candidates.

use std::sync::Arc;

use rayon::prelude::*;
use samecluster_matching::Level;

use super::Candidates;
use crate::{
    Graph, Pair, Record,
    cluster::{Affinity, Clusterer, Forest, Group, LinkOdds, Links, Problem, Statements, Subtree},
    model::{
        Example, Tables,
        features::{self, LINK, Link, OF_GROUPS, OF_LINK, OF_RIVALS, RIVALS, Rivals, TERMS},
    },
};

/// Groups merge in the order of a lower confidence bound: their linkage before any answer, less so many
/// standard errors. Two is the usual bound. With none, 200 noisy answers leave a third more wrong pairs.
const STANDARD_ERRORS: f32 = 2.0;

/// What answers add to a merge's log-odds is cut by this times the logarithms of its smaller side and
/// of its pairs. Large groups have many neighbours, so the likeliest one owes more to luck. A third of this
/// leaves 7% more wrong pairs after 100 answers. Examples are cut too, so that answers about large groups can outweigh it.
const CAUTION: f32 = 0.08;

pub struct Scorer {
    pub candidates: Arc<Candidates>,
    ranking: Arc<Ranking>,
    own: OwnFeatures,
    of_groups: [f32; OF_GROUPS.len()],
    of_rivals: [f32; OF_RIVALS.len()],
    /// As they were expected before any answer.
    prior_of_groups: [f32; OF_GROUPS.len()],
}

/// The log-odds of links by their own features.
struct OwnFeatures {
    tables: Tables,
    of_link: [f32; OF_LINK.len()],
    /// Worked out for each link, if there are fields.
    known: Vec<f32>,
}

/// How each record's links stand against each other.
pub struct Ranking {
    own: OwnFeatures,
    rivals: Vec<Rivals>,
    noise: f32,
}

#[inline]
fn weigh<const N: usize>(weights: &[f32; N], features: [f32; N]) -> f32 {
    weights.iter().zip(features).map(|(weight, feature)| weight * feature).sum()
}

#[inline]
fn caution(links: Links, groups: [Group; 2]) -> f32 {
    let [a, b] = groups.map(|group| group.size as f32);
    if features::are_plain(links, groups) { 0.0 } else { CAUTION * a.min(b).ln() * (a * b).ln() }
}

impl OwnFeatures {
    fn new(candidates: &Candidates, weights: &[f64]) -> Self {
        let tables = Tables::new(&candidates.terms, &weights[OF_LINK.len()..]);
        let own = Self {
            tables,
            of_link: std::array::from_fn(|at| weights[at] as f32),
            known: Vec::new(),
        };
        let links = (0..candidates.rated.len()).into_par_iter();
        Self { known: links.map(|at| own.of(&candidates.link(at as f64))).collect(), ..own }
    }

    #[inline]
    fn of(&self, link: &Link<'_>) -> f32 {
        link.prior
            + weigh(&self.of_link, features::of_link(link))
            + self.tables.parts(link.levels).sum::<f32>()
    }

    /// The same for the link that has this `value` in the graph.
    #[inline]
    fn of_listed(&self, link: &Link<'_>, value: f64) -> f32 {
        self.known.get(value as usize).copied().unwrap_or_else(|| self.of(link))
    }
}

impl Ranking {
    /// `weights` are those of a link's own features.
    pub fn new(candidates: &Candidates, weights: &[f64]) -> Self {
        let (own, graph) = (OwnFeatures::new(candidates, weights), &candidates.graph);
        let strength = |(_, value)| own.of_listed(&candidates.link(value), value);
        let rivals = graph
            .records()
            .into_par_iter()
            .map(|record| Rivals::of(graph.neighbours(record).map(strength)));
        Self { rivals: rivals.collect(), own, noise: candidates.noise() }
    }

    #[inline]
    fn features(&self, ends: [Record; 2], strength: f32) -> [f32; OF_RIVALS.len()] {
        features::of_rivals(strength, ends.map(|end| self.rivals[end as usize]))
    }
}

impl Scorer {
    pub fn new(candidates: &Arc<Candidates>, ranking: &Arc<Ranking>, weights: &[f64]) -> Self {
        let expected = candidates.expectation().mean;
        Self {
            candidates: candidates.clone(),
            ranking: ranking.clone(),
            prior_of_groups: std::array::from_fn(|at| expected[at] as f32),
            own: OwnFeatures::new(candidates, &weights[LINK..]),
            of_groups: std::array::from_fn(|at| {
                (weights[at] as f32).max(features::LEAST_OF_GROUPS[at])
            }),
            of_rivals: std::array::from_fn(|at| weights[RIVALS + at] as f32),
        }
    }

    /// Before any answer.
    pub fn unaided(candidates: &Arc<Candidates>) -> Self {
        let weights = candidates.expectation().mean;
        Self::new(candidates, &Arc::new(Ranking::new(candidates, &weights[LINK..])), &weights)
    }

    /// The clusters without answers or constraints.
    pub fn forest(&self) -> Forest {
        let (graph, constraints) = (self.graph(), &Default::default());
        let mut clusterer = Clusterer::new(graph, constraints);
        let statements = &Statements::new(graph.record_count());
        clusterer.settle(Problem::new(self, statements, constraints), graph.records().collect());
        clusterer.forest
    }

    /// About what each comparison adds to a link's log-odds, through the prior and by itself.
    pub fn parts(&self, levels: &[Level]) -> Vec<f32> {
        let [_, of_prior, ..] = self.own.of_link;
        let parts = self.candidates.tables.parts(levels).zip(self.own.tables.parts(levels));
        parts.map(|(prior, learned)| (1.0 + of_prior) * prior + learned).collect()
    }

    /// Two groups as an example without evidence. If no link lies between them, the fields of
    /// a `pair` of their records stand in. Without fields, there is then nothing to go by.
    pub fn example(
        &self,
        forest: &Forest,
        mut sides: [Subtree; 2],
        pair: [Record; 2],
    ) -> Option<Example> {
        let graph = self.graph();
        sides.sort_by_key(|side| side.size);
        let (mut found, mut levels) = (Vec::new(), Vec::new());
        let rated = |ends, link| (link, self.ranking.features(ends, self.ranking.own.of(&link)));
        for member in forest.members(sides[0]) {
            let across =
                graph.neighbours(member).filter(|&(other, _)| forest.contains(sides[1], other));
            found.extend(
                across.map(|(other, value)| rated([member, other], self.candidates.link(value))),
            );
        }
        if found.is_empty() {
            found.push(rated(pair, self.candidates.link_between(pair, &mut levels)?));
        }
        let each = Vec::from_iter(found.iter().map(|(link, rivalry)| {
            Links::from(link.with_log_odds(self.own.of(link) + weigh(&self.of_rivals, *rivalry)))
        }));
        let mut links = Links::default();
        each.iter().for_each(|&one| links.add(one));
        let group = |Subtree { size, degree, .. }| Group { size, degree, sources: 0 };
        let mut features = features::of_groups(links, sides.map(group)).to_vec();
        features.resize(TERMS + self.candidates.terms.len(), 0.0);
        // The tangent of the linkage at the present weights: each link counts by its pull.
        let mut offset = links.linkage() - caution(links, sides.map(group));
        for ((link, rivalry), one) in found.iter().zip(each) {
            let share = one.pulls / links.pulls;
            let values = rivalry.iter().copied().chain(self.candidates.own_features(link));
            features[RIVALS..]
                .iter_mut()
                .zip(values)
                .for_each(|(sum, value)| *sum += share * value);
            offset += share * (link.prior - one.sum);
        }
        Some(Example::new(features, offset))
    }
}

impl Affinity for Scorer {
    fn graph(&self) -> &Graph {
        &self.candidates.graph
    }

    #[inline]
    fn of_link(&self, ends: [Record; 2], value: f64) -> LinkOdds {
        let link = self.candidates.link(value);
        let mut log_odds = self.own.of_listed(&link, value);
        // The rivals of the far end are rarely in the cache.
        if self.of_rivals != [0.0; OF_RIVALS.len()] {
            let strength = self.ranking.own.of_listed(&link, value);
            log_odds += weigh(&self.of_rivals, self.ranking.features(ends, strength));
        }
        link.with_log_odds(log_odds)
    }

    #[inline]
    fn of_groups(&self, links: Links, groups: [Group; 2]) -> f32 {
        if features::are_plain(links, groups) {
            return links.linkage();
        }
        let features = features::of_groups(links, groups);
        let learned = links.linkage() + weigh(&self.of_groups, features);
        let prior = || links.prior_linkage() + weigh(&self.prior_of_groups, features);
        (learned - caution(links, groups)).max(learned.min(prior()))
    }

    /// Nothing that is learned has a part in it. The groups around an answer's two records then stay
    /// those that the question was about, however the weights move.
    #[inline]
    fn precedence(&self, links: Links, groups: [Group; 2]) -> f32 {
        let count = links.count as f32;
        let bound = links.prior_linkage() - STANDARD_ERRORS * self.ranking.noise / count.sqrt();
        bound + weigh(&self.prior_of_groups, features::of_groups(links, groups))
    }

    fn surplus(&self, pair: Pair) -> f64 {
        self.candidates
            .listed
            .score(pair)
            .map_or(0.0, |score| self.candidates.converter.surplus(score))
    }
}
