//! The pairs that an audit may ask about: all that bear on its figures, or else a large weighted sample.
//!
//! Matches can be one in a million of those, so an even sample would hold none. A *cell* is a group of
//! records that the audited clusterings and `adaptive` all keep together. Pairs within a cell or between
//! neighbouring cells are drawn more often the likelier they are to match, and all others evenly.

use super::opinion::Opinion;
use super::{
    Subject,
    blocks::{Block, Members},
};
use crate::{Clustering, Graph, Pair};

/// About so many pairs of each kind are drawn, for each of the two regions.
const NEAR_PAIRS: f64 = 100_000.0;
const FAR_PAIRS: f64 = 30_000.0;

const LEAST_CHANCE: f64 = 1e-6;

/// A pair that stands for `weight` pairs.
#[derive(Clone, Copy)]
pub struct Drawn {
    pub pair: Pair,
    pub weight: u64,
}

pub struct Pool {
    /// Of the region that it was drawn from.
    pub pair_count: u64,
    pub drawn: Vec<Drawn>,
}

struct Cells<'a> {
    opinion: &'a Opinion,
    members: Members<'a>,
    links: Graph,
}

/// The pairs that the clustering joins and those between its neighbouring clusters; or, against
/// another, the pairs that only the one joins and those that only the other does.
pub fn pools(graph: &Graph, subject: &Subject, opinion: &Opinion) -> [Pool; 2] {
    let ours = &subject.clustering;
    let agreed = ours.intersection(subject.other.as_ref().unwrap_or(ours));
    let cells = agreed.intersection(&opinion.clustering());
    let members = Members::new(&cells, &cells);
    let links_of = |members: &Members<'_>| members.links(graph, opinion.pairs());
    let cells = Cells { opinion, links: links_of(&members), members };
    let Some(other) = &subject.other else {
        let members = Members::new(ours, ours);
        let within = cells.pool(|| members.within(), |pair| ours.joins(pair));
        let links = links_of(&members);
        return [within, cells.pool(|| members.between(&links), |pair| !ours.joins(pair))];
    };
    let joined_only_by = |one: &Clustering| {
        let members = Members::new(one, &agreed);
        cells.pool(|| members.across(&agreed), |pair| one.joins(pair) && !agreed.joins(pair))
    };
    [joined_only_by(ours), joined_only_by(other)]
}

impl Cells<'_> {
    /// `blocks` make up the region, and `holds` tells whether a near pair is in it.
    fn pool<'a, Blocks: Iterator<Item = Block<'a>>>(
        &self,
        blocks: impl Fn() -> Blocks,
        holds: impl Fn(Pair) -> bool,
    ) -> Pool {
        let pair_count: u64 = blocks().map(Block::pair_count).sum();
        let near = || {
            let all = self.members.within().chain(self.members.between(&self.links));
            all.filter_map(|block| {
                let [a, b] = block.corners();
                let merit = || self.opinion.of_clusters(a, b).max(LEAST_CHANCE).sqrt();
                holds(Pair::new(a, b)).then(|| (block, merit()))
            })
        };
        let total: f64 = near().map(|(block, merit)| block.pair_count() as f64 * merit).sum();
        let is_whole = pair_count as f64 <= NEAR_PAIRS + FAR_PAIRS;
        let weight = |one_in: f64| if is_whole { 1 } else { one_in.ceil() as u64 };
        let mut drawn = Vec::new();
        for (block, merit) in near() {
            let weight = weight(total / NEAR_PAIRS / merit);
            drawn.extend(block.thinned(weight, 0).map(|pair| Drawn { pair, weight }));
        }
        let weight = weight(pair_count as f64 / FAR_PAIRS);
        let far =
            blocks().flat_map(|block| block.thinned(weight, 1)).filter(|&pair| !self.is_near(pair));
        drawn.extend(far.map(|pair| Drawn { pair, weight }));
        Pool { pair_count, drawn }
    }

    fn is_near(&self, pair: Pair) -> bool {
        self.members.leaders(pair).is_none_or(|link| self.links.score(link).is_some())
    }
}
