//! A lower bound from a fractional packing of stars, which is the dual of the linear relaxation.
//!
//! Let `x` be 1 for a pair that is together. A centre and some leaves satisfy
//! `Σ x(centre, leaf) - Σ x(leaf, leaf) ≤ 1`: an induced star with `l` leaves costs `l - 1`, and two
//! leaves give the triangle inequality. Packing a star takes its amount off the weights of its
//! pairs. Any amounts give a valid bound, so they need not converge; they are raised by coordinate
//! ascent on a proximal version of the relaxation, whose `x` shows which stars to add.

use foldhash::HashSet;

use crate::{Matrix, Stop, matrix::renumber};

/// Sweeps over the stars between two moves of the proximal centre.
const SWEEPS_PER_STEP: usize = 3;

#[derive(Clone)]
pub(crate) struct Relaxation {
    stride: usize,
    /// Only the entries with `u < v` are used.
    cells: Vec<Cell>,
    stars: Vec<Star>,
    most_leaves: usize,
}

#[derive(Clone, Copy, Default)]
struct Cell {
    /// The pair's weight less what the stars have taken. Infinitely negative if it is forbidden.
    residual: f64,
    centre: f64,
    /// How far `x` moves from the centre for a residual of 1.
    pliancy: f64,
}

#[derive(Clone)]
struct Star {
    /// The centre, then the leaves in ascending order.
    nodes: Vec<u16>,
    /// The cells of the centre's pairs, then those between leaves that are not forbidden.
    cells: Vec<u32>,
    amount: f64,
}

/// An optimum of the relaxation with triangle inequalities alone.
#[non_exhaustive]
pub struct LpSolution {
    /// A lower bound on the cost of any clustering.
    pub value: f64,
    relaxation: Relaxation,
}

impl Cell {
    fn unclamped(self) -> f64 {
        self.centre + self.residual * self.pliancy
    }

    fn x(self) -> f64 {
        self.unclamped().clamp(0.0, 1.0)
    }
}

impl Relaxation {
    /// `start` is the first guess at `x`.
    pub fn new(matrix: &Matrix, most_leaves: usize, start: impl Fn(usize, usize) -> f64) -> Self {
        let stride = matrix.len();
        let cells = vec![Cell::default(); stride * stride];
        let mut relaxation = Self { stride, cells, stars: Vec::new(), most_leaves };
        for (u, v) in matrix.pairs() {
            relaxation.cells[u * stride + v].centre = start(u, v);
        }
        relaxation.reload(matrix);
        relaxation
    }

    pub fn x(&self, u: usize, v: usize) -> f64 {
        self.cells[self.index(u, v)].x()
    }

    /// All residuals, as a full square with a zero diagonal.
    pub fn residuals(&self, matrix: &Matrix) -> Vec<f64> {
        self.square(matrix, |cell| cell.residual)
    }

    pub fn bound(&self, matrix: &Matrix) -> f64 {
        let kept = |(u, v)| {
            matrix.weight(u, v).max(0) as f64 - self.cells[self.index(u, v)].residual.max(0.0)
        };
        let packed: f64 = self.stars.iter().map(|star| star.amount).sum();
        matrix.paid() as f64 + matrix.pairs().map(kept).sum::<f64>() - packed
    }

    /// Follows a merge that is about to be made in `matrix`. [`reload`](Self::reload) must follow.
    pub fn merge(&mut self, matrix: &Matrix, kept: usize, gone: usize) {
        let last = matrix.len() - 1;
        for other in (0..=last).filter(|&other| other != kept && other != gone) {
            let (ours, theirs) = (self.index(kept, other), self.index(gone, other));
            self.cells[ours].centre = self.cells[ours].centre.midpoint(self.cells[theirs].centre);
        }
        for other in (0..last).filter(|&other| other != gone) {
            let (to, from) = (self.index(gone, other), self.index(last, other));
            self.cells[to] = self.cells[from];
        }
        for node in self.stars.iter_mut().flat_map(|star| &mut star.nodes) {
            *node = renumber(*node as usize, kept, gone, last) as u16;
        }
    }

    /// Takes the weights anew from `matrix`, keeping the stars that still make sense.
    pub fn reload(&mut self, matrix: &Matrix) {
        for (u, v) in matrix.pairs() {
            let (cell, weight) = (&mut self.cells[u * self.stride + v], matrix.weight(u, v) as f64);
            cell.residual = if matrix.is_forbidden(u, v) { f64::NEG_INFINITY } else { weight };
            cell.pliancy = 1.0 / weight.abs().max(1.0);
        }
        let mut stars = std::mem::take(&mut self.stars);
        for star in &mut stars {
            let centre = star.nodes[0];
            let mut leaves = star.nodes.split_off(1);
            if leaves.contains(&centre) {
                continue;
            }
            leaves.retain(|&leaf| !matrix.is_forbidden(centre.into(), leaf.into()));
            leaves.sort_unstable();
            leaves.dedup();
            star.nodes.extend(leaves);
        }
        stars.retain(|star| star.nodes.len() > 2);
        stars.sort_by(|a, b| a.nodes.cmp(&b.nodes));
        for copies in stars.chunk_by(|a, b| a.nodes == b.nodes) {
            let mut star = self.star(copies[0].nodes.clone());
            star.pack(copies.iter().map(|copy| copy.amount).sum(), &mut self.cells);
            self.stars.push(star);
        }
    }

    /// Sweeps over the stars, then moves the proximal centre to `x`. Returns how far that was.
    pub fn step(&mut self, matrix: &Matrix) -> f64 {
        for _ in 0..SWEEPS_PER_STEP {
            self.stars.iter_mut().for_each(|star| star.adjust(&mut self.cells));
        }
        let mut distance = 0.0;
        for (u, v) in matrix.pairs() {
            let cell = &mut self.cells[u * self.stride + v];
            distance += (cell.x() - cell.centre).abs();
            cell.centre = cell.x();
        }
        distance
    }

    /// Drops the unused stars, and packs those that `x` violates by over `tolerance`. Returns how
    /// many it found.
    pub fn separate(&mut self, matrix: &Matrix, tolerance: f64, stop: Stop<'_>) -> usize {
        self.stars.retain(|star| star.amount > 0.0);
        let mut known: HashSet<Vec<u16>> =
            self.stars.iter().map(|star| star.nodes.clone()).collect();
        let (len, before) = (matrix.len(), self.stars.len());
        let mut x: Vec<f32> = self.square(matrix, |cell| cell.x() as f32);
        let (mut near, mut gains) = (Vec::new(), Vec::new());
        for centre in (0..len).take_while(|_| !stop()) {
            near.clear();
            near.extend((0..len).filter(|&other| x[centre * len + other] > tolerance as f32));
            for &first in &near {
                // Each further leaf is the one that adds the most to the violation.
                gains.clear();
                gains.extend(near.iter().map(|&other| (x[centre * len + other], other)));
                let (mut nodes, mut excess, mut leaf) =
                    (vec![centre as u16], -1.0, (x[centre * len + first], first));
                loop {
                    excess += leaf.0;
                    nodes.push(leaf.1 as u16);
                    let row = &x[leaf.1 * len..][..len];
                    gains.retain_mut(|(gain, other)| {
                        *gain -= row[*other];
                        *gain > tolerance as f32 && *other != leaf.1
                    });
                    let offset = (centre + first) % gains.len().max(1);
                    let rotated = gains[offset..].iter().chain(&gains[..offset]);
                    match rotated.max_by(|a, b| a.0.total_cmp(&b.0)) {
                        Some(&best) if nodes.len() <= self.most_leaves => leaf = best,
                        _ => break,
                    }
                }
                nodes[1..].sort_unstable();
                if f64::from(excess) > tolerance && known.insert(nodes.clone()) {
                    let mut star = self.star(nodes);
                    star.adjust(&mut self.cells);
                    for &cell in &star.cells {
                        let (u, v) = (cell as usize / self.stride, cell as usize % self.stride);
                        x[u * len + v] = self.cells[cell as usize].x() as f32;
                        x[v * len + u] = x[u * len + v];
                    }
                    self.stars.push(star);
                }
            }
        }
        self.stars.len() - before
    }

    fn star(&self, nodes: Vec<u16>) -> Star {
        let (centre, leaves) = (nodes[0] as usize, &nodes[1..]);
        let mut cells: Vec<u32> =
            leaves.iter().map(|&leaf| self.index(centre, leaf.into()) as u32).collect();
        for (place, &leaf) in leaves.iter().enumerate() {
            let later =
                leaves[place + 1..].iter().map(|&other| self.index(leaf.into(), other.into()));
            cells.extend(
                later.filter(|&cell| self.cells[cell].residual.is_finite()).map(|cell| cell as u32),
            );
        }
        Star { nodes, cells, amount: 0.0 }
    }

    fn square<T: Copy + Default>(&self, matrix: &Matrix, value: impl Fn(Cell) -> T) -> Vec<T> {
        let len = matrix.len();
        let mut square = vec![T::default(); len * len];
        for (u, v) in matrix.pairs() {
            square[u * len + v] = value(self.cells[u * self.stride + v]);
            square[v * len + u] = square[u * len + v];
        }
        square
    }

    fn index(&self, u: usize, v: usize) -> usize {
        u.min(v) * self.stride + u.max(v)
    }
}

impl Star {
    /// Changes the amount towards the one at which `x` just meets this star's inequality.
    fn adjust(&mut self, cells: &mut [Cell]) {
        let (rays, rim) = self.cells.split_at(self.nodes.len() - 1);
        let total = |part: &[u32]| part.iter().map(|&cell| cells[cell as usize].x()).sum::<f64>();
        let excess = total(rays) - total(rim) - 1.0;
        if excess.abs() < 1e-9 || (excess < 0.0 && self.amount == 0.0) {
            return;
        }
        // Every pair that can still move in its direction is counted, so the step never overshoots.
        let give = |part: &[u32], falls: bool| {
            let part = part.iter().map(|&cell| cells[cell as usize]);
            let can_move =
                |cell: &Cell| if falls { cell.unclamped() > 0.0 } else { cell.unclamped() < 1.0 };
            part.filter(can_move).map(|cell| cell.pliancy).sum::<f64>()
        };
        let change = excess / (give(rays, excess > 0.0) + give(rim, excess < 0.0));
        self.pack(change.max(-self.amount), cells);
    }

    fn pack(&mut self, amount: f64, cells: &mut [Cell]) {
        let (rays, rim) = self.cells.split_at(self.nodes.len() - 1);
        rays.iter().for_each(|&cell| cells[cell as usize].residual -= amount);
        rim.iter().for_each(|&cell| cells[cell as usize].residual += amount);
        self.amount += amount;
    }
}

/// Solves the relaxation with triangle inequalities alone, to about three digits in each `x`.
pub fn solve_lp(matrix: &Matrix, stop: Stop<'_>) -> LpSolution {
    const MOST_ROUNDS: usize = 400;
    let mut relaxation = Relaxation::new(matrix, 2, |u, v| f64::from(matrix.weight(u, v) > 0));
    let mut value = 0.0_f64;
    for _ in (0..MOST_ROUNDS).take_while(|_| !stop()) {
        let found = relaxation.separate(matrix, 1e-3, stop);
        let moved = (0..10).map(|_| relaxation.step(matrix)).last().unwrap_or(0.0);
        value = value.max(relaxation.bound(matrix));
        if found == 0 && moved < 1e-3 {
            break;
        }
    }
    LpSolution { value, relaxation }
}

impl LpSolution {
    /// From 0 for two nodes that are together to 1 for two that are apart.
    pub fn distance(&self, u: usize, v: usize) -> f64 {
        1.0 - self.relaxation.x(u, v)
    }
}
