//! Finds the groups that share rare tokens, in time and memory linear in the records.

use std::cmp::Reverse;

use foldhash::HashMap;
use rayon::prelude::*;
use samecluster_solver::Stop;

use super::{FieldIndex, profile::Token};
use crate::{Graph, Record, chance};

/// A record's *keys* are its rarest tokens, facet by facet, and the pairs among the rarest of some
/// facets: in a large file no single value is rare.
const TOKENS_PER_RECORD: usize = 20;
const PAIRED_TOKENS: usize = 5;

/// Groups with one key meet in blocks of at most this many.
const BLOCK: usize = 24;

/// A key that more records, or more groups, have than this is dropped.
const MOST_RECORDS: f32 = 500.0;
const MOST_GROUPS: usize = 200;

/// A group looks up only so many of its keys, the rarest.
const KEYS_PER_GROUP: usize = 200;

/// The blocks of records that share a key.
pub struct CandidateIndex {
    /// Block after block, a record from each group with that key.
    members: Vec<Member>,
    /// For each group, where its own members lie.
    places: Vec<u32>,
    starts: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Member {
    record: Record,
    group: Record,
    /// The block's members before and after this one.
    before: u8,
    after: u8,
    /// The key's rarity, in hundredths.
    weight: u16,
}

/// Another group that shares keys.
#[derive(Clone, Copy)]
pub struct Hit {
    pub group: Record,
    /// The two records with the rarest shared key, the asking group's first.
    pub records: [Record; 2],
    /// Of all shared keys.
    weight: u32,
}

/// Reused, to keep its allocations.
#[derive(Default)]
pub struct HitFinder {
    own: Vec<(u32, Member)>,
    places: HashMap<Record, u32>,
    hits: Vec<Hit>,
}

impl CandidateIndex {
    /// `groups` has a record of each record's group. `None` if it was stopped.
    pub fn new(
        fields: &FieldIndex,
        graph: &Graph,
        groups: &[Record],
        stop: Stop<'_>,
    ) -> Option<Self> {
        let postings = postings(fields, graph, stop)?;
        let members = (!stop()).then(|| blocks(postings, graph, groups))?;
        let mut starts = vec![0; groups.len() + 1];
        members.iter().for_each(|member| starts[member.group as usize] += 1);
        (0..groups.len()).for_each(|group| starts[group + 1] += starts[group]);
        let mut places = vec![0; members.len()];
        for (place, member) in (0..).zip(&members) {
            let start = &mut starts[member.group as usize];
            *start -= 1;
            places[*start as usize] = place;
        }
        (!stop()).then_some(Self { members, places, starts })
    }

    /// Up to `most` other groups, those that share the most and the rarest keys first.
    pub fn hits<'f>(&self, finder: &'f mut HitFinder, group: Record, most: usize) -> &'f [Hit] {
        let HitFinder { own, places, hits } = finder;
        let range = self.starts[group as usize] as usize..self.starts[group as usize + 1] as usize;
        own.clear();
        own.extend(self.places[range].iter().map(|&place| (place, self.members[place as usize])));
        own.sort_unstable_by_key(|&(place, member)| (Reverse(member.weight), place));
        places.clear();
        hits.clear();
        for &(place, Member { record, before, after, weight, .. }) in
            own.iter().take(KEYS_PER_GROUP)
        {
            let block = &self.members
                [(place - u32::from(before)) as usize..=(place + u32::from(after)) as usize];
            for other in block.iter().filter(|other| other.group != group) {
                let at = *places.entry(other.group).or_insert_with(|| {
                    hits.push(Hit {
                        group: other.group,
                        records: [record, other.record],
                        weight: 0,
                    });
                    hits.len() as u32 - 1
                });
                hits[at as usize].weight += u32::from(weight);
            }
        }
        // Those with equal weights come from the same blocks, whose order is random.
        hits.sort_by_key(|hit| Reverse(hit.weight));
        &hits[..hits.len().min(most)]
    }
}

/// Each record with each of its keys, by key.
fn postings(fields: &FieldIndex, graph: &Graph, stop: Stop<'_>) -> Option<Vec<(u32, Record)>> {
    let records = graph.record_count();
    // A token that no other record has finds nothing.
    let rarest = Token::rarity_of(2.0, records);
    let commonest = Token::rarity_of(MOST_RECORDS, records);
    let add = |(mut postings, mut ranked): (Vec<_>, Vec<_>), record: Record| {
        let mut paired = Vec::new();
        ranked.clear();
        for bag in fields.profile(record).bags() {
            let (start, shared) =
                (ranked.len(), bag.tokens.iter().filter(|token| token.rarity() <= rarest));
            paired.extend(shared.clone().map(|&token| (Reverse(token.rarity()), token)).min());
            let rare = shared.filter(|token| token.rarity() >= commonest);
            ranked.extend(rare.map(|&token| (0_u8, Reverse(token.rarity() as u8), token)));
            ranked[start..].sort_unstable();
            (0..).zip(&mut ranked[start..]).for_each(|(rank, entry)| entry.0 = rank);
        }
        if ranked.len() > TOKENS_PER_RECORD {
            ranked.select_nth_unstable(TOKENS_PER_RECORD);
        }
        postings.extend(
            ranked.iter().take(TOKENS_PER_RECORD).map(|&(.., token)| (token.bits(), record)),
        );
        paired.sort_unstable();
        paired.truncate(PAIRED_TOKENS);
        for (at, &(_, a)) in paired.iter().enumerate() {
            let key = |b: Token| chance::bits(a.bits().into(), [b.bits().into()]) as u32;
            postings.extend(paired[..at].iter().map(|&(_, b)| (key(b), record)));
        }
        (postings, ranked)
    };
    let goes_on = |record: &Record| !record.is_multiple_of(4096) || !stop();
    let records = graph.records().into_par_iter().take_any_while(goes_on);
    let parts = records.fold(Default::default, add).map(|(postings, _)| postings).collect();
    let mut postings = (!stop()).then(|| concatenate(parts))?;
    (!stop()).then(|| postings.par_sort_unstable_by_key(|&(key, _)| key))?;
    Some(postings)
}

/// The blocks of the keys that several groups have, and not too many.
fn blocks(postings: Vec<(u32, Record)>, graph: &Graph, groups: &[Record]) -> Vec<Member> {
    let add = |(mut members, mut drawn): (Vec<Member>, Vec<_>), run: &[(u32, Record)]| {
        drawn.clear();
        drawn.extend(run.iter().map(|&(_, record)| (0, groups[record as usize], 0, record)));
        if drawn.iter().all(|entry| entry.1 == drawn[0].1) {
            return (members, drawn);
        }
        // Each key cuts its groups into other blocks.
        for (draw, group, hash, record) in &mut drawn {
            *draw = chance::bits(run[0].0.into(), [graph.id_hash(*group).into()]) as u32;
            *hash = graph.id_hash(*record);
        }
        drawn.sort_unstable();
        drawn.dedup_by_key(|entry| entry.1);
        if drawn.len() <= MOST_GROUPS {
            let weight =
                (100.0 * (graph.record_count() as f32 / drawn.len() as f32).ln()) as u16 + 1;
            for block in drawn.chunks(BLOCK) {
                members.extend((0..).zip(block).map(|(before, &(_, group, _, record))| Member {
                    record,
                    group,
                    before,
                    after: block.len() as u8 - 1 - before,
                    weight,
                }));
            }
        }
        (members, drawn)
    };
    let runs = postings.par_chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() > 1);
    let parts: Vec<_> = runs.fold(Default::default, add).map(|(members, _)| members).collect();
    drop(postings);
    concatenate(parts)
}

/// Frees each part once it is copied.
fn concatenate<T>(parts: Vec<Vec<T>>) -> Vec<T> {
    let mut whole = Vec::with_capacity(parts.iter().map(Vec::len).sum());
    parts.into_iter().for_each(|part| whole.extend(part));
    whole
}
