use foldhash::HashMap;

use super::Edit;
use crate::{Clustering, Pair, Record};

/// The parts of the groups that need no answers to hold together.
pub(super) struct Pieces {
    /// Of all records; only those of the edit mean anything.
    number_of: Vec<u32>,
    pub count: usize,
}

impl Pieces {
    /// With no `clustering`, each record is a piece. Otherwise each group's share of a cluster is,
    /// unless another group has more of that cluster and `loosens_strays`.
    pub fn new(edit: &Edit<'_>, clustering: Option<&Clustering>, loosens_strays: bool) -> Self {
        let share = |record: Record| Some((clustering?.cluster_of(record), edit.group(record)));
        let (mut sizes, mut largest) = (HashMap::default(), HashMap::default());
        for share @ (cluster, _) in edit.records.iter().filter_map(|&record| share(record)) {
            let size: &mut usize = sizes.entry(share).or_default();
            *size += 1;
            largest.entry(cluster).and_modify(|most| *most = (*size).max(*most)).or_insert(1);
        }
        let mut pieces = Self { number_of: vec![0; edit.group_of.len()], count: 0 };
        let mut numbers = HashMap::default();
        for &record in &edit.records {
            let share = share(record).filter(|s| !loosens_strays || sizes[s] == largest[&s.0]);
            let mut begin = || {
                pieces.count += 1;
                pieces.count as u32 - 1
            };
            pieces.number_of[record as usize] = match share {
                Some(share) => *numbers.entry(share).or_insert_with(begin),
                None => begin(),
            };
        }
        pieces
    }

    pub fn numbers(&self, pair: Pair) -> [u32; 2] {
        [pair.low(), pair.high()].map(|record| self.number_of[record as usize])
    }

    pub fn part(&self, pair: Pair) -> bool {
        let [low, high] = self.numbers(pair);
        low != high
    }
}
