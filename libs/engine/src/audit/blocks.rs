//! Sets of pairs that are too many to list.

use rayon::prelude::*;

use crate::{Clustering, Graph, Pair, Record, chance, quality::pairs_among};

#[derive(Clone, Copy)]
pub enum Block<'a> {
    Within(&'a [Record]),
    Between(&'a [Record], &'a [Record]),
}

/// The members of each cluster.
pub struct Members<'a> {
    clustering: &'a Clustering,
    records: Vec<Record>,
    starts: Vec<usize>,
}

impl<'a> Block<'a> {
    pub fn pair_count(self) -> u64 {
        match self {
            Self::Within(all) => pairs_among(all.len() as u64),
            Self::Between(a, b) => a.len() as u64 * b.len() as u64,
        }
    }

    /// A record of each side.
    pub fn corners(self) -> [Record; 2] {
        match self {
            Self::Within(all) => [all[0], all[all.len() - 1]],
            Self::Between(a, b) => [a[0], b[0]],
        }
    }

    /// Each pair with a chance of one in `weight`. It takes time only for those that are drawn.
    pub fn thinned(self, weight: u64, salt: u64) -> impl Iterator<Item = Pair> + 'a {
        let [a, b] = self.corners().map(u64::from);
        let log_of_passing = (-1.0 / weight as f64).ln_1p();
        let mut next = 0_u64;
        std::iter::from_fn(move || {
            let luck = 1.0 - chance::uniform(salt, [a, b, next]);
            let drawn = next.saturating_add((luck.ln() / log_of_passing) as u64);
            next = drawn.saturating_add(1);
            (drawn < self.pair_count()).then(|| self.pair(drawn))
        })
    }

    fn pair(self, index: u64) -> Pair {
        match self {
            // Around a circle: each record with the next, then each with the next but one, and so on.
            Self::Within(all) => {
                let (distance, first) = (1 + index / all.len() as u64, index % all.len() as u64);
                Pair::new(all[first as usize], all[(first + distance) as usize % all.len()])
            }
            Self::Between(a, b) => {
                let width = b.len() as u64;
                Pair::new(a[(index / width) as usize], b[(index % width) as usize])
            }
        }
    }
}

impl<'a> Members<'a> {
    /// Within a cluster, the members of each of its `parts` come together.
    pub fn new(clustering: &'a Clustering, parts: &Clustering) -> Self {
        let mut records = Vec::from_iter(0..clustering.labels().len() as Record);
        records.par_sort_unstable_by_key(|&r| (clustering.cluster_of(r), parts.cluster_of(r), r));
        let mut starts = vec![0];
        for size in clustering.sizes() {
            starts.push(starts[starts.len() - 1] + size as usize);
        }
        Self { clustering, records, starts }
    }

    pub fn within(&self) -> impl Iterator<Item = Block<'_>> + Clone {
        self.clusters().filter(|members| members.len() > 1).map(Block::Within)
    }

    /// The pairs within the clusters that are not within one of the `parts` that they were ordered by.
    pub fn across<'b>(&'b self, parts: &'b Clustering) -> impl Iterator<Item = Block<'b>> + Clone {
        self.clusters().flat_map(move |members| {
            let runs = members.chunk_by(move |&a, &b| parts.cluster_of(a) == parts.cluster_of(b));
            let with_earlier = move |start: &mut usize, run: &'b [Record]| {
                *start += run.len();
                Some(Block::Between(run, &members[..*start - run.len()]))
            };
            runs.scan(0, with_earlier).skip(1)
        })
    }

    /// A graph of the records of `like` that links the clusters which share one of `pairs`.
    pub fn links(&self, like: &Graph, pairs: impl Iterator<Item = Pair>) -> Graph {
        like.with_pairs(
            pairs.filter_map(|pair| Some((self.leaders(pair)?, 1.0))).collect::<Vec<_>>(),
        )
    }

    /// The pairs between each two clusters that have one of these [`links`](Self::links).
    pub fn between<'b>(&'b self, links: &'b Graph) -> impl Iterator<Item = Block<'b>> {
        links.pairs().map(|(link, _)| Block::Between(self.of(link.low()), self.of(link.high())))
    }

    /// What stands for a pair in those links, unless it lies within a cluster.
    pub fn leaders(&self, pair: Pair) -> Option<Pair> {
        let leader = |record| self.of(record)[0];
        (!self.clustering.joins(pair)).then(|| Pair::new(leader(pair.low()), leader(pair.high())))
    }

    fn of(&self, member: Record) -> &[Record] {
        let cluster = self.clustering.cluster_of(member) as usize;
        &self.records[self.starts[cluster]..self.starts[cluster + 1]]
    }

    fn clusters(&self) -> impl Iterator<Item = &[Record]> + Clone {
        self.starts.windows(2).map(|bounds| &self.records[bounds[0]..bounds[1]])
    }
}
