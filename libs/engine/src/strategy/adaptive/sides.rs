//! The two groups of records that a question stands for.

use super::clusters::View;
use crate::{Companion, Companions, Legibility, Pair, Record};

/// A pair with no more fields in common is hard to judge.
const THIN: usize = 2;

/// So many records of each side may stand in for its own.
const STAND_INS: usize = 8;

/// For each record its cluster, the most typical members first. Two of one cluster get the parts that
/// the merge between them joined.
fn sides(view: View<'_>, records: [Record; 2]) -> [Vec<Record>; 2] {
    let partition = view.clusters.partition();
    let heads = records.map(|record| partition.head(record));
    if heads[0] != heads[1] {
        return heads.map(|head| partition.branch(head).collect());
    }
    let mut rest = Vec::from_iter(partition.branch(heads[0]));
    let [a, b] = records.map(|record| rest.iter().position(|&r| r == record).unwrap_or_default());
    let (earlier, later) = (a.min(b), a.max(b));
    let end = |at: usize| at + partition.size(rest[at]) as usize;
    let start = (earlier + 1..later).find(|&at| end(at) > later).unwrap_or(later);
    let range = start..end(start);
    let branch = Vec::from_iter(rest.drain(range));
    if a < b { [rest, branch] } else { [branch, rest] }
}

pub fn companions(view: View<'_>, pair: Pair, limit: usize) -> [Companions; 2] {
    let records = [pair.low(), pair.high()];
    let sides = sides(view, records);
    [0, 1].map(|side| {
        let component = view.labels.component(records[side]);
        let others = sides[side].iter().filter(|&&record| record != records[side]);
        let mut others = Vec::from_iter(others.map(|&record| Companion {
            record,
            is_confirmed: view.labels.component(record) == component,
        }));
        let total = others.len();
        others.sort_by_key(|companion| !companion.is_confirmed);
        others.truncate(limit);
        Companions { total, records: others }
    })
}

/// The question itself, unless it is thin or other records of its sides have twice as much in common.
pub fn legible(view: View<'_>, question: [Record; 2], legibility: &Legibility) -> [Record; 2] {
    let shared = |[a, b]: [Record; 2]| legibility(Pair::new(a, b));
    let is_open = |&[a, b]: &[Record; 2]| {
        let pair = Pair::new(a, b);
        view.labels.get(pair).is_none() && view.labels.imply(pair).is_none()
    };
    let [ours, theirs] = sides(view, question);
    let pairs = (ours.iter().take(STAND_INS))
        .flat_map(|&our| theirs.iter().take(STAND_INS).map(move |&their| [our, their]));
    let own = shared(question);
    let better = pairs.filter(is_open).map(|pair| (shared(pair), pair));
    let better = better.filter(|&(fields, _)| fields > own && (own <= THIN || fields >= 2 * own));
    // Of equals, the most typical.
    better.min_by_key(|&(fields, _)| std::cmp::Reverse(fields)).map_or(question, |(_, pair)| pair)
}
