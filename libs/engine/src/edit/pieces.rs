use std::cmp::Reverse;

use foldhash::HashMap;

use super::Edit;
use crate::{Clustering, Pair, Record};

/// A larger piece and its partner are named by their heads. Naming another member would take that
/// one's branch out of turn, and so change every merge that follows it.
const SMALL_PIECE: usize = 32;

/// The parts of the groups that need no answers to hold together.
pub(super) struct Pieces {
    /// Of all records; only those of the edit mean anything.
    number_of: Vec<u32>,
    /// Each piece's head and size.
    heads: Vec<(Record, usize)>,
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
        let mut pieces = Self { number_of: vec![0; edit.group_of.len()], heads: Vec::new() };
        let mut by_branch = Vec::from_iter(edit.records.iter().zip(&edit.branches));
        by_branch.sort_by_key(|(_, branch)| Reverse(branch.size));
        let mut numbers = HashMap::default();
        for (&record, _) in by_branch {
            let share = share(record).filter(|s| !loosens_strays || sizes[s] == largest[&s.0]);
            let mut begin = || {
                pieces.heads.push((record, share.map_or(1, |share| sizes[&share])));
                pieces.heads.len() as u32 - 1
            };
            pieces.number_of[record as usize] = match share {
                Some(share) => *numbers.entry(share).or_insert_with(begin),
                None => begin(),
            };
        }
        pieces
    }

    pub fn count(&self) -> usize {
        self.heads.len()
    }

    pub fn numbers(&self, pair: Pair) -> [u32; 2] {
        [pair.low(), pair.high()].map(|record| self.number_of[record as usize])
    }

    pub fn part(&self, pair: Pair) -> bool {
        let [low, high] = self.numbers(pair);
        low != high
    }

    /// The pair whose answer joins the pieces of this one.
    pub fn named(&self, pair: Pair) -> Pair {
        let [low, high] = self.numbers(pair).map(|piece| self.heads[piece as usize]);
        if low.1.max(high.1) > SMALL_PIECE { Pair::new(low.0, high.0) } else { pair }
    }
}
