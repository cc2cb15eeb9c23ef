//! Algorithm Cautious of Bansal, Blum and Chawla.

use samecluster_solver::Stop;

use crate::{Clustering, Record, plus_graph::PlusGraph};

/// The value that Saha and Subramanian found best.
const DELTA: f64 = 0.125;

/// Once `stop` says so, the remaining records stay single.
pub fn cautious(graph: &PlusGraph, stop: Stop<'_>) -> Clustering {
    let records = graph.record_count();
    let mut state = State {
        graph,
        is_clustered: vec![false; records],
        degrees: (0..records as Record)
            .map(|record| 1 + graph.neighbours(record).len() as u32)
            .collect(),
        inside: vec![0; records],
    };
    let mut labels: Vec<Record> = (0..records as Record).collect();
    for pivot in 0..records as Record {
        // The pivot may drop out of its own cluster, and then gets another turn.
        while !state.is_clustered[pivot as usize] && !stop() {
            let cluster = state.take_cluster(pivot);
            let Some(&first) = cluster.first() else { return Clustering::from_labels(labels) };
            cluster.iter().for_each(|&member| labels[member as usize] = first);
        }
    }
    Clustering::from_labels(labels)
}

struct State<'a> {
    graph: &'a PlusGraph,
    is_clustered: Vec<bool>,
    /// Each record's remaining `+` neighbours, itself counted, and those of them in the candidate set.
    degrees: Vec<u32>,
    inside: Vec<u32>,
}

impl State<'_> {
    fn take_cluster(&mut self, pivot: Record) -> Vec<Record> {
        let mut set = self.closed_neighbourhood(pivot);
        set.iter().for_each(|&member| self.count(member, 1));
        let mut size = set.len();
        loop {
            let before = size;
            set.retain(|&member| {
                let stays = self.is_good(member, size, 3.0 * DELTA);
                if !stays {
                    self.count(member, -1);
                    size -= 1;
                }
                stays
            });
            if size == before {
                break;
            }
        }
        let mut cluster: Vec<Record> =
            set.iter().flat_map(|&m| self.closed_neighbourhood(m)).collect();
        cluster.sort_unstable();
        cluster.dedup();
        cluster.retain(|&record| self.is_good(record, size, 7.0 * DELTA));
        set.iter().for_each(|&member| self.count(member, -1));
        for &member in &cluster {
            self.is_clustered[member as usize] = true;
            self.graph
                .neighbours(member)
                .iter()
                .for_each(|&other| self.degrees[other as usize] -= 1);
        }
        cluster
    }

    fn closed_neighbourhood(&self, record: Record) -> Vec<Record> {
        let all = [record].into_iter().chain(self.graph.neighbours(record).iter().copied());
        all.filter(|&other| !self.is_clustered[other as usize]).collect()
    }

    fn count(&mut self, member: Record, change: i32) {
        for &record in self.graph.neighbours(member).iter().chain([&member]) {
            self.inside[record as usize] = self.inside[record as usize].wrapping_add_signed(change);
        }
    }

    fn is_good(&self, record: Record, set_size: usize, slack: f64) -> bool {
        let (inside, size) = (self.inside[record as usize], set_size as f64);
        let outside = self.degrees[record as usize] - inside;
        f64::from(inside) >= (1.0 - slack) * size && f64::from(outside) <= slack * size
    }
}
