//! Chooses the next questions across the whole data set.

use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::{
    claims::{Claims, Open},
    doubt::Doubt,
    ranked::{Ranked, scramble},
    survey::{self, Surveyor},
    witnesses::Witnesses,
    world::World,
};
use crate::{Answers, Pair, Record};

/// On a large graph a round is costly, so it takes one question for this many answers so far,
/// however far their urgency falls.
const ANSWERS_PER_SURE_QUESTION: usize = 16;

/// The clusters by their most urgent doubt, and the questions that are out.
///
/// Doubts are not stored. A cluster is surveyed again when it reaches the top, so a stale rank
/// costs one survey and never a bad question.
pub struct Agenda {
    clusters: BinaryHeap<Ranked<(Record, u32)>>,
    /// Only a cluster's latest entry counts.
    versions: Vec<u32>,
    open: HashMap<Pair, Open>,
    min_gain: f32,
}

impl Agenda {
    pub fn new(world: &World, min_gain: f32) -> Self {
        let versions = vec![0; world.graph.record_count()];
        let mut agenda =
            Self { clusters: BinaryHeap::new(), versions, open: HashMap::default(), min_gain };
        for (head, top) in
            survey::in_parallel(world, |surveyor, head| agenda.survey(world, surveyor, head, drop))
        {
            agenda.list(head, top);
        }
        agenda
    }

    /// Ranks clusters that have changed.
    pub fn review(
        &mut self,
        world: &World,
        surveyor: &mut Surveyor,
        heads: impl IntoIterator<Item = Record>,
    ) {
        for head in heads {
            let top = self.survey(world, surveyor, head, drop);
            self.list(head, top);
        }
        if self.clusters.len() > 2 * self.versions.len() {
            self.clusters.retain(|&Ranked { item: (head, version), .. }| {
                self.versions[head as usize] == version
            });
        }
    }

    /// The doubt that an answered question was about.
    pub fn close(&mut self, pair: Pair) -> Option<Doubt> {
        self.open.remove(&pair).map(|open| open.doubt)
    }

    /// Up to `limit` questions, until urgency has fallen to `spread` times that of the first.
    pub fn choose(
        &mut self,
        world: &World,
        surveyor: &mut Surveyor,
        answers: &Answers,
        limit: usize,
        spread: f32,
    ) -> Vec<Pair> {
        let least = if world.is_small() { 0 } else { answers.len() / ANSWERS_PER_SURE_QUESTION };
        let mut claims = Claims::default();
        self.open.values().for_each(|open| claims.add(world, open));
        let mut witnesses = Witnesses::default();
        let mut doubts: BinaryHeap<Ranked<Doubt>> = BinaryHeap::new();
        let (mut questions, mut surveyed, mut floor) = (Vec::new(), Vec::new(), 0.0_f32);
        while questions.len() < limit {
            let to_beat = doubts.peek().map_or(floor, |doubt| doubt.rank.max(floor));
            if let Some(head) = self.pop_from(to_beat, world) {
                surveyed
                    .push((head, self.survey(world, surveyor, head, |doubt| doubts.push(doubt))));
                continue;
            }
            let Some(Ranked { rank, item: doubt, .. }) = doubts.pop().filter(|d| d.rank >= floor)
            else {
                break;
            };
            if doubt.part.members(world).any(|member| claims.involve(member)) {
                continue;
            }
            let is_new = |pair| answers.get(pair).is_none() && !self.open.contains_key(&pair);
            let found = witnesses.choose(world, &doubt, is_new);
            let Some((witness, anchor)) =
                found.filter(|&(ours, theirs)| claims.allow(world, ours, theirs))
            else {
                continue;
            };
            let open = Open { doubt, part: doubt.part.members(world).collect(), witness, anchor };
            claims.add(world, &open);
            questions.push(Pair::new(witness, anchor));
            if questions.len() > least {
                floor = floor.max(spread * rank);
            }
            self.open.insert(Pair::new(witness, anchor), open);
        }
        for (head, top) in surveyed {
            self.list(head, top);
        }
        questions
    }

    /// Reports the doubts that are worth a question, and returns the highest priority.
    fn survey(
        &self,
        world: &World,
        surveyor: &mut Surveyor,
        head: Record,
        mut report: impl FnMut(Ranked<Doubt>),
    ) -> Option<f32> {
        let mut top = None;
        surveyor.survey(world, head, |doubt| {
            if let Some(rank) = doubt.priority(world, self.min_gain) {
                top = Some(rank.max(top.unwrap_or(rank)));
                let tiebreak = scramble(doubt.part.first()) ^ scramble(doubt.cluster);
                report(Ranked { rank, tiebreak, item: doubt });
            }
        });
        top
    }

    fn list(&mut self, head: Record, priority: Option<f32>) {
        self.versions[head as usize] += 1;
        let item = (head, self.versions[head as usize]);
        self.clusters.extend(priority.map(|rank| Ranked { rank, tiebreak: scramble(head), item }));
    }

    fn pop_from(&mut self, rank: f32, world: &World) -> Option<Record> {
        while self.clusters.peek()?.rank >= rank {
            let (head, version) = self.clusters.pop()?.item;
            if world.clusters.is_head(head) && self.versions[head as usize] == version {
                return Some(head);
            }
        }
        None
    }
}
