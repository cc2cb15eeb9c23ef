use crate::{Instance, Labels};

/// Below any sum of real weights, and far from overflow.
const FORBIDDEN: i64 = -(1 << 40);

/// A small dense problem in which nodes can be merged and pairs forbidden.
///
/// A pair of positive weight costs that much if it ends apart; one of negative weight, together.
#[derive(Clone, Debug)]
pub struct Matrix {
    len: usize,
    stride: usize,
    weights: Vec<i64>,
    /// The cost that merges and prohibitions have made certain.
    paid: i64,
    /// For each original node, the node that it is now part of.
    nodes: Labels,
}

impl Matrix {
    /// `weight` is asked once for each pair.
    pub fn new(len: usize, mut weight: impl FnMut(usize, usize) -> i64) -> Self {
        let nodes = (0..len as u32).collect();
        let mut matrix = Self { len, stride: len, weights: vec![0; len * len], paid: 0, nodes };
        for (u, v) in matrix.pairs() {
            matrix.set(u, v, weight(u, v));
        }
        matrix
    }

    pub(crate) fn of(instance: &Instance) -> Self {
        let size = |node: usize| instance.size(node as u32);
        let mut matrix = Self::new(instance.len(), |u, v| -size(u) * size(v));
        for u in 0..instance.len() {
            for (v, bonus) in instance.row(u as u32) {
                matrix.weights[u * matrix.stride + v as usize] += bonus;
            }
        }
        matrix
    }

    /// The same problem for local search, over the current nodes.
    pub(crate) fn to_instance(&self) -> Instance {
        let mut instance = Instance::default();
        for u in 0..self.len {
            let others =
                (0..).zip(self.row(u)).filter(|&(v, &weight)| v as usize != u && weight != -1);
            instance.push(1, others.map(|(v, weight)| (v, weight + 1)));
        }
        instance
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let len = self.len;
        (0..len).flat_map(move |u| (u + 1..len).map(move |v| (u, v)))
    }

    /// Very negative for a forbidden pair, and 0 for a node with itself.
    pub fn weight(&self, u: usize, v: usize) -> i64 {
        self.weights[u * self.stride + v]
    }

    pub fn row(&self, u: usize) -> &[i64] {
        &self.weights[u * self.stride..][..self.len]
    }

    pub fn is_forbidden(&self, u: usize, v: usize) -> bool {
        self.weight(u, v) == FORBIDDEN
    }

    /// For each original node, the node that it is now part of.
    pub fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    pub(crate) fn paid(&self) -> i64 {
        self.paid
    }

    pub fn forbid(&mut self, u: usize, v: usize) {
        self.paid += self.weight(u, v).max(0);
        self.set(u, v, FORBIDDEN);
    }

    /// Joins `gone` to `kept`, which must be the lower. The last node takes the number `gone`.
    pub fn merge(&mut self, kept: usize, gone: usize) {
        debug_assert!(kept < gone && !self.is_forbidden(kept, gone));
        let last = self.len - 1;
        self.paid += (-self.weight(kept, gone)).max(0);
        for other in (0..self.len).filter(|&other| other != kept && other != gone) {
            let (a, b) = (self.weight(kept, other), self.weight(gone, other));
            self.paid += a.max(b).min(-a.min(b)).max(0);
            self.set(kept, other, if a.min(b) == FORBIDDEN { FORBIDDEN } else { a + b });
        }
        for other in (0..last).filter(|&other| other != gone) {
            self.set(gone, other, self.weight(last, other));
        }
        for node in &mut self.nodes {
            *node = renumber(*node as usize, kept, gone, last) as u32;
        }
        self.len = last;
    }

    /// The whole cost of giving the current nodes these labels.
    pub(crate) fn cost(&self, labels: &[u32]) -> i64 {
        let cost = |(u, v): (usize, usize)| {
            self.weight(u, v) * if labels[u] == labels[v] { -1 } else { 1 }
        };
        self.paid + self.pairs().map(|pair| cost(pair).max(0)).sum::<i64>()
    }

    /// Labels for the original nodes from those of the current ones.
    pub(crate) fn expand(&self, labels: &[u32]) -> Labels {
        self.nodes.iter().map(|&node| labels[node as usize]).collect()
    }

    fn set(&mut self, u: usize, v: usize, weight: i64) {
        self.weights[u * self.stride + v] = weight;
        self.weights[v * self.stride + u] = weight;
    }
}

/// What a node is called after [`Matrix::merge`].
pub(crate) fn renumber(node: usize, kept: usize, gone: usize, last: usize) -> usize {
    match node {
        _ if node == gone => kept,
        _ if node == last => gone,
        _ => node,
    }
}
