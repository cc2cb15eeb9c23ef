//! Constrained agglomerative clustering: the one pass that turns scores and labels into clusters.

use std::sync::atomic::{AtomicUsize, Ordering};

use foldhash::HashMap;

use super::{
    adjacency::NeighbourFinder,
    assignment::{Match, assign},
    clusters::{Clusters, Merge},
    criteria::Criteria,
    dendrogram::Dendrogram,
    link::{Link, Neighbour},
    prefetch::{BATCH, Prefetcher},
    ranked::Ranked,
    restless,
    turns::Turns,
};
use crate::{Graph, Record, Verdict};

/// A growing cluster's pairs are read again each time it has grown by this factor.
const RESCAN_GROWTH: f32 = 1.25;

/// A cluster keeps its turn if its best log-odds have fallen by no more than this.
const TOLERANCE: f32 = 0.05;

/// A branch's head, the head that took it, and the log-odds: for a recalled merge, the prior's.
pub type MergeLog = Vec<(Record, Record, f32)>;

/// Merges to try first.
#[derive(Clone, Copy)]
pub struct Guide<'a> {
    pub dendrogram: &'a Dendrogram,
    /// What they led to under the same linkage, if that is at hand.
    pub clusters: Option<&'a Clusters>,
    /// The one-to-one assignment, if that was made beforehand.
    pub matches: Option<&'a [Match]>,
}

pub struct Agglomeration<'a> {
    criteria: Criteria<'a>,
    clusters: &'a mut Clusters,
    /// The duplicate-free sources in all the groups of each component that is still scattered.
    pending_sources: HashMap<Record, u32>,
    log: MergeLog,
    work: AtomicUsize,
}

/// A merge that the log-odds favour and nothing forbids.
#[derive(Clone, Copy)]
struct Proposal {
    partner: Record,
    link: Link,
    log_odds: f32,
}

impl<'a> Agglomeration<'a> {
    pub fn new(criteria: Criteria<'a>, clusters: &'a mut Clusters) -> Self {
        let pending_sources = HashMap::default();
        Self { criteria, clusters, pending_sources, log: Vec::new(), work: AtomicUsize::new(0) }
    }

    /// Clusters `records`, which are single and include the whole component of each. They may also
    /// join the clusters around them, and so may the `standing` clusters, which are complete.
    /// Also returns the work that the search for merges took.
    pub fn run(
        mut self,
        records: &[Record],
        standing: &[Record],
        guide: Guide<'_>,
    ) -> (MergeLog, usize) {
        if self.clusters.constraints().has_sources() {
            let labels = self.criteria.labels;
            for &record in records.iter().filter(|&&record| labels.members(record).len() > 1) {
                *self.pending_sources.entry(labels.component(record)).or_default() |=
                    self.clusters.sources(record);
            }
            self.assign_one_to_one(records, guide.matches);
        }
        self.follow(guide, records);
        self.join_components(records);
        self.merge_greedily(self.clusters.heads_of(records.iter().chain(standing).copied()));
        (self.log, self.work.into_inner())
    }

    /// The last step alone, from the clusters of `records`, which were formed in shards.
    pub fn finish(mut self, records: &[Record]) -> MergeLog {
        self.merge_greedily(self.clusters.heads_of(records.iter().copied()));
        self.log
    }

    fn assign_one_to_one(&mut self, records: &[Record], given: Option<&[Match]>) {
        let adjacency = self.criteria.adjacency;
        let made = || assign(self.criteria, self.clusters, records).unwrap_or_default();
        let mut matches = given.map_or_else(made, <[_]>::to_vec);
        matches.sort_by_cached_key(|&[first, _]| (adjacency.listed.id_hash(first), first));
        for (number, batch) in matches.chunks(BATCH).enumerate() {
            if self.criteria.is_stopped_at(number) {
                return;
            }
            self.prefetcher().pairs(batch.as_flattened());
            self.prefetcher().groups(batch.as_flattened().iter().copied());
            for &[a, b] in batch {
                let link = adjacency.link(self.clusters.partition(), a, b);
                let log_odds = self.approve(a, b, link).unwrap_or_default();
                self.merge(self.smaller_first(a, b), link, log_odds);
            }
        }
    }

    /// Repeats the guide's merges where they are still approved. The guide owes nothing to answers,
    /// so an answer about the head of a branch goes on speaking for that branch whatever is learned
    /// later. A branch that labels tie to other records waits for them.
    fn follow(&mut self, guide: Guide<'_>, records: &[Record]) {
        // After an assignment, a group of the same size as in the guide may be another group.
        let mut earlier = guide.clusters.filter(|clusters| !clusters.constraints().has_sources());
        let (steps, mut is_hurried) = (guide.dendrogram.steps_of(records.iter().copied()), false);
        for (number, steps) in steps.chunks(BATCH).enumerate() {
            // To leave out the rest would cost far more than to judge it by its earlier features.
            if guide.clusters.is_some() && !is_hurried && self.criteria.is_stopped_at(number) {
                (earlier, is_hurried) = (guide.clusters, true);
            }
            let branches = Vec::from_iter(steps.iter().map(|&(branch, _)| branch));
            if let Some(guide) = guide.clusters {
                let both = Vec::from_iter(steps.iter().flat_map(|&(a, step)| [a, step.into]));
                guide.touch_merges(&branches);
                self.clusters.touch_merges(&both);
                self.criteria.labels.touch(&both);
            }
            if earlier.is_none() {
                self.prefetcher().pairs(&branches);
            }
            for &(branch, step) in steps {
                let sides = [branch, step.into].map(|r| self.clusters.partition().head(r));
                if sides[0] != sides[1] {
                    let earlier = earlier.filter(|_| sides == [branch, step.into]);
                    self.repeat(sides, earlier.and_then(|it| self.recall(it, sides, is_hurried)));
                }
            }
        }
    }

    /// An `earlier` merge, if neither of its groups is a hub, and both have formed again or there is no time to care.
    fn recall(
        &self,
        earlier: &Clusters,
        sides @ [added, kept]: [Record; 2],
        is_hurried: bool,
    ) -> Option<Merge> {
        let (merge, size) = (earlier.merge_of(added), self.clusters.size(added));
        let is_as_it_was = size == earlier.partition().size(added) as f32
            && size * self.clusters.size(kept) == merge.pairs;
        ((is_as_it_was || is_hurried) && !self.criteria.labels.hubs().void(sides, 0.0))
            .then_some(merge)
    }

    /// One of the guide's merges. If it is `known`, no pair need be read.
    fn repeat(&mut self, sides @ [added, kept]: [Record; 2], known: Option<Merge>) {
        let Criteria { adjacency, labels, model, .. } = self.criteria;
        let partition = self.clusters.partition();
        let is_theirs = |r| labels.component(partition.head(r)) == labels.component(kept);
        let is_whole = || labels.members(added).iter().all(|&r| partition.head(r) == added);
        let is_barred = || {
            let mut stated = partition.branch(added).flat_map(|member| labels.of(member));
            stated.any(|label| label.verdict == Verdict::Different && is_theirs(label.other))
        };
        let is_bound = is_theirs(added);
        if !is_bound && (!is_whole() || is_barred() || self.share_a_source(added, kept)) {
            return;
        }
        let bound = is_bound.then_some(f32::INFINITY);
        if let Some(Merge { features, pairs, .. }) = known {
            if is_bound || model.favours(&features, pairs) {
                self.note_sources(sides);
                self.clusters.merge_with(labels, sides, features);
                self.log.push((added, kept, features.prior_log_odds()));
            }
            return;
        }
        let link = adjacency.link(partition, added, kept);
        let approve = || link.exists().then(|| self.approve(added, kept, link))?;
        if let Some(log_odds) = bound.or_else(approve) {
            self.merge(sides, link, log_odds);
        }
    }

    fn join_components(&mut self, records: &[Record]) {
        let Criteria { adjacency, labels, .. } = self.criteria;
        for &record in records.iter().filter(|&&record| labels.component(record) == record) {
            if labels.members(record).len() == 1 {
                continue;
            }
            let mut heads = self.clusters.heads_of(labels.members(record).iter().copied());
            heads.sort_by_key(|&head| std::cmp::Reverse(self.clusters.partition().size(head)));
            for &head in &heads[1..] {
                let link = adjacency.link(self.clusters.partition(), head, heads[0]);
                self.merge([head, heads[0]], link, f32::INFINITY);
            }
        }
    }

    /// The likeliest merge first. The smaller side proposes each, so a large cluster's pairs are
    /// not read again for every newcomer.
    fn merge_greedily(&mut self, mut unread: Vec<Record>) {
        let mut finder = NeighbourFinder::default();
        let (mut turns, mut taken) = (Turns::default(), 0_u64);
        // The size of each cluster that has grown, when its pairs were last read.
        let mut grown: HashMap<Record, u32> = HashMap::default();
        while !unread.is_empty() {
            let is_everyone = unread.len() == self.clusters.partition().list_count();
            if is_everyone {
                let Some(worthwhile) = self.worth_reading(unread) else { return };
                unread = worthwhile;
            }
            let is_silent = |head| !is_everyone && unread.binary_search(&head).is_err();
            let scan =
                |finder: &mut NeighbourFinder, head: Record| self.claims(finder, head, is_silent);
            let Some(claims) = self.prefetcher().map_until(self.criteria.stop, &unread, scan)
            else {
                return;
            };
            turns.offer(claims.into_iter().flatten());
            while let Some((head, promised)) = turns.next() {
                taken += 1;
                // Polling takes a look at the clock, so it is done only now and then.
                let is_stopped = taken % 64 == 0 && (self.criteria.stop)();
                if is_stopped || *self.work.get_mut() > self.criteria.most_work {
                    return;
                }
                let Some(best) = self.best_proposal(&mut finder, head) else { continue };
                if best.log_odds < promised - TOLERANCE {
                    turns.offer([best.ranked(&self.criteria.adjacency.listed, head)]);
                    continue;
                }
                let [added, kept] = self.smaller_first(head, best.partner);
                let read_at = *grown.entry(kept).or_insert(self.clusters.partition().size(kept));
                self.merge([added, kept], best.link, best.log_odds);
                grown.remove(&added);
                if self.clusters.partition().size(kept) as f32 >= RESCAN_GROWTH * read_at as f32 {
                    grown.remove(&kept);
                    turns.offer(self.claims(&mut finder, kept, |_| true));
                }
            }
            unread = self.clusters.heads_of(grown.drain().map(|(head, _)| head));
        }
    }

    /// Of `all` heads, at least those that have a claim of their own. `None` if it was stopped.
    fn worth_reading(&self, all: Vec<Record>) -> Option<Vec<Record>> {
        let Criteria { linkage, model, most_work, .. } = self.criteria;
        // Bounded work is counted by what is read.
        if !model.has_learned() || linkage.evidence().is_some() || most_work < usize::MAX {
            return Some(all);
        }
        let restless = restless::heads(self.criteria, self.clusters)?;
        debug_assert!(all.iter().all(|&head| restless.binary_search(&head).is_ok()
            || self.best_proposal(&mut NeighbourFinder::default(), head).is_none()));
        Some(restless)
    }

    /// The claims to a turn of the cluster itself, and of the smaller neighbours that could join it
    /// and would not say so themselves.
    fn claims(
        &self,
        finder: &mut NeighbourFinder,
        head: Record,
        is_silent: impl Fn(Record) -> bool,
    ) -> Vec<Ranked<Record>> {
        let size = |head| self.clusters.size(head);
        let neighbours = self.neighbours(finder, head, is_silent);
        if neighbours.is_empty() {
            return Vec::new();
        }
        let smaller = neighbours.iter().filter(|other| size(other.head) < size(head));
        let theirs = smaller.filter_map(|other| self.propose(head, other));
        let own = self
            .best_among(head, neighbours)
            .map(|own| own.ranked(&self.criteria.adjacency.listed, head));
        theirs
            .map(|their| their.ranked(&self.criteria.adjacency.listed, their.partner))
            .chain(own)
            .collect()
    }

    fn best_proposal(&self, finder: &mut NeighbourFinder, head: Record) -> Option<Proposal> {
        let is_head = self.clusters.partition().is_head(head);
        is_head.then(|| self.best_among(head, self.neighbours(finder, head, |_| false)))?
    }

    fn best_among(&self, head: Record, neighbours: &[Neighbour]) -> Option<Proposal> {
        let size = |head| self.clusters.size(head);
        let larger = neighbours.iter().filter(|other| size(other.head) >= size(head));
        let proposals = larger.filter_map(|other| self.propose(head, other));
        proposals.max_by_key(|proposal| {
            proposal.ranked(&self.criteria.adjacency.listed, proposal.partner)
        })
    }

    /// Those that are worth weighing. Of the smaller ones, only the wanted.
    fn neighbours<'f>(
        &self,
        finder: &'f mut NeighbourFinder,
        head: Record,
        is_wanted: impl Fn(Record) -> bool,
    ) -> &'f [Neighbour] {
        let Criteria { linkage, adjacency, labels, model, .. } = self.criteria;
        finder.around(adjacency, labels, self.clusters.partition(), head);
        self.work.fetch_add(finder.work(), Ordering::Relaxed);
        let neighbours = finder.only(|&Neighbour { link, .. }| match model.has_learned() {
            true => linkage.may_reach(link, model.least_score()),
            false => linkage.may_favour(link),
        });
        self.prefetcher().groups(neighbours.iter().map(|other| other.head));
        let size = |head| self.clusters.size(head);
        let neighbours =
            finder.only(|other| size(other.head) >= size(head) || is_wanted(other.head));
        self.prefetcher().fields(neighbours);
        neighbours
    }

    fn propose(&self, head: Record, other: &Neighbour) -> Option<Proposal> {
        let &Neighbour { head: partner, link, votes } = other;
        let is_open = votes.different == 0 && link.exists();
        let log_odds = is_open.then(|| self.approve(head, partner, link))??;
        let is_allowed = !self.share_a_source(head, partner);
        is_allowed.then_some(Proposal { partner, link, log_odds })
    }

    fn approve(&self, a: Record, b: Record, link: Link) -> Option<f32> {
        self.criteria.approve(self.clusters, [a, b], link)
    }

    fn share_a_source(&self, a: Record, b: Record) -> bool {
        let sources = |head| {
            let pending = self.pending_sources.get(&self.criteria.labels.component(head));
            self.clusters.sources(head) | pending.unwrap_or(&0)
        };
        self.clusters.constraints().has_sources() && sources(a) & sources(b) != 0
    }

    fn prefetcher(&self) -> Prefetcher<'_> {
        self.criteria.prefetcher(self.clusters)
    }

    fn smaller_first(&self, a: Record, b: Record) -> [Record; 2] {
        self.clusters.smaller_first(&self.criteria.adjacency.listed, a, b)
    }

    fn merge(&mut self, [added, kept]: [Record; 2], link: Link, log_odds: f32) {
        let Criteria { linkage, labels, .. } = self.criteria;
        self.note_sources([added, kept]);
        self.clusters.merge(linkage, labels, [added, kept], link);
        self.log.push((added, kept, log_odds));
    }

    /// Before each merge.
    fn note_sources(&mut self, [added, kept]: [Record; 2]) {
        if !self.pending_sources.is_empty()
            && let Some(sources) =
                self.pending_sources.get_mut(&self.criteria.labels.component(kept))
        {
            *sources |= self.clusters.sources(added);
        }
    }
}

impl Proposal {
    /// Equal log-odds go by the best score, which tells near-certain probabilities apart, and then
    /// by the id of `record`.
    fn ranked(&self, graph: &Graph, record: Record) -> Ranked<Record> {
        let shortfall = ((1.0 - self.link.max()) as f32).to_bits();
        let tiebreak = u64::from(!shortfall) << 32 | u64::from(graph.id_hash(record));
        Ranked { rank: self.log_odds, tiebreak, item: record }
    }
}
