//! The two groups of records that a question stands for.

use crate::{Companion, Companions, Edits, Pair, Record, ask::Scene, cluster::Forest};

pub fn of(
    Scene { problem, forest }: Scene<'_>,
    edits: &Edits,
    pair: Pair,
    limit: usize,
) -> [Companions; 2] {
    let records = [pair.low(), pair.high()];
    let sides = sides(forest, records);
    [0, 1].map(|side| {
        let others = sides[side].iter().filter(|&&record| {
            record != records[side]
                && edits.verdict(Pair::new(record, records[side])) != Some(false)
        });
        let companion = |&record: &Record| Companion {
            record,
            is_confirmed: problem.statements.join([record, records[side]]),
        };
        let mut others = Vec::from_iter(others.map(companion));
        let total = others.len();
        others.sort_by_key(|companion| !companion.is_confirmed);
        others.truncate(limit);
        Companions { total, records: others }
    })
}

/// For each record its cluster, the most typical members first. Two of one cluster get the subtree
/// that the merge between them brought in, and the rest.
fn sides(forest: &Forest, records: [Record; 2]) -> [Vec<Record>; 2] {
    if forest.root(records[0]) != forest.root(records[1]) {
        return records.map(|record| forest.members(forest.cluster(record)).collect());
    }
    let mut rest = Vec::from_iter(forest.members(forest.cluster(records[0])));
    let [a, b] = records.map(|record| forest.position(record));
    let end = |at: usize| at + forest.subtree(rest[at]).size as usize;
    let start = (a.min(b) + 1..a.max(b)).find(|&at| end(at) > a.max(b)).unwrap_or(a.max(b));
    let range = start..end(start);
    let subtree = Vec::from_iter(rest.drain(range));
    if a < b { [rest, subtree] } else { [subtree, rest] }
}
