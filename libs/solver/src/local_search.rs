//! Iterated local search: shake one neighbourhood, let its nodes settle, and keep the result
//! unless it is worse.

use std::collections::VecDeque;

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus, seq::SliceRandom};

use crate::{Instance, Labels, Stop, go_on_at};

/// How long to go on without improvement, in adjacency entries read, so that results repeat.
#[derive(Clone, Copy, Debug)]
pub struct Effort(f64);

impl Effort {
    pub(crate) const NONE: Self = Self(0.0);
    pub const QUICK: Self = Self(4e6);
    pub const THOROUGH: Self = Self(4e7);

    /// A component's part of the effort. However large the input, each gets a few passes, and a
    /// tiny one no more than it can use.
    pub(crate) fn share(self, part: &Instance, whole: &Instance) -> Self {
        let passes = (self.0 / whole.volume() as f64).max(6.0);
        let useful = (part.len() as f64 - 2.0).max(0.0).powi(2) * 4.0;
        Self(passes.min(useful) * part.volume() as f64)
    }
}

pub(crate) fn search(instance: &Instance, seed: u64, effort: Effort, stop: Stop<'_>) -> Labels {
    improve(instance, (0..instance.len() as u32).collect(), seed, effort, stop)
}

/// `None` if it `gives_up` before the first local optimum.
pub(crate) fn search_unless(
    gives_up: Stop<'_>,
    instance: &Instance,
    seed: u64,
    effort: Effort,
    stop: Stop<'_>,
) -> Option<Labels> {
    let mut search = Search::new(instance, (0..instance.len() as u32).collect(), seed);
    let order = search.enqueue_all();
    for step in 0.. {
        go_on_at(step, gives_up)?;
        if !search.move_next() {
            break;
        }
    }
    Some(search.iterate(&order, effort, stop))
}

pub(crate) fn improve(
    instance: &Instance,
    start: Labels,
    seed: u64,
    effort: Effort,
    stop: Stop<'_>,
) -> Labels {
    let mut search = Search::new(instance, start, seed);
    let order = search.enqueue_all();
    search.settle();
    search.iterate(&order, effort, stop)
}

struct Search<'a> {
    instance: &'a Instance,
    labels: Labels,
    /// The records in each cluster.
    loads: Vec<i64>,
    /// May also hold labels that are in use again.
    vacant: Vec<u32>,
    is_listed_vacant: Vec<bool>,
    /// The bonus of the node in hand with each cluster, and the clusters that have one.
    pulls: Vec<i64>,
    pulling: Vec<u32>,
    queue: VecDeque<u32>,
    is_queued: Vec<bool>,
    /// Since the last shake: each move with where it came from, and their total gain.
    moves: Vec<(u32, u32)>,
    gain: i64,
    work: usize,
    rng: Xoshiro256PlusPlus,
}

impl<'a> Search<'a> {
    fn new(instance: &'a Instance, labels: Labels, seed: u64) -> Self {
        let nodes = instance.len();
        let mut loads = vec![0; nodes];
        (0..).zip(&labels).for_each(|(node, &label)| loads[label as usize] += instance.size(node));
        Self {
            instance,
            labels,
            loads,
            vacant: (0..nodes as u32).collect(),
            is_listed_vacant: vec![true; nodes],
            pulls: vec![0; nodes],
            pulling: Vec::new(),
            queue: VecDeque::new(),
            is_queued: vec![false; nodes],
            moves: Vec::new(),
            gain: 0,
            work: 0,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
        }
    }

    /// Returns their random order. A single node has nowhere to go.
    fn enqueue_all(&mut self) -> Vec<u32> {
        let nodes = self.instance.len() as u32;
        let mut order = Vec::from_iter((0..nodes).filter(|_| nodes > 1));
        order.shuffle(&mut self.rng);
        order.iter().for_each(|&node| self.enqueue(node));
        order
    }

    /// From a local optimum, shakes the nodes in `order`.
    fn iterate(mut self, order: &[u32], effort: Effort, stop: Stop<'_>) -> Labels {
        let (patience, mut improved_at, started_at) = (effort.0 as usize, self.work, self.work);
        for (round, &node) in order.iter().cycle().enumerate() {
            let is_spent =
                self.work - improved_at >= patience || self.work - started_at >= 3 * patience;
            if is_spent || (round % 64 == 0 && stop()) {
                break;
            }
            self.moves.clear();
            self.gain = 0;
            self.shake(node);
            self.settle();
            match self.gain {
                1.. => improved_at = self.work,
                0 => {}
                _ => self.take_back(),
            }
        }
        self.labels
    }

    /// Forces `node` and some of its neighbours into a new cluster, or into a neighbour's.
    fn shake(&mut self, node: u32) {
        self.work += 1;
        let neighbours = self.instance.neighbours(node);
        let Some(&other) = neighbours.get(self.rng.random_range(0..neighbours.len().max(1))) else {
            return;
        };
        let (own, theirs) = (self.labels[node as usize], self.labels[other as usize]);
        let kind = self.rng.random_range(0..4);
        let target =
            if kind == 0 && own != theirs { theirs } else { self.vacancy().unwrap_or(theirs) };
        let share = self.rng.random::<f64>();
        self.force(node, target);
        for &neighbour in neighbours {
            let follows = match kind {
                0 => self.labels[neighbour as usize] == own,
                1 => self.rng.random_bool(share),
                2 => {
                    neighbour == other
                        || self.instance.neighbours(other).binary_search(&neighbour).is_ok()
                }
                _ => self.labels[neighbour as usize] == own && self.rng.random_bool(0.5),
            };
            if follows {
                self.force(neighbour, target);
            }
        }
        // The forced nodes come last, or they would only go straight back.
        for index in 0..self.moves.len() {
            self.enqueue(self.moves[index].0);
        }
    }

    fn force(&mut self, node: u32, target: u32) {
        if self.labels[node as usize] != target {
            self.weigh_clusters(node);
            self.relocate(node, target);
        }
    }

    /// Moves queued nodes to their best cluster until none wants to move.
    fn settle(&mut self) {
        while self.move_next() {}
    }

    /// Returns whether a node was queued.
    fn move_next(&mut self) -> bool {
        let Some(node) = self.queue.pop_front() else { return false };
        self.is_queued[node as usize] = false;
        self.weigh_clusters(node);
        let own = self.labels[node as usize];
        let mut best = (self.worth(node, own), own);
        for &label in &self.pulling {
            let worth = self.worth(node, label);
            if worth > best.0 || (worth == best.0 && best.1 != own && self.rng.random_bool(0.5)) {
                best = (worth, label);
            }
        }
        let target = if best.0 < 0 { self.vacancy().unwrap_or(best.1) } else { best.1 };
        if target != own {
            self.relocate(node, target);
        }
        true
    }

    fn weigh_clusters(&mut self, node: u32) {
        self.pulling.drain(..).for_each(|label| self.pulls[label as usize] = 0);
        for (neighbour, bonus) in self.instance.row(node) {
            let label = self.labels[neighbour as usize];
            if self.pulls[label as usize] == 0 {
                self.pulling.push(label);
            }
            self.pulls[label as usize] += bonus;
        }
        self.work += 4 + self.instance.neighbours(node).len();
    }

    /// What the weighed node gains in a cluster, against being alone.
    fn worth(&self, node: u32, label: u32) -> i64 {
        let size = self.instance.size(node);
        let others =
            self.loads[label as usize] - if label == self.labels[node as usize] { size } else { 0 };
        self.pulls[label as usize] - size * others
    }

    /// Moves the weighed node, and wakes the neighbours that it leaves outside.
    fn relocate(&mut self, node: u32, target: u32) {
        let source = self.labels[node as usize];
        self.gain += self.worth(node, target) - self.worth(node, source);
        self.moves.push((node, source));
        self.assign(node, target);
        for &neighbour in self.instance.neighbours(node) {
            if self.labels[neighbour as usize] != target || self.loads[target as usize] < 16 {
                self.enqueue(neighbour);
            }
        }
        self.work += self.instance.neighbours(node).len() / 2;
    }

    fn take_back(&mut self) {
        while let Some((node, source)) = self.moves.pop() {
            self.assign(node, source);
        }
    }

    fn assign(&mut self, node: u32, target: u32) {
        let source = std::mem::replace(&mut self.labels[node as usize], target) as usize;
        self.loads[source] -= self.instance.size(node);
        self.loads[target as usize] += self.instance.size(node);
        if self.loads[source] == 0 && !std::mem::replace(&mut self.is_listed_vacant[source], true) {
            self.vacant.push(source as u32);
        }
    }

    fn vacancy(&mut self) -> Option<u32> {
        while let Some(label) = self.vacant.pop_if(|label| self.loads[*label as usize] > 0) {
            self.is_listed_vacant[label as usize] = false;
        }
        self.vacant.last().copied()
    }

    fn enqueue(&mut self, node: u32) {
        if !std::mem::replace(&mut self.is_queued[node as usize], true) {
            self.queue.push_back(node);
        }
    }
}
