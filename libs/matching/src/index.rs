//! Blocking by nearest neighbours: an inverted index that is searched by a record's rarest terms.
//!
//! As in a skip list, each record is drawn into a stack of ever thinner layers, and has neighbours
//! in each. Those of the upper layers reach beyond its own near copies, and so hold large entities together.

use std::cmp::Reverse;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::{
    Level, Schema, Table,
    compare::{Comparer, Weighed},
    postings::{List, MOST_POSTINGS, PARTS, Posting, Postings, fixed_log},
    profile::{Profile, Term, warm},
};

/// A record's place in an index. It stays the same whichever other records come and go.
pub type Number = u32;

/// One record in 2² of a layer is also in the next.
const BITS_PER_LAYER: u32 = 2;

/// For each view of a record, and half as many in the upper layers. With this, the layers and
/// [`MOST_POSTINGS`], the candidates allow a mean F1 of 0.96 after 1,000 answers on the public sets.
pub const NEIGHBOURS: usize = 8;

/// A neighbour must share this much of the weight of the terms that the search left unread, or it likely owes its
/// place to one typing error. That spares a million people a fifth of their links, and next to no true one.
const SHARE_OF_UNREAD: f32 = 0.1;

/// So many pairs' records fit in a core's own cache.
const BATCH: usize = 128;

/// No result depends on the records' numbers or on the order in which they came. Only a term that was once too
/// common to search by stays so.
pub struct Index {
    pub schema: Schema,
    profiles: Vec<Option<Profile>>,
    /// From each record's id. It picks the layer, and breaks ties.
    draws: Vec<u32>,
    postings: Postings,
    record_count: usize,
}

/// The same on every machine and in every release, which the hash tables' hash is not.
fn draw(id: &str) -> u32 {
    let mix = |state: u64| (state ^ state >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mix(id.bytes().fold(0, |state, byte| mix(state ^ u64::from(byte)))) >> 32) as u32
}

fn layer(draw: u32) -> u8 {
    (draw.trailing_zeros().min(30) / BITS_PER_LAYER) as u8
}

fn norm(terms: &[Term]) -> u8 {
    (4.0 * (terms.len() as f32).sqrt()) as u8
}

impl Index {
    /// With every record of the table, under its number there. `advance` is told how many more are in.
    pub fn of(schema: &Schema, table: &dyn Table, advance: impl Fn(usize)) -> Self {
        let (mut profiles, mut draws) = (Vec::new(), Vec::new());
        // With room for some puts, which would otherwise double it.
        profiles.reserve_exact(table.record_count() / 8 * 9);
        draws.reserve_exact(profiles.capacity());
        let mut index = Self {
            schema: schema.clone(),
            profiles,
            draws,
            postings: Postings::new(),
            record_count: 0,
        };
        let read = |&record: &Number| {
            let profile = Profile::new(schema, |column| table.value(record, column));
            (record, profile.views(schema), profile)
        };
        let mut ready = Vec::new();
        // One thread adds a batch while the others read the next.
        for batch in
            Vec::from_iter(0..table.record_count() as Number).chunks(1 << 12).chain([&[][..]])
        {
            advance(ready.len());
            let add = || {
                ready
                    .into_iter()
                    .for_each(|(record, views, it)| index.add(record, table.id(record), it, views))
            };
            ((), ready) = rayon::join(add, || batch.par_iter().map(read).collect());
        }
        index
    }

    /// In place of any record with this number. `values` has one for each column of the schema's table.
    pub fn put(&mut self, record: Number, id: &str, values: &[&str]) {
        self.remove(record);
        let profile = self.probe(|column| values[column]);
        let views = profile.views(&self.schema);
        self.add(record, id, profile, views);
    }

    fn add(&mut self, record: Number, id: &str, profile: Profile, views: [Vec<Term>; 2]) {
        let (at, draw) = (record as usize, draw(id));
        // In a loop of its own, the cache misses overlap.
        views[0].iter().for_each(|&term| _ = std::hint::black_box(self.postings.list(term).count));
        for terms in views {
            let posting = Posting { record, layer: layer(draw), norm: norm(&terms) };
            terms.into_iter().for_each(|term| self.postings.add(term, posting));
        }
        self.draws.resize(self.draws.len().max(at + 1), 0);
        self.profiles.resize(self.draws.len(), None);
        (self.draws[at], self.profiles[at]) = (draw, Some(profile));
        self.record_count += 1;
    }

    pub fn remove(&mut self, record: Number) {
        if let Some(profile) = self.profiles.get_mut(record as usize).and_then(Option::take) {
            profile
                .views(&self.schema)
                .iter()
                .flatten()
                .for_each(|&term| self.postings.remove(term, record));
            self.record_count -= 1;
        }
    }

    /// Frees what only searches need. From now on it only compares.
    pub fn end_searches(&mut self) {
        self.postings.drop_lists();
    }

    /// Writes the [levels](Self::levels) of one pair after another, and from then on only compares probes.
    /// `advance` is told how many more are done.
    pub fn compare_all<Pair: Sync>(
        &mut self,
        (pairs, ends): (&[Pair], impl Fn(&Pair) -> [Number; 2] + Sync),
        levels: &mut [Level],
        advance: impl Fn(usize) + Sync,
    ) {
        let (profiles, comparer) = (std::mem::take(&mut self.profiles), self.comparer());
        let weigh = |it: Profile| (Box::from_iter(comparer.rarities(&it)), it);
        let all: Vec<_> = profiles.into_par_iter().map(|it| it.map(weigh)).collect();
        let weighed = |record: Number| {
            let (rarities, profile) = all[record as usize].as_ref().expect("it is in the index");
            Weighed { profile, rarities }
        };
        let width = self.schema.width.max(1);
        let compare = |(levels, pairs): (&mut [Level], &[Pair])| {
            let both = Vec::from_iter(pairs.iter().map(|pair| ends(pair).map(weighed)));
            for [_, Weighed { profile, rarities }] in &both {
                profile.warm();
                warm(rarities);
            }
            levels.chunks_mut(width).zip(both).for_each(|(to, it)| comparer.compare(it, None, to));
            advance(pairs.len());
        };
        levels.par_chunks_mut(BATCH * width).zip(pairs.par_chunks(BATCH)).for_each(compare);
    }

    /// Of any record, from its value in each column.
    pub fn probe<'a>(&self, value_in: impl Fn(usize) -> &'a str) -> Profile {
        Profile::new(&self.schema, value_in)
    }

    /// # Panics
    /// If the record is not there.
    pub fn profile(&self, record: Number) -> &Profile {
        self.profiles[record as usize].as_ref().expect("the record is in the index")
    }

    fn comparer(&self) -> Comparer<'_> {
        let log_records = fixed_log(self.record_count.max(2));
        Comparer { schema: &self.schema, postings: &self.postings, log_records }
    }

    /// One for each of the schema's [comparisons](crate::Comparison::all). A `hidden` field counts as
    /// missing, but for its share in the records' text as a whole.
    pub fn levels(&self, both: [&Profile; 2], hidden: Option<usize>) -> Vec<Level> {
        let (mut levels, comparer) = (vec![Level::MISSING; self.schema.width], self.comparer());
        let rarities = both.map(|profile| Vec::from_iter(comparer.rarities(profile)));
        if !levels.is_empty() {
            let both = [0, 1].map(|at| Weighed { profile: both[at], rarities: &rarities[at] });
            comparer.compare(both, hidden, &mut levels);
        }
        levels
    }

    /// The other records that most resemble one, ascending. It has its `own` number if it is stored.
    pub fn neighbours(&self, profile: &Profile, own: Option<Number>) -> Vec<Number> {
        let (own_draw, mut found) =
            (own.map_or(1, |record| self.draws[record as usize]), Vec::new());
        let top = fixed_log(self.record_count) + PARTS as u16;
        for terms in profile.views(&self.schema) {
            let weight = |count: u32| u32::from(top - fixed_log(count as usize)).pow(2);
            let lists = Vec::from_iter(terms.iter().map(|&term| self.postings.list(term)));
            let mut lists =
                Vec::from_iter(lists.into_iter().map(|list| (list, weight(list.count))));
            let norm = f32::from(norm(&terms));
            lists.retain(|(list, _)| list.count > own.is_some().into());
            for at in 0..=layer(0) {
                let (mut hits, unread) = score(&lists, at);
                hits.retain(|&(record, score)| {
                    Some(record) != own && score * norm >= SHARE_OF_UNREAD * unread as f32
                });
                let wanted = if at == 0 { NEIGHBOURS } else { NEIGHBOURS / 2 };
                if hits.len() > wanted {
                    let least = hits
                        .select_nth_unstable_by_key(wanted - 1, |it| Reverse(it.1.to_bits()))
                        .1
                        .1;
                    hits.retain(|&(_, score)| score >= least);
                    // Each record orders its equals differently, or all would choose the same few.
                    let order = |record: Number| {
                        (self.draws[record as usize] ^ own_draw).wrapping_mul(0x9e37_79b1)
                    };
                    hits.sort_by_cached_key(|&(record, score)| {
                        (score == least).then(|| (order(record), record))
                    });
                }
                found.extend(hits.iter().take(wanted).map(|&(record, _)| record));
                if at >= layer(own_draw) && (unread == 0 || !found.is_empty()) {
                    break;
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}

/// Adds up the weights of the lists that each record of a layer is in, from the shortest for as long as the work allows,
/// over the root of its number of terms. Also returns the weight of the lists that it left unread.
fn score(weighted: &[(List<&[Posting]>, u32)], layer: u8) -> (Vec<(Number, f32)>, u32) {
    let mut lists = Vec::from_iter(
        weighted.iter().filter_map(|&(list, weight)| Some((list.from(layer)?, weight))),
    );
    lists.sort_unstable_by_key(|(list, _)| list.len());
    let (mut work, mut read) = (0, 0);
    // Equally long lists are read all or not at all, since their order is arbitrary.
    for equals in lists.chunk_by(|a, b| a.0.len() == b.0.len()) {
        if work + equals.len() * equals[0].0.len() > MOST_POSTINGS {
            break;
        }
        (work, read) = (work + equals.len() * equals[0].0.len(), read + equals.len());
    }
    std::hint::black_box(
        lists[..read].iter().filter_map(|it| it.0.first()).map(|it| it.norm).max(),
    );
    let mut hits = HashMap::with_capacity_and_hasher(work, Default::default());
    for &(list, weight) in &lists[..read] {
        list.iter().for_each(|it| hits.entry(it.record).or_insert((0, it.norm)).0 += weight);
    }
    let scored =
        hits.into_iter().map(|(record, (sum, norm))| (record, sum as f32 / f32::from(norm)));
    (
        scored.collect(),
        weighted.iter().map(|it| it.1).sum::<u32>()
            - lists[..read].iter().map(|it| it.1).sum::<u32>(),
    )
}
