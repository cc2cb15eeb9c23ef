//! Merge candidates and split candidates: the decisions of a clustering that could be wrong.

use super::Scene;
use crate::{
    Record,
    cluster::{Affinity, Connection, ErrorRates, Forest, Said, Subtree},
    model::{SURE, sigmoid},
};

#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub kind: Kind,
    /// Two neighbouring clusters, or the two sides of a merge that was made. The first is no larger.
    pub sides: [Subtree; 2],
    /// The records that best stand for the sides, in any order.
    pub pair: [Record; 2],
    /// By the model alone.
    pub log_odds: f32,
    pub said: Said,
    /// How many pairs of records join or part if the decision is reversed.
    pub pairs_affected: f32,
    /// For a split, how far rival clusters lower its log-odds. See [`Finder::rivalry`].
    pub rivalry: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Split,
    Merge,
    /// A merge that the duplicate-free rule forbids.
    RuledOut,
}

impl Candidate {
    /// For choosing questions. Labels go against the surest merges far more often than the model expects.
    pub fn tempered(&self, log_odds: f32) -> f32 {
        let is_plain_merge = self.kind == Kind::Split && self.said.votes() == 0 && log_odds > 0.0;
        if is_plain_merge { 2.0 * SURE * (log_odds / (2.0 * SURE)).ln_1p() } else { log_odds }
    }

    /// The chance that the decision is wrong, if the model gives these log-odds.
    pub fn doubt(&self, log_odds: f32, rates: ErrorRates) -> f32 {
        match self.said.denials {
            0 => sigmoid((self.rivalry - self.said.update(log_odds, rates).abs()).min(0.0)),
            // The records that were asked about may be the odd ones out in their clusters. That takes
            // a sure merge to be wrong in place of this one.
            denials => sigmoid(log_odds - SURE) / f32::from(denials),
        }
    }
}

/// Working memory.
#[derive(Default)]
pub struct Finder {
    connections: Vec<(u32, Connection)>,
}

impl Finder {
    /// The splits of the cluster at `root`, and its merges with the other clusters that are `wanted`.
    /// What binding answers have settled is left out.
    pub fn find(
        &mut self,
        scene @ Scene { problem, forest }: Scene<'_>,
        root: Record,
        wanted: impl Fn(Record) -> bool,
        mut found: impl FnMut(Candidate),
    ) {
        let cluster = forest.subtree(root);
        let said = forest.members(cluster).flat_map(|member| problem.statements.about(member));
        let answered = forest.roots_of(said.map(|&(other, _)| other));
        let is_needed = |&other: &Record| {
            other != root && (wanted(other) || answered.binary_search(&other).is_ok())
        };
        let key = |other| Some(forest.root(other)).filter(is_needed);
        problem.connections(forest, root, key, &mut self.connections);
        let rivalry = self.rivalry(scene, root);
        for (record, split_off) in sizes_split_off(forest, cluster) {
            let merge = forest.merge(record).expect("only a root has no merge");
            if !problem.statements.join(merge.edge) {
                found(Candidate {
                    kind: Kind::Split,
                    sides: [forest.subtree(record), merge.into],
                    pair: merge.edge,
                    log_odds: merge.log_odds,
                    said: merge.said,
                    pairs_affected: split_off as f32 * (cluster.size - split_off) as f32,
                    rivalry,
                });
            }
        }
        let rules = &problem.constraints.apart;
        let claims = rules.claims(forest.members(cluster));
        for &(other, Connection { links, said, answered, .. }) in &self.connections {
            let (mut sides, groups) =
                ([cluster, forest.subtree(other)], [root, other].map(|root| forest.group(root)));
            let is_confirmed =
                |side: &Subtree| problem.statements.closure_size(side.root) >= side.size;
            if links.count == 0
                || !wanted(other)
                || rules.clash(&claims, &rules.claims(forest.members(sides[1]))).is_some()
                || (said.denials > 0 && sides.iter().all(is_confirmed))
            {
                continue;
            }
            // Questions wait for their first side, and a hub would hold up all of them.
            let hash = |side: &Subtree| problem.affinity.graph().id_hash(side.root);
            sides.sort_by_key(|side| (side.size, side.degree, hash(side)));
            let kind = if groups[0].sources & groups[1].sources == 0 {
                Kind::Merge
            } else {
                Kind::RuledOut
            };
            let (pair, log_odds) = match kind {
                Kind::Merge => (answered.unwrap_or([root, other]), problem.log_odds(links, groups)),
                _ => scene.best_claim(sides).expect("a link lies between them"),
            };
            let pairs_affected = sides[0].size as f32 * sides[1].size as f32;
            found(Candidate { kind, sides, pair, log_odds, said, pairs_affected, rivalry: 0.0 });
        }
    }

    /// Where only answers keep a cluster from a likely match, the model cannot tell the two apart, and
    /// any member may belong to the other. The odds of that grow with the other's size.
    fn rivalry(&self, Scene { problem, forest }: Scene<'_>, root: Record) -> f32 {
        let ours = forest.group(root);
        let denied = self.connections.iter().filter(|(_, it)| it.said.is_denied());
        let odds = denied.map(|&(other, Connection { links, .. })| {
            let theirs = forest.group(other);
            problem.log_odds(links, [ours, theirs]).min(SURE).exp() * theirs.size as f32
        });
        (odds.sum::<f32>() / ours.size as f32).ln_1p()
    }
}

/// For each member but the root, how many records would leave if the edge of its merge were cut.
/// That is its subtree, unless answers have tied others to that.
fn sizes_split_off(forest: &Forest, cluster: Subtree) -> Vec<(Record, u32)> {
    if cluster.size == 1 {
        return Vec::new();
    }
    // Leaves are peeled off the spanning tree. The XOR of a record's edges names a leaf's only one.
    let mut edges = Vec::from_iter(forest.members(cluster).skip(1).map(|record| (record, 0)));
    let ends = |record| {
        forest.merge(record).map_or([0; 2], |merge| merge.edge.map(|end| forest.position(end)))
    };
    let mut nodes = vec![(0, 0, 1); cluster.size as usize];
    for (edge, &(record, _)) in edges.iter().enumerate() {
        ends(record)
            .into_iter()
            .for_each(|end| nodes[end] = (nodes[end].0 + 1, nodes[end].1 ^ edge, 1));
    }
    for start in 0..nodes.len() {
        let mut leaf = start;
        while let (1, edge, size) = nodes[leaf] {
            let [a, b] = ends(edges[edge].0);
            (nodes[leaf].0, edges[edge].1) = (0, size);
            leaf ^= a ^ b;
            nodes[leaf] = (nodes[leaf].0 - 1, nodes[leaf].1 ^ edge, nodes[leaf].2 + size);
        }
    }
    edges
}
