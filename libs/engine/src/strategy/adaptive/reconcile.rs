//! Finds the grouping that goes against the least weight of answers.
//!
//! This is weighted correlation clustering on the few answers around a dispute: greedy merges, then
//! moves of single records and cuts of whole subtrees until neither helps.

use std::collections::{BTreeMap, BinaryHeap};

use crate::UnionFind;

/// Two nodes, and a weight that is positive if they are said to be the same.
pub type Edge = (u32, u32, f64);

const MOST_ROUNDS: usize = 20;
const WORTHWHILE: f64 = 1e-3;

/// Labels each node with a node of its group. Positive edges connect every group, and between two
/// groups a positive edge always has a negative one against it.
pub fn reconcile(nodes: usize, edges: &[Edge]) -> Vec<u32> {
    if edges.iter().all(|edge| edge.2 > 0.0) {
        return merge_greedily(connected_parts(&vec![0; nodes], edges), &[]);
    }
    let mut neighbours = vec![Vec::new(); nodes];
    for &(a, b, weight) in edges {
        neighbours[a as usize].push((b, weight));
        neighbours[b as usize].push((a, weight));
    }
    let mut labels = merge_greedily((0..nodes as u32).collect(), edges);
    for _ in 0..MOST_ROUNDS {
        if !move_nodes(&mut labels, &neighbours) && !cut_subtrees(&mut labels, edges) {
            break;
        }
        labels = merge_greedily(connected_parts(&labels, edges), edges);
    }
    labels
}

/// Splits each group into the parts that its positive edges connect.
fn connected_parts(labels: &[u32], edges: &[Edge]) -> Vec<u32> {
    let mut parts = UnionFind::new(labels.len());
    for &(a, b, weight) in edges {
        if weight > 0.0 && labels[a as usize] == labels[b as usize] {
            parts.union(a, b);
        }
    }
    (0..labels.len() as u32).map(|node| parts.find(node)).collect()
}

/// Merges the two groups with the largest total between them, while that is positive.
fn merge_greedily(labels: Vec<u32>, edges: &[Edge]) -> Vec<u32> {
    let mut totals = vec![BTreeMap::<u32, f64>::new(); labels.len()];
    for &(a, b, weight) in edges {
        let (a, b) = (labels[a as usize], labels[b as usize]);
        if a != b {
            *totals[a as usize].entry(b).or_default() += weight;
            *totals[b as usize].entry(a).or_default() += weight;
        }
    }
    // The bits of positive floats sort as the floats do.
    let entry = |a: u32, b: u32, total: f64| (total > 0.0).then(|| (total.to_bits(), a, b));
    let rows = (0..).zip(&totals);
    let mut queue: BinaryHeap<_> = rows
        .flat_map(|(a, row)| row.range(a..).filter_map(move |(&b, &t)| entry(a, b, t)))
        .collect();
    let mut groups = UnionFind::new(labels.len());
    while let Some((bits, a, b)) = queue.pop() {
        if totals[a as usize].get(&b).map(|total| total.to_bits()) != Some(bits) {
            continue;
        }
        let (kept, gone) =
            if totals[a as usize].len() >= totals[b as usize].len() { (a, b) } else { (b, a) };
        groups.union(kept, gone);
        for (other, weight) in std::mem::take(&mut totals[gone as usize]) {
            totals[other as usize].remove(&gone);
            if other != kept {
                let total = totals[kept as usize].get(&other).unwrap_or(&0.0) + weight;
                totals[kept as usize].insert(other, total);
                totals[other as usize].insert(kept, total);
                queue.extend(entry(kept, other, total));
            }
        }
    }
    labels.into_iter().map(|label| groups.find(label)).collect()
}

/// Moves each node to the group that suits it best, or to a new one.
fn move_nodes(labels: &mut [u32], neighbours: &[Vec<(u32, f64)>]) -> bool {
    let mut has_moved = false;
    for (node, edges) in neighbours.iter().enumerate() {
        let mut pulls = BTreeMap::from([((labels.len() + node) as u32, 0.0)]);
        for &(other, weight) in edges {
            *pulls.entry(labels[other as usize]).or_default() += weight;
        }
        let own = pulls.get(&labels[node]).copied().unwrap_or(0.0);
        let best = pulls.into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((label, _)) = best.filter(|&(_, pull)| pull > own + WORTHWHILE) {
            labels[node] = label;
            has_moved = true;
        }
    }
    has_moved
}

/// In each group's strongest spanning tree, cuts off the subtree whose edges to the rest are most
/// against it. This finds the one wrong answer that joined two crowds.
fn cut_subtrees(labels: &mut [u32], edges: &[Edge]) -> bool {
    let nodes = labels.len();
    let mut inner: Vec<Edge> = edges.to_vec();
    inner.retain(|&(a, b, _)| labels[a as usize] == labels[b as usize]);
    inner.sort_by(|a, b| b.2.total_cmp(&a.2));
    let mut joined = UnionFind::new(nodes);
    let mut tree = vec![Vec::new(); nodes];
    for &(a, b, _) in inner.iter().filter(|&&(a, b, weight)| weight > 0.0 && joined.union(a, b)) {
        tree[a as usize].push(b as usize);
        tree[b as usize].push(a as usize);
    }

    let (mut parents, mut depths) = (vec![usize::MAX; nodes], vec![0; nodes]);
    let mut order: Vec<usize> =
        (0..nodes).filter(|&node| joined.find(node as u32) == node as u32).collect();
    for visited in 0..nodes {
        let node = order[visited];
        for &child in &tree[node] {
            if child != parents[node] {
                (parents[child], depths[child]) = (node, depths[node] + 1);
                order.push(child);
            }
        }
    }
    let mut crossing = vec![0.0; nodes];
    for &(a, b, weight) in &inner {
        let (mut a, mut b) = (a as usize, b as usize);
        while a != b {
            let deeper = if depths[a] >= depths[b] { &mut a } else { &mut b };
            crossing[*deeper] += weight;
            *deeper = parents[*deeper];
        }
    }

    let mut best_cuts = BTreeMap::<u32, usize>::new();
    for node in (0..nodes).filter(|&node| crossing[node] < -WORTHWHILE) {
        let best = best_cuts.entry(labels[node]).or_insert(node);
        if crossing[node] < crossing[*best] {
            *best = node;
        }
    }
    for &node in best_cuts.values() {
        labels[node] = (nodes + node) as u32;
    }
    for node in order {
        if depths[node] > 0 && labels[parents[node]] as usize >= nodes {
            labels[node] = labels[parents[node]];
        }
    }
    !best_cuts.is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_denials_outweigh_the_one_answer_that_joined_two_crowds() {
        let mut edges = vec![(0, 3, 1.2), (1, 4, -1.0), (2, 5, -1.0)];
        edges.extend([(0, 1), (0, 2), (1, 2), (3, 4), (3, 5), (4, 5)].map(|(a, b)| (a, b, 1.0)));
        assert_eq!(reconcile(6, &edges), [0, 0, 0, 3, 3, 3]);
    }

    #[test]
    fn two_confirmations_outweigh_one_denial() {
        let edges = [(0, 1, 1.0), (2, 3, 1.0), (0, 2, -1.0), (1, 3, 1.0), (0, 3, 1.0)];
        assert_eq!(reconcile(4, &edges), [0, 0, 0, 0]);
    }
}
