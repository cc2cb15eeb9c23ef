//! Finds the doubts about a cluster.

use foldhash::HashMap;
use rayon::prelude::*;

use super::{
    doubt::{Doubt, Part},
    features::{self, Profile},
    ranked::scramble,
    ties::{Tie, Ties},
    world::World,
};
use crate::{Pair, Record, Verdict};

/// A DIFFERENT casts doubt on its two records as far as the odds of "same" lay between these.
const UNSURPRISING_ODDS: f32 = 0.3;
const MOST_ODDS: f32 = 4.0;

/// Scratch space for reading clusters.
pub struct Surveyor {
    pub ties: Ties,
    in_part: Vec<bool>,
    /// What each DIFFERENT answer holds back, by the cluster that it points to.
    held_back: HashMap<Record, f32>,
}

impl Surveyor {
    pub fn new(records: usize) -> Self {
        Self { ties: Ties::default(), in_part: vec![false; records], held_back: HashMap::default() }
    }

    /// Reports a doubt for each neighbouring cluster and each part of the cluster at `head`.
    pub fn survey(&mut self, world: &World, head: Record, report: impl FnMut(Doubt)) {
        self.survey_with(world, head, |_| true, report);
    }

    /// The same, but a doubt between two clusters is reported from the larger only. Its parts get
    /// no leverage from the larger neighbours.
    pub fn survey_own(&mut self, world: &World, head: Record, report: impl FnMut(Doubt)) {
        self.survey_with(world, head, |other| by_size(world, head, other).1 == head, report);
    }

    fn survey_with(
        &mut self,
        world: &World,
        head: Record,
        includes: impl Fn(Record) -> bool,
        mut report: impl FnMut(Doubt),
    ) {
        self.held_back.clear();
        for &(other, tie) in
            self.ties.gather(world, head).iter().filter(|(other, _)| includes(*other))
        {
            let doubt = between(world, head, other, tie);
            // A fallible oracle's DIFFERENT stays a doubt of its own, and is checked as one.
            if tie.votes.different > 0 && world.evidence.errors.is_none() {
                let odds = doubt.expectation(world).exp().min(MOST_ODDS) - UNSURPRISING_ODDS;
                self.held_back
                    .insert(other, doubt.stake * odds.max(0.0) / tie.votes.different as f32);
            }
            report(doubt);
        }
        let (clusters, evidence) = (&world.clusters, &world.evidence);
        let (size, is_exact) = (clusters.span(head), evidence.errors.is_none());
        if size == 1 || (is_exact && evidence.core_size(head) == size) {
            return;
        }
        for member in clusters.branch(head) {
            let core = evidence.core_size(member);
            let parts = [
                (Part::Single(member), (core == 1 || !is_exact) && (size > 2 || member != head)),
                (
                    Part::Core(member),
                    core > 1 && 2 * core <= size && evidence.cores.is_head(member),
                ),
                (Part::Branch(member), member != head && clusters.span(member) > 1),
            ];
            for (part, _) in parts.into_iter().filter(|&(_, is_open)| is_open) {
                report(self.within(world, head, part));
            }
        }
    }

    /// The doubt that a question about `pair` would have been meant to settle.
    pub fn doubt_about(&mut self, world: &World, pair: Pair) -> Doubt {
        match separation(world, pair) {
            (part, head) if world.clusters.head(part) == head => {
                self.within(world, head, Part::Branch(part))
            }
            (smaller, larger) => {
                let found = self.ties.gather(world, smaller).iter().find(|tie| tie.0 == larger);
                between(world, smaller, larger, found.map(|tie| tie.1).unwrap_or_default())
            }
        }
    }

    fn within(&mut self, world: &World, head: Record, part: Part) -> Doubt {
        let members = part.members(world);
        members.clone().for_each(|member| self.in_part[member as usize] = true);
        let is_rest =
            |other: Record| world.clusters.head(other) == head && !self.in_part[other as usize];
        let (mut tie, mut profile, mut size) = (Tie::default(), Profile::default(), 0);
        let mut leverage = 0.0;
        for member in members.clone() {
            (profile, size) = (profile + world.profile_of(member), size + 1);
            for (_, score) in world.graph.neighbours(member).filter(|&(other, _)| is_rest(other)) {
                tie.link.add(score);
            }
            for statement in world.evidence.about(member) {
                if is_rest(statement.other) {
                    tie.votes.add(statement);
                } else if statement.verdict == Verdict::Different {
                    leverage +=
                        self.held_back.get(&world.clusters.head(statement.other)).unwrap_or(&0.0);
                }
            }
        }
        members.for_each(|member| self.in_part[member as usize] = false);
        let rest = world.profiles[head as usize] - profile;
        Doubt {
            part,
            cluster: head,
            is_inside: true,
            features: features::features(tie.link, profile, rest, false),
            votes: tie.votes,
            stake: size as f32 * (world.clusters.span(head) - size) as f32,
            leverage,
        }
    }
}

/// Reads every cluster, on all cores, in the order of their heads.
pub fn in_parallel<T: Send>(
    world: &World,
    read: impl Fn(&mut Surveyor, Record) -> T + Sync,
) -> Vec<(Record, T)> {
    let heads: Vec<Record> = world.heads().collect();
    let share = heads.len().div_ceil(rayon::current_num_threads().min(8)).max(1000);
    let read_share = |heads: &[Record]| {
        let mut surveyor = Surveyor::new(world.graph.record_count());
        heads.iter().map(|&head| (head, read(&mut surveyor, head))).collect::<Vec<_>>()
    };
    heads.par_chunks(share).flat_map_iter(read_share).collect()
}

/// The branch that holds one record of `pair`, and the head of the cluster that holds the other.
/// Within one cluster, that branch is the smaller side of the merge that joined the two.
pub fn separation(world: &World, pair: Pair) -> (Record, Record) {
    let clusters = &world.clusters;
    let (head, other) = (clusters.head(pair.low()), clusters.head(pair.high()));
    if head != other {
        return by_size(world, head, other);
    }
    let is_end = |member| member == pair.low() || member == pair.high();
    let after_first = || clusters.branch(head).skip_while(move |&member| !is_end(member)).skip(1);
    let gap = after_first().take_while(|&member| !is_end(member)).count();
    let reaches_second =
        |&(place, member): &(usize, Record)| place + clusters.span(member) as usize > gap;
    (after_first().enumerate().find(reaches_second).map_or(head, |(_, member)| member), head)
}

fn by_size(world: &World, a: Record, b: Record) -> (Record, Record) {
    let rank = |head| (world.clusters.span(head), scramble(head));
    if rank(a) < rank(b) { (a, b) } else { (b, a) }
}

fn between(world: &World, a: Record, b: Record, tie: Tie) -> Doubt {
    let (smaller, larger) = by_size(world, a, b);
    Doubt {
        part: Part::Branch(smaller),
        cluster: larger,
        is_inside: false,
        features: world.features_between(a, b, tie.link),
        votes: tie.votes,
        stake: world.clusters.span(a) as f32 * world.clusters.span(b) as f32,
        leverage: 0.0,
    }
}
