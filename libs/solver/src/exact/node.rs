use crate::{Effort, Labels, Matrix, Stop, local_search, relaxation::Relaxation};

const LEAST_VIOLATION: f64 = 0.02;
const STEPS_PER_SEPARATION: usize = 6;

/// Stands for a forbidden pair's residual, where infinity would spoil the sums.
const NEVER: f64 = -1e15;

/// A subproblem, with the packing that it inherited.
#[derive(Clone)]
pub struct Node {
    pub matrix: Matrix,
    /// Holds for every clustering in it.
    pub bound: f64,
    relaxation: Relaxation,
}

pub struct Choice {
    pub u: usize,
    pub v: usize,
    pub merge_first: bool,
}

/// Every clustering in the node costs too much.
pub struct Hopeless;

impl Node {
    pub fn new(matrix: Matrix, guess: &[u32]) -> Self {
        let relaxation =
            Relaxation::new(&matrix, usize::MAX, |u, v| f64::from(guess[u] == guess[v]));
        Self { bound: matrix.paid() as f64, matrix, relaxation }
    }

    /// `u` is the lower.
    pub fn merge(&mut self, u: usize, v: usize) {
        self.relaxation.merge(&self.matrix, u, v);
        self.matrix.merge(u, v);
    }

    /// Whether no pair wants to be together any more, so that single nodes are optimal.
    pub fn is_settled(&self) -> bool {
        self.matrix.pairs().all(|(u, v)| self.matrix.weight(u, v) <= 0)
    }

    /// Applies the heavy-pair rules of Böcker, Briesemeister and Klau, which keep some optimum.
    /// This must follow any change to the matrix.
    pub fn simplify(&mut self) {
        let mut u = 0;
        while u < self.matrix.len() {
            let row = self.matrix.row(u);
            let attraction =
                |node| self.matrix.row(node).iter().map(|&weight| weight.max(0)).sum::<i64>();
            let (own, total) = (attraction(u), row.iter().map(|weight| weight.abs()).sum::<i64>());
            let is_heavy = |&v: &usize| {
                row[v] > 0
                    && 2 * row[v] >= own
                    && (2 * row[v] >= total || 3 * row[v] >= own + attraction(v))
            };
            if let Some(v) = (0..row.len()).find(is_heavy) {
                self.merge(u.min(v), u.max(v));
                u = u.min(v);
                continue;
            }
            for v in (0..self.matrix.len()).filter(|&v| v != u) {
                if -self.matrix.weight(u, v) >= own {
                    self.matrix.forbid(u, v);
                }
            }
            u += 1;
        }
        self.relaxation.reload(&self.matrix);
    }

    /// Adds stars and raises the bound, but no further than past `enough`.
    pub fn ascend(&mut self, enough: f64, stop: Stop<'_>) {
        self.relaxation.separate(&self.matrix, LEAST_VIOLATION, stop);
        for _ in 0..STEPS_PER_SEPARATION {
            self.relaxation.step(&self.matrix);
            self.bound = self.bound.max(self.relaxation.bound(&self.matrix));
            if self.bound > enough || stop() {
                return;
            }
        }
    }

    /// The relaxation's solution, made a clustering and polished.
    pub fn rounded(&self, seed: u64) -> Labels {
        let len = self.matrix.len();
        let mut labels: Vec<Option<u32>> = vec![None; len];
        for pivot in (0..len).map(|place| (place + seed as usize) % len) {
            let label = *labels[pivot].get_or_insert(pivot as u32);
            for other in (0..len).filter(|&other| label == pivot as u32 && other != pivot) {
                if self.relaxation.x(pivot, other) > 0.5 {
                    labels[other].get_or_insert(label);
                }
            }
        }
        let labels = labels.into_iter().flatten().collect();
        local_search::improve(&self.matrix.to_instance(), labels, seed, Effort::NONE, &|| false)
    }

    /// Fixes every pair whose other choice would cost more than `most`. Returns the pair that is
    /// best to branch on, or `None` if there is none or the matrix changed shape.
    ///
    /// The residuals are a clustering problem of their own, on top of the bound. Deciding a pair
    /// costs its residual, and one conflict with each third node.
    pub fn fix_pairs(&mut self, most: f64, stop: Stop<'_>) -> Result<Option<Choice>, Hopeless> {
        let room = most - self.relaxation.bound(&self.matrix);
        let (len, residuals) = (self.matrix.len(), self.relaxation.residuals(&self.matrix));
        let residuals: Vec<f64> =
            residuals.into_iter().map(|residual| residual.max(NEVER)).collect();
        let liked: Vec<Vec<usize>> = residuals
            .chunks(len.max(1))
            .map(|row| (0..len).filter(|&v| row[v] > 1e-9).collect())
            .collect();
        let (mut merges, mut has_forbidden, mut best) = (Vec::new(), false, None);
        let unrest: Vec<f64> =
            (0..len).map(|u| (0..len).map(|v| self.unrest(u, v)).sum()).collect();
        for (u, v) in self.matrix.pairs().filter(|&(u, v)| residuals[u * len + v] > NEVER) {
            if v == len - 1 && best.is_some() && stop() {
                break;
            }
            let residual = residuals[u * len + v];
            let (mut if_apart, mut if_together) = (residual.max(0.0), (-residual).max(0.0));
            for (a, b) in [(u, v), (v, u)] {
                for &third in liked[a].iter().filter(|&&third| third != b) {
                    let (near, far) = (residuals[a * len + third], residuals[b * len + third]);
                    if_together += near.min(-far).max(0.0);
                    if_apart += near.min(far).max(0.0) / 2.0;
                }
            }
            match (if_apart > room, if_together > room) {
                (true, true) => return Err(Hopeless),
                (true, false) => merges.push((u, v)),
                (false, true) => {
                    self.matrix.forbid(u, v);
                    has_forbidden = true;
                }
                (false, false) => {
                    let merit = (self.unrest(u, v) + 1e-3) * (1.0 + unrest[u] * unrest[v]).sqrt();
                    if best.as_ref().is_none_or(|&(known, _)| merit > known) {
                        best = Some((
                            merit,
                            Choice { u, v, merge_first: self.relaxation.x(u, v) >= 0.5 },
                        ));
                    }
                }
            }
        }
        if merges.is_empty() {
            if has_forbidden {
                self.relaxation.reload(&self.matrix);
            }
            return Ok(best.map(|(_, choice)| choice));
        }
        self.merge_all(merges).map(|()| None)
    }

    /// How far the relaxation is from deciding a pair, by its weight.
    fn unrest(&self, u: usize, v: usize) -> f64 {
        let x = if u == v { 0.0 } else { self.relaxation.x(u, v) };
        x.min(1.0 - x) * (self.matrix.weight(u, v).abs() as f64 + 0.5)
    }

    fn merge_all(&mut self, merges: Vec<(usize, usize)>) -> Result<(), Hopeless> {
        // Merges renumber the nodes, so each is followed through one of its originals.
        let mut witnesses = vec![0; self.matrix.len()];
        self.matrix
            .nodes()
            .iter()
            .enumerate()
            .for_each(|(original, &node)| witnesses[node as usize] = original);
        for (u, v) in merges {
            let [u, v] = [u, v].map(|node| self.matrix.nodes()[witnesses[node]] as usize);
            if self.matrix.is_forbidden(u, v) {
                return Err(Hopeless);
            }
            if u != v {
                self.merge(u.min(v), u.max(v));
            }
        }
        self.simplify();
        Ok(())
    }
}
