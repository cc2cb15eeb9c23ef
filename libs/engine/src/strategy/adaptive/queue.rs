use std::collections::BinaryHeap;

use super::ranked::Ranked;
use crate::{Graph, Record};

/// The clusters by their most urgent doubt.
///
/// Doubts are not stored. A cluster is read again when it reaches the top, so a stale priority
/// costs one reading and never a bad question.
pub struct ClusterQueue {
    heap: BinaryHeap<Ranked<(Record, u32)>>,
    /// For each record. Only the latest entry in the heap counts.
    versions: Vec<u32>,
    risks: Vec<f32>,
    learnable_risk: f64,
}

/// What a reading of one cluster's doubts found.
#[derive(Clone, Copy, Default)]
pub struct Reading {
    /// Of its most urgent doubt, if any is worth a question.
    pub priority: Option<f32>,
    /// The wrong pairs to expect from the doubts that belong to it, each discounted again by its
    /// chance: no better model finds the mistakes among long odds.
    pub learnable_risk: f32,
}

impl ClusterQueue {
    pub fn new(records: usize) -> Self {
        let (versions, risks) = (vec![0; records], vec![0.0; records]);
        Self { heap: BinaryHeap::new(), versions, risks, learnable_risk: 0.0 }
    }

    pub fn set(&mut self, graph: &Graph, head: Record, reading: Reading) {
        let at = head as usize;
        self.learnable_risk += f64::from(reading.learnable_risk) - f64::from(self.risks[at]);
        (self.risks[at], self.versions[at]) =
            (reading.learnable_risk, self.versions[at].wrapping_add(1));
        let (tiebreak, item) = (graph.id_hash(head).into(), (head, self.versions[at]));
        self.heap.extend(reading.priority.map(|rank| Ranked { rank, tiebreak, item }));
        if self.heap.len() > 2 * self.versions.len() {
            self.heap.retain(|entry| self.versions[entry.item.0 as usize] == entry.item.1);
        }
    }

    /// Takes out the most urgent cluster, if its priority is at least `least`.
    pub fn pop(&mut self, least: f32) -> Option<Record> {
        while self.heap.peek()?.rank >= least {
            let (head, version) = self.heap.pop()?.item;
            if self.versions[head as usize] == version {
                return Some(head);
            }
        }
        None
    }

    pub fn learnable_risk(&self) -> f32 {
        self.learnable_risk.max(0.0) as f32
    }
}
