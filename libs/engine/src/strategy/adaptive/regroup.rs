//! Average-linkage clustering, in which the model and the evidence decide each merge.

use std::collections::BinaryHeap;

use foldhash::HashSet;
use rayon::slice::ParallelSliceMut;

use super::{
    ranked::{Ranked, scramble},
    ties::{Tie, Ties},
    world::World,
};
use crate::{Record, Verdict};

/// How many of its closest neighbours a cluster tries to merge with.
const TRIES: usize = 4;

/// A cluster keeps its turn if its best closeness has fallen by no more than this.
const TOLERANCE: f32 = 0.03;

/// A merged cluster waits until closeness has fallen by this much, so that it is read once for
/// many newcomers.
const WAIT: f32 = 0.05;

/// A large graph is grouped about this many records at a time, which then stay in the cache.
const PIECE: usize = 256;

/// What answers do to a merge.
#[derive(Clone, Copy)]
enum Answers<'a> {
    /// They add to its log-odds.
    Weigh,
    /// They force it or forbid it. The cores at these heads take no part in other merges.
    Bind { held_back: &'a HashSet<Record> },
}

impl World {
    /// Takes the clusters of `records` apart and merges their records anew, with each other and
    /// with the clusters around them. Returns the heads of the clusters that they end up in.
    pub fn regroup(&mut self, records: &[Record], ties: &mut Ties) -> Vec<Record> {
        if self.is_small() {
            return self.regroup_together(records, ties);
        }
        let heads = self.heads_of(records.to_vec());
        let changed =
            heads.chunks(PIECE / 4).flat_map(|piece| self.regroup_together(piece, ties)).collect();
        self.heads_of(changed)
    }

    /// The first clustering, from single records.
    pub fn group(&mut self, threshold: f64, ties: &mut Ties) {
        let mut records: Vec<Record> = self.graph.records().collect();
        if self.is_small() {
            self.regroup_together(&records, ties);
            return;
        }
        let constrained: Vec<Record> =
            records.iter().copied().filter(|&r| !self.evidence.about(r).is_empty()).collect();
        self.regroup_together(&constrained, ties);
        let components = crate::components(&self.graph, threshold);
        records.par_sort_unstable_by_key(|&record| (components.cluster_of(record), record));
        let mut piece = Vec::new();
        let is_together =
            |&a: &Record, &b: &Record| components.cluster_of(a) == components.cluster_of(b);
        for component in records.chunk_by(is_together).filter(|component| component.len() > 1) {
            piece.extend(component);
            if piece.len() >= PIECE {
                self.regroup_together(&std::mem::take(&mut piece), ties);
            }
        }
        self.regroup_together(&piece, ties);
    }

    fn regroup_together(&mut self, records: &[Record], ties: &mut Ties) -> Vec<Record> {
        let mut records = self.take_apart(records);
        let mut held_back = HashSet::default();
        if self.evidence.errors.is_some()
            && records.iter().any(|&r| !self.evidence.about(r).is_empty())
        {
            // A doubtful DIFFERENT must hold, but it should cost one record its place and not cut
            // a cluster in two. So first see which clusters the weight of all evidence favours.
            self.agglomerate(&records, Answers::Weigh, ties);
            held_back = self.cores_in_the_way(&records);
            records = self.take_apart(&records);
        }
        for &record in &records {
            self.merge_blocs(self.evidence.cores.head(record), record);
        }
        self.agglomerate(&records, Answers::Bind { held_back: &held_back }, ties);
        let latecomers = self.heads_of(held_back.into_iter().collect());
        self.agglomerate(&latecomers, Answers::Bind { held_back: &HashSet::default() }, ties);
        self.heads_of(records)
    }

    /// Ascending and distinct.
    pub fn heads_of(&self, mut records: Vec<Record>) -> Vec<Record> {
        records.iter_mut().for_each(|record| *record = self.clusters.head(*record));
        records.sort_unstable();
        records.dedup();
        records
    }

    /// Makes singletons of the clusters of `records`, and returns all their members.
    fn take_apart(&mut self, records: &[Record]) -> Vec<Record> {
        let heads = self.heads_of(records.to_vec());
        let members: Vec<Record> =
            heads.iter().flat_map(|&head| self.clusters.branch(head)).collect();
        for &record in &members {
            self.clusters.isolate(record);
            self.blocs.isolate(record);
            self.profiles[record as usize] = self.profile_of(record);
            self.sources[record as usize] = self.constraints.source_bit(record);
        }
        members
    }

    /// The smaller core of each standing DIFFERENT that lies within a cluster.
    fn cores_in_the_way(&self, records: &[Record]) -> HashSet<Record> {
        let cores = &self.evidence.cores;
        let mut in_the_way = HashSet::default();
        for &record in records {
            for statement in self.evidence.about(record) {
                let (a, b) = (cores.head(record), cores.head(statement.other));
                let is_inside = self.clusters.head(record) == self.clusters.head(statement.other);
                if statement.verdict == Verdict::Different && is_inside && a != b {
                    let rank = |core| (cores.span(core), scramble(core));
                    in_the_way.insert(if rank(a) < rank(b) { a } else { b });
                }
            }
        }
        in_the_way
    }

    /// Merges the closest clusters first. No ties are stored: a cluster is read when its turn comes.
    fn agglomerate(&mut self, heads: &[Record], answers: Answers<'_>, ties: &mut Ties) {
        let entry = |rank, head| Ranked { rank, tiebreak: scramble(head), item: head };
        let first_choice = |&head: &Record| Some(entry(self.partner(head, answers, ties)?.0, head));
        let mut queue: BinaryHeap<_> = heads.iter().filter_map(first_choice).collect();
        let mut waiting: HashSet<Record> = queue.iter().map(|entry| entry.item).collect();
        while let Some(Ranked { rank, item: head, .. }) = queue.pop() {
            waiting.remove(&head);
            if !self.clusters.is_head(head) {
                continue;
            }
            let Some((closeness, partner)) = self.partner(head, answers, ties) else { continue };
            let (head, rank) = if closeness < rank - TOLERANCE {
                (head, closeness)
            } else {
                (self.merge(head, partner), closeness.min(rank) - WAIT)
            };
            if waiting.insert(head) {
                queue.push(entry(rank, head));
            }
        }
    }

    /// The closest cluster that this one should merge with, and how close it is.
    fn partner(
        &self,
        head: Record,
        answers: Answers<'_>,
        ties: &mut Ties,
    ) -> Option<(f32, Record)> {
        let size = self.clusters.span(head);
        let bloc = self.blocs.head(head);
        let has_bound = self.blocs.span(bloc) > size;
        let mut closest: [Option<(f32, &(Record, Tie))>; TRIES] = [None; TRIES];
        let mut bound: Option<(f32, Record)> = None;
        for found @ &(other, tie) in ties.gather(self, head) {
            // Closeness is at most the best score, and the other's size is a cache miss away.
            if !has_bound && closest[TRIES - 1].is_some_and(|(known, _)| tie.link.max() < known) {
                continue;
            }
            let closeness = tie.link.closeness(size as f32 * self.clusters.span(other) as f32);
            let is_closer =
                |slot: &Option<(f32, _)>| slot.is_none_or(|(known, _)| closeness > known);
            if has_bound && self.blocs.head(other) == bloc {
                if bound.is_none_or(|(known, _)| closeness > known) {
                    bound = Some((closeness, other));
                }
            } else if is_closer(&closest[TRIES - 1])
                && (tie.votes.different == 0 || matches!(answers, Answers::Weigh))
            {
                let place = closest.iter().position(is_closer).unwrap_or(0);
                closest[place..].rotate_right(1);
                closest[place] = Some((closeness, found));
            }
        }
        // A bound merge is certain but waits its turn. Its answer was about the groups around two
        // records, and those should form first.
        (closest.into_iter().flatten())
            .take_while(|&(closeness, _)| bound.is_none_or(|(known, _)| closeness > known))
            .find(|&(_, &(other, tie))| self.approves(head, other, tie, answers))
            .map(|(closeness, &(other, _))| (closeness, other))
            .or(bound)
    }

    fn approves(&self, a: Record, b: Record, tie: Tie, answers: Answers<'_>) -> bool {
        let log_odds = self.model.log_odds(&self.features_between(a, b, tie.link));
        match answers {
            Answers::Weigh => {
                self.evidence.log_odds(tie.votes).is_some_and(|votes| log_odds + votes > 0.0)
            }
            Answers::Bind { held_back } => {
                let is_free = |head| !held_back.contains(&self.evidence.cores.head(head));
                log_odds > 0.0 && is_free(a) && is_free(b) && self.may_join(a, b)
            }
        }
    }

    /// Whether scores alone may join the blocs of two records.
    fn may_join(&self, a: Record, b: Record) -> bool {
        !self.share_a_source(a, b)
            && !self.evidence.separates(&self.blocs, self.blocs.head(a), self.blocs.head(b))
    }

    fn merge(&mut self, a: Record, b: Record) -> Record {
        self.merge_blocs(a, b);
        let merged = self.clusters.merge(a, b);
        self.profiles[merged as usize] = self.profiles[a as usize] + self.profiles[b as usize];
        merged
    }

    fn merge_blocs(&mut self, a: Record, b: Record) {
        let (a, b) = (self.blocs.head(a), self.blocs.head(b));
        if a != b {
            let merged = self.blocs.merge(a, b);
            self.sources[merged as usize] = self.sources[a as usize] | self.sources[b as usize];
        }
    }
}
