//! Branch and bound: fix every pair that the bounds decide, then solve a small remainder as an
//! ILP, or branch on merging or forbidding one pair.

mod ilp;
mod node;

pub use ilp::IlpEngine;
use node::{Choice, Node};

use crate::{Effort, Instance, Labels, Matrix, Solution, Stop, local_search};

/// Guards a comparison with an integer against rounding.
const SLACK: f64 = 1e-6;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    pub seed: u64,
    pub ilp_engine: IlpEngine,
    /// A remainder with at most this many undecided pairs goes to the ILP engine.
    pub ilp_pairs: usize,
    /// Without bounds, the ILP engine gets the whole problem.
    pub use_bounds: bool,
    /// Without heuristics, [`solve_matrix`] starts from single nodes and only the search improves.
    pub use_heuristics: bool,
}

impl Default for Options {
    fn default() -> Self {
        let ilp_engine = IlpEngine::default();
        Self {
            seed: 0,
            ilp_engine,
            ilp_pairs: ilp_engine.comfortable_pairs(),
            use_bounds: true,
            use_heuristics: true,
        }
    }
}

/// The best clustering of a matrix's original nodes, given its merges and prohibitions.
pub fn solve_matrix(matrix: &Matrix, options: &Options, stop: Stop<'_>) -> Solution {
    let instance = matrix.to_instance();
    let effort = Effort::QUICK.share(&instance, &instance);
    let start = match options.use_heuristics {
        true => local_search::search(&instance, options.seed, effort, &|| false),
        false => (0..matrix.len() as u32).collect(),
    };
    Search::run(matrix.clone(), &instance, start, options, stop)
}

pub(crate) fn solve_part(
    instance: &Instance,
    start: Labels,
    options: &Options,
    stop: Stop<'_>,
) -> Solution {
    let mut matrix = Matrix::of(instance);
    if options.use_bounds && !stop() {
        forbid_distant_pairs(&mut matrix, instance);
    }
    Search::run(matrix, instance, start, options, stop)
}

/// Two records of an optimal cluster are `+` or share a `+` neighbour (Bastos et al. 2016).
fn forbid_distant_pairs(matrix: &mut Matrix, instance: &Instance) {
    for u in 0..instance.len() {
        let mut is_near = vec![false; instance.len()];
        for &neighbour in instance.neighbours(u as u32) {
            is_near[neighbour as usize] = true;
            instance.neighbours(neighbour).iter().for_each(|&other| is_near[other as usize] = true);
        }
        (0..u).filter(|&v| !is_near[v]).for_each(|v| matrix.forbid(u, v));
    }
}

struct Search<'a> {
    options: &'a Options,
    stop: Stop<'a>,
    best: Labels,
    best_cost: i64,
    nodes: u64,
}

impl<'a> Search<'a> {
    fn run(
        matrix: Matrix,
        instance: &Instance,
        start: Labels,
        options: &'a Options,
        stop: Stop<'a>,
    ) -> Solution {
        let mut search =
            Self { options, stop, best: matrix.expand(&start), best_cost: i64::MAX, nodes: 0 };
        search.best_cost = matrix.cost(&start);
        let mut root = Node::new(matrix.clone(), &start);
        let mut open = Vec::new();
        if !options.use_bounds || search.tighten(&mut root, true).is_some() {
            // The bounds did not meet, which is often the fault of the upper one.
            let effort = Effort::THOROUGH.share(instance, instance);
            if options.use_heuristics {
                search.offer(
                    &matrix,
                    &local_search::improve(instance, start, !options.seed, effort, stop),
                );
            }
            if !search.solve_as_ilp(&root) {
                open.push(root);
            }
        }
        while let Some(mut node) = open.pop_if(|_| !stop()) {
            search.nodes += 1;
            if let Some(Choice { u, v, merge_first }) = search.tighten(&mut node, false) {
                let mut other = node.clone();
                node.merge(u, v);
                other.matrix.forbid(u, v);
                open.extend(if merge_first { [other, node] } else { [node, other] });
            }
        }
        let unproven = open.iter().map(|node| (node.bound - SLACK).ceil() as i64);
        let lower_bound = unproven.fold(search.best_cost, i64::min).max(0) as u64;
        Solution { labels: search.best, cost: search.best_cost as u64, lower_bound }
    }

    /// Raises the node's bound and fixes pairs while that pays. Returns the pair to branch on, or
    /// `None` if the node holds nothing better than the best clustering.
    fn tighten(&mut self, node: &mut Node, is_root: bool) -> Option<Choice> {
        let mut stalls = 0;
        node.simplify();
        loop {
            let (before, size) = (node.bound, node.matrix.len());
            node.ascend(self.most_cost(), self.stop);
            if node.bound > self.most_cost() {
                return None;
            }
            if self.options.use_heuristics {
                self.offer(&node.matrix, &node.rounded(self.nodes));
            }
            let choice = node.fix_pairs(self.most_cost(), self.stop).ok()?;
            if node.is_settled() {
                self.offer(&node.matrix, &Labels::from_iter(0..node.matrix.len() as u32));
                return None;
            }
            let Some(choice) = choice else { continue };
            let gap = self.most_cost() - node.bound;
            // The root's packing serves every branch, so it is worth more patience.
            let (pace, patience) = if is_root { (0.005, 4) } else { (0.05, 2) };
            let has_stalled = node.bound - before < pace * gap && node.matrix.len() == size;
            stalls = if has_stalled { stalls + 1 } else { 0 };
            if stalls >= patience || (self.stop)() {
                return Some(choice);
            }
        }
    }

    /// Returns whether that finished the node.
    fn solve_as_ilp(&mut self, node: &Node) -> bool {
        let undecided =
            node.matrix.pairs().filter(|&(u, v)| !node.matrix.is_forbidden(u, v)).count();
        if undecided > self.options.ilp_pairs {
            return false;
        }
        match ilp::solve(&node.matrix, self.best_cost, self.options.ilp_engine, self.stop) {
            ilp::Outcome::Optimal(labels) => self.offer(&node.matrix, &labels),
            ilp::Outcome::NothingBetter => {}
            ilp::Outcome::GaveUp => return false,
        }
        true
    }

    fn offer(&mut self, matrix: &Matrix, labels: &[u32]) {
        let cost = matrix.cost(labels);
        if cost < self.best_cost {
            (self.best, self.best_cost) = (matrix.expand(labels), cost);
        }
    }

    /// The most that a better clustering can cost.
    fn most_cost(&self) -> f64 {
        (self.best_cost - 1) as f64 + SLACK
    }
}
