//! Appraises the doubts in the tracker's clusters.

use samecluster_solver::Stop;

use super::{
    appraisal::Appraiser,
    backlog::Backlog,
    clusters::View,
    doubt::{self, Doubt, DoubtFinder},
    link::Neighbour,
    model::{DoubtModel, MergeModel},
    queue::{Lead, Reading, is_much_the_same},
    ranked::{Ranked, keep_best},
    regression::sigmoid,
};
use crate::Record;

/// So many confirmed members halve the chance that a cluster's other merges are mistakes.
const REASSURING: f32 = 30.0;

/// Of a cluster with at least so many doubts worth a question, one in so many gets a lead.
const LEAST_FOR_LEADS: usize = 64;
const DOUBTS_PER_LEAD: usize = 4;

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub view: View<'a>,
    pub appraiser: &'a Appraiser,
    pub doubt_model: &'a DoubtModel,
    pub merge_model: &'a MergeModel,
    pub backlog: &'a Backlog,
}

/// A doubt that is worth a question.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub doubt: Doubt,
    /// The wrong pairs to expect from it.
    pub risk: f32,
}

/// Reused, to keep its allocations.
#[derive(Default)]
pub struct Scratch(DoubtFinder, Vec<Ranked<Lead>>);

#[derive(Clone, Copy)]
pub enum Scope {
    All,
    /// Without the doubts about smaller neighbours, which those have in their own readings.
    Own,
}

impl Reader<'_> {
    /// The doubts about the cluster at `head`. `see` gets them all, and `report` those that are
    /// worth a question, with their priorities. It returns whether the reading is to count one.
    pub fn read(
        self,
        finder: &mut Scratch,
        head: Record,
        scope: Scope,
        mut see: impl FnMut(&Doubt),
        mut report: impl FnMut(Ranked<Candidate>) -> bool,
    ) -> Reading {
        let size = |head| self.view.clusters.partition().size(head) as f32;
        let (mut reading, mut leads) = (Reading::default(), std::mem::take(&mut finder.1));
        // The records that the cluster would probably have joined, but for DIFFERENT answers. If a
        // branch is not the same as the rest, those answers said nothing about it.
        let mut held_back = 0.0;
        let appraise = |doubt: Doubt| {
            see(&doubt);
            if !doubt.is_merged && doubt.votes.different > 0 {
                let same = sigmoid(self.doubt_model.log_odds(&doubt.context()));
                held_back +=
                    same.powi(2) * doubt.stake / size(head) / f32::from(doubt.votes.different);
            }
            let Some(mistake) = self.chance_of_mistake(&doubt) else { return };
            if doubt.is_merged || doubt.part == head {
                reading.learnable_risk += mistake * mistake * doubt.stake;
            }
            let freed = if doubt.is_merged { size(doubt.part) * held_back } else { 0.0 };
            if let Some(candidate) =
                self.candidate(doubt, mistake, freed).filter(|&candidate| report(candidate))
            {
                let other = if doubt.part == head { doubt.cluster } else { doubt.part };
                let neighbour = Neighbour { head: other, link: doubt.link, votes: doubt.votes };
                leads.push(candidate.with(Lead {
                    other: neighbour,
                    size: size(other) as u32,
                    freed,
                    ties: doubt.ties,
                }));
            }
        };
        match scope {
            Scope::All => finder.0.all_doubts(self.view, head, appraise),
            Scope::Own => finder.0.own_doubts(self.view, head, appraise),
        }
        if leads.len() >= LEAST_FOR_LEADS {
            let count = leads.len() / DOUBTS_PER_LEAD;
            keep_best(&mut leads, count + 1);
            leads.sort_unstable();
            (reading.leads, reading.size) = (leads.split_off(1), size(head) as u32);
        }
        reading.rest = leads.drain(..).map(|lead| lead.rank).reduce(f32::max);
        finder.1 = leads;
        reading
    }

    /// A reading of all the doubts about each of the clusters at `heads`, unless it is stopped.
    pub fn read_all(self, heads: &[Record], stop: Stop<'_>) -> Option<Vec<Reading>> {
        let read =
            |scratch: &mut Scratch, head| self.read(scratch, head, Scope::All, |_| {}, |_| true);
        self.view.prefetcher().map_until(stop, heads, read)
    }

    /// The doubt behind a lead of the cluster at `head`, unless its other side has changed, and so
    /// been read.
    pub fn follow(
        self,
        head: Record,
        Lead { other, size, freed, ties }: Lead,
    ) -> Option<Ranked<Candidate>> {
        let partition = self.view.clusters.partition();
        let cluster = partition.head(other.head);
        let is_in_place = cluster == other.head || (cluster == head && !other.link.exists());
        if !is_in_place || !is_much_the_same(size, partition.size(other.head)) {
            return None;
        }
        let mut doubt = Doubt { ties, ..doubt::about(self.view, head, &other) };
        if other.votes.total() > 0 || self.view.labels.get(doubt.pair()).is_some() {
            doubt.votes = doubt.count_votes(self.view);
        }
        self.candidate(doubt, self.chance_of_mistake(&doubt)?, freed)
    }

    /// Whether the result has it otherwise already, and these clusters have yet to catch up.
    pub fn is_outdated(self, doubt: &Doubt) -> bool {
        self.backlog.is_stale(doubt.cluster) && self.is_overturned(doubt)
    }

    /// Whether the merge model decides it otherwise, and nothing else does.
    #[inline]
    pub fn is_overturned(self, doubt: &Doubt) -> bool {
        let pairs = match doubt.is_merged {
            true => self.view.clusters.merge_of(doubt.part).pairs,
            false => doubt.stake,
        };
        doubt.votes.say_nothing()
            && doubt.swap_gain.is_none()
            && self.merge_model.favours(&doubt.features, pairs) != doubt.is_merged
            && (doubt.is_merged
                || !self.view.labels.hubs().void([doubt.part, doubt.cluster], doubt.link.max()))
    }

    /// `None` if the labels leave no doubt.
    #[inline]
    fn chance_of_mistake(self, doubt: &Doubt) -> Option<f32> {
        let View { labels, clusters, .. } = self.view;
        if self.appraiser.is_settled(doubt.votes) {
            return None;
        }
        let mut log_odds = self.doubt_model.log_odds(&doubt.context());
        // Where answers cannot be checked, the doubt model learns the oracle's mistakes.
        let unverifiable = self.appraiser.unverifiable(doubt);
        if unverifiable > 0.0 {
            let excess = self.merge_model.fair_log_odds(&doubt.features) - log_odds;
            log_odds +=
                unverifiable * if doubt.is_merged { excess.max(0.0) } else { excess.min(0.0) };
        }
        let mistake = self.appraiser.chance_of_mistake(doubt, log_odds);
        if !doubt.is_merged || !doubt.votes.say_nothing() {
            return Some(mistake);
        }
        let confirmed = labels.members(clusters.representative(doubt.cluster)).len() - 1;
        Some(mistake / (1.0 + confirmed as f32 / REASSURING))
    }

    #[inline]
    fn candidate(self, doubt: Doubt, mistake: f32, freed: f32) -> Option<Ranked<Candidate>> {
        let rank = self.appraiser.priority(&doubt, mistake, doubt.stake + freed)?;
        let item = Candidate { doubt, risk: mistake * (doubt.stake + freed) };
        Some(Ranked { rank, tiebreak: doubt.id_hash(self.view.linkage.graph()), item })
    }
}
