//! The answers that bring about a split or a merge.

mod pieces;

use foldhash::{HashMap, HashSet};
use pieces::Pieces;
use rayon::prelude::*;

use crate::{Answers, Authority, Clustering, Graph, Inquiry, Pair, Record, UnionFind, Verdict};

/// So many rounds add only what the last result lacked. After them, every record gets an answer.
const SPARING_ROUNDS: usize = 3;

/// Of the listed pairs across a split, the strongest so many are denied in one round.
const MOST_DENIALS: usize = 2000;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EditPlan {
    /// New and changed ones, which stand as [`Authority::Edit`].
    pub answers: Vec<(Pair, Verdict)>,
    /// What the inquiry will make of them.
    pub clustering: Clustering,
}

/// Why no answers can bring an edit about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EditObstacle {
    MustLink(Pair),
    CannotLink(Pair),
    /// By constraints or answers that lead through other records.
    Overruled,
}

/// Answers with which each of the disjoint `groups` lies in one cluster, and no two in the same. A split
/// has two groups and a merge has one. `current` is the inquiry's clustering.
///
/// Each answer follows from the groups, and few are given: what scores already hold together stays unconfirmed.
pub fn plan_edit(
    inquiry: &Inquiry,
    current: &Clustering,
    groups: &[&[Record]],
) -> Result<EditPlan, EditObstacle> {
    let edit = Edit::new(inquiry, groups);
    let is_broken = |&(pair, together): &(Pair, bool)| edit.wants(pair) == Some(!together);
    match inquiry.constraints().links().find(is_broken) {
        Some((pair, true)) => return Err(EditObstacle::MustLink(pair)),
        Some((pair, false)) => return Err(EditObstacle::CannotLink(pair)),
        None => {}
    }

    let (mut answers, mut clustering) = (inquiry.answers().clone(), current.clone());
    for round in 0..=SPARING_ROUNDS {
        if edit.holds_in(&clustering) {
            break;
        }
        let is_sparing = round < SPARING_ROUNDS;
        let pieces = Pieces::new(&edit, is_sparing.then_some(&clustering), round > 0);
        edit.overturn(&mut answers, &pieces);
        edit.deny(&mut answers, &clustering);
        groups.iter().for_each(|group| edit.join(&mut answers, group, &pieces));
        clustering = inquiry.clustering_given(&answers);
    }
    let is_new =
        |&(pair, _): &(Pair, Verdict)| inquiry.answers().answer(pair) != answers.answer(pair);
    match edit.holds_in(&clustering) {
        true => Ok(EditPlan { answers: answers.iter().filter(is_new).collect(), clustering }),
        false => Err(EditObstacle::Overruled),
    }
}

struct Edit<'a> {
    graph: &'a Graph,
    groups: &'a [&'a [Record]],
    records: Vec<Record>,
    /// Of all records.
    group_of: Vec<Option<u32>>,
}

impl<'a> Edit<'a> {
    fn new(inquiry: &'a Inquiry, groups: &'a [&'a [Record]]) -> Self {
        let (records, mut group_of) = (groups.concat(), vec![None; inquiry.graph().record_count()]);
        for (at, group) in (0..).zip(groups) {
            group.iter().for_each(|&record| group_of[record as usize] = Some(at));
        }
        Self { graph: inquiry.graph(), groups, records, group_of }
    }

    fn group(&self, record: Record) -> Option<u32> {
        self.group_of[record as usize]
    }

    /// Whether the two belong together, if the edit has a say.
    fn wants(&self, pair: Pair) -> Option<bool> {
        Some(self.group(pair.low())? == self.group(pair.high())?)
    }

    fn holds_in(&self, clustering: &Clustering) -> bool {
        let mut taken = HashSet::default();
        self.groups.iter().filter(|group| !group.is_empty()).all(|group| {
            let cluster = clustering.cluster_of(group[0]);
            taken.insert(cluster) && group.iter().all(|&r| clustering.cluster_of(r) == cluster)
        })
    }

    /// Reverses the answers that stand in the way.
    fn overturn(&self, answers: &mut Answers, pieces: &Pieces) {
        let is_against = |&(pair, verdict): &(Pair, Verdict)| match verdict {
            Verdict::Same => self.wants(pair) == Some(false),
            Verdict::Different => self.wants(pair) == Some(true) && pieces.part(pair),
            Verdict::Unsure => false,
        };
        for (pair, verdict) in Vec::from_iter(answers.iter().filter(is_against)) {
            answers.insert(pair, verdict.opposite(), Authority::Edit);
        }
    }

    /// Says DIFFERENT within each cluster that mixes groups.
    fn deny(&self, answers: &mut Answers, clustering: &Clustering) {
        let is_mixed = |pair: Pair| self.wants(pair) == Some(false) && clustering.joins(pair);
        let mut denied = self.listed(&self.records, |pair| {
            is_mixed(pair) && answers.get(pair) != Some(Verdict::Different)
        });
        denied.truncate(MOST_DENIALS);
        let mut covered = HashSet::from_iter(denied.iter().map(|p| clustering.cluster_of(p.low())));
        let mut firsts = HashMap::default();
        for &record in &self.records {
            let cluster = clustering.cluster_of(record);
            let first = *firsts.entry(cluster).or_insert(record);
            if self.group(first) != self.group(record) && covered.insert(cluster) {
                denied.push(Pair::new(first, record));
            }
        }
        denied
            .into_iter()
            .for_each(|pair| answers.insert(pair, Verdict::Different, Authority::Edit));
    }

    /// Says SAME between the pieces of a group, along their strongest pairs.
    fn join(&self, answers: &mut Answers, group: &[Record], pieces: &Pieces) {
        let listed = self.listed(group, |pair| self.wants(pair) == Some(true) && pieces.part(pair));
        let unlisted = group.iter().skip(1).map(|&record| Pair::new(group[0], record));
        let mut joined = UnionFind::new(pieces.count);
        for pair in listed.into_iter().chain(unlisted) {
            let [low, high] = pieces.numbers(pair);
            if joined.union(low, high) {
                answers.insert(pair, Verdict::Same, Authority::Edit);
            }
        }
    }

    /// The chosen pairs whose lower record is among `records`, the strongest first.
    fn listed(&self, records: &[Record], is_chosen: impl Fn(Pair) -> bool + Sync) -> Vec<Pair> {
        let pairs = records.par_iter().flat_map_iter(|&record| {
            let later = self.graph.later_neighbours(record);
            later.map(move |(other, score)| (Pair::new(record, other), score))
        });
        let mut pairs: Vec<_> = pairs.filter(|&(pair, _)| is_chosen(pair)).collect();
        pairs.par_sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        pairs.into_iter().map(|(pair, _)| pair).collect()
    }
}
