use std::collections::{BinaryHeap, binary_heap::PeekMut};

use foldhash::{HashMap, HashSet};

use super::{link::Neighbour, ranked::Ranked, ties::TIE_FEATURES};
use crate::{Graph, Record};

/// The clusters by their most urgent doubt.
///
/// Doubts themselves are not stored. Each is appraised again when it reaches the top, so a stale
/// priority costs a little time and never a bad question.
pub struct ClusterQueue {
    heap: BinaryHeap<Ranked<(Record, u32)>>,
    /// For each record. Only the latest entry in the heap counts.
    versions: Vec<u32>,
    /// The length of the heap at which the others are dropped.
    crowded: usize,
    risks: Vec<f32>,
    learnable_risk: f64,
    shortlists: HashMap<Record, Shortlist>,
}

/// What a reading of one cluster's doubts found.
#[derive(Default)]
pub struct Reading {
    /// A large cluster's most urgent doubts, ascending, so that it need not be read again for each.
    pub leads: Vec<Ranked<Lead>>,
    pub size: u32,
    /// The priority of the most urgent other doubt, if any is worth a question.
    pub rest: Option<f32>,
    /// The wrong pairs to expect from the doubts that belong to it, each discounted again by its
    /// chance: no better model finds the mistakes among long odds.
    pub learnable_risk: f32,
}

/// A doubt in brief.
#[derive(Clone, Copy)]
pub struct Lead {
    /// A branch or a neighbour, and its size at the time.
    pub other: Neighbour,
    pub size: u32,
    /// The pairs that depend on the doubt besides its own.
    pub freed: f32,
    pub ties: [f32; TIE_FEATURES],
}

struct Shortlist {
    /// The most urgent last.
    leads: Vec<Ranked<Lead>>,
    rest: Option<f32>,
    size: u32,
}

/// Whether what was read of a cluster of size `then` is good enough now.
pub fn is_much_the_same(then: u32, now: u32) -> bool {
    (then..=then + then / 4).contains(&now)
}

impl ClusterQueue {
    pub fn new(records: usize) -> Self {
        let (versions, risks) = (vec![0; records], vec![0.0; records]);
        Self {
            heap: BinaryHeap::new(),
            versions,
            crowded: records / 8,
            risks,
            learnable_risk: 0.0,
            shortlists: HashMap::default(),
        }
    }

    /// Replaces all that was known of the cluster at `head`.
    pub fn set(&mut self, graph: &Graph, head: Record, reading: Reading) {
        let Reading { leads, size, rest, learnable_risk } = reading;
        let before = std::mem::replace(&mut self.risks[head as usize], learnable_risk);
        self.learnable_risk += f64::from(learnable_risk) - f64::from(before);
        if leads.is_empty() {
            self.shortlists.remove(&head);
            self.place(graph, head, rest);
        } else {
            self.shortlists.insert(head, Shortlist { leads, rest, size });
            self.place(graph, head, self.shortlists[&head].priority());
        }
    }

    /// Takes out the most urgent lead, if its priority is at least `least`. Without a lead, it takes
    /// out the whole cluster, which is to be read again.
    pub fn pop(&mut self, least: f32) -> Option<(Record, Option<Lead>)> {
        loop {
            let mut top = self.heap.peek_mut().filter(|top| top.rank >= least)?;
            let (head, version) = top.item;
            if self.versions[head as usize] != version {
                PeekMut::pop(top);
                continue;
            }
            let list = self.shortlists.get_mut(&head);
            let taken = list.and_then(|list| Some((list.take_lead()?, list.priority())));
            match taken {
                Some((_, Some(priority))) => top.rank = priority,
                _ => drop(PeekMut::pop(top)),
            }
            return Some((head, taken.map(|(lead, _)| lead)));
        }
    }

    /// For leads that were taken out since their clusters were last set.
    pub fn put_back(&mut self, graph: &Graph, leads: impl Iterator<Item = (Record, Ranked<Lead>)>) {
        let mut heads = HashSet::default();
        for (head, lead) in leads {
            self.shortlists.entry(head).and_modify(|list| list.leads.push(lead));
            heads.insert(head);
        }
        for head in heads {
            self.shortlists.entry(head).and_modify(|list| list.leads.sort());
            self.place(graph, head, self.shortlists[&head].priority());
        }
    }

    pub fn has_shortlist(&self, head: Record) -> bool {
        self.shortlists.contains_key(&head)
    }

    /// Whether it is good enough for a cluster that has this size now.
    pub fn has_shortlist_for(&self, head: Record, size: u32) -> bool {
        self.shortlists.get(&head).is_some_and(|list| is_much_the_same(list.size, size))
    }

    pub fn learnable_risk(&self) -> f32 {
        self.learnable_risk.max(0.0) as f32
    }

    fn place(&mut self, graph: &Graph, head: Record, priority: Option<f32>) {
        let version = &mut self.versions[head as usize];
        *version = version.wrapping_add(1);
        let (tiebreak, item) = (graph.id_hash(head).into(), (head, *version));
        priority.into_iter().for_each(|rank| self.heap.push(Ranked { rank, tiebreak, item }));
        if self.heap.len() > self.crowded {
            self.heap.retain(|entry| self.versions[entry.item.0 as usize] == entry.item.1);
            self.crowded = self.crowded.max(self.heap.len() * 3 / 2);
        }
    }
}

impl Shortlist {
    fn priority(&self) -> Option<f32> {
        self.leads.last().map(|lead| lead.rank).into_iter().chain(self.rest).reduce(f32::max)
    }

    /// Unless another doubt may be more urgent.
    fn take_lead(&mut self) -> Option<Lead> {
        self.leads.pop_if(|lead| Some(lead.rank) >= self.rest).map(|lead| lead.item)
    }
}
