//! Blocking by nearest neighbours: an inverted index that is searched by a record's rarest terms.
//!
//! As in a skip list, each record is drawn into a stack of ever thinner layers, and has neighbours
//! in each. Those of the upper layers reach beyond its own near copies, and so hold large entities together.

use std::cmp::Reverse;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::{
    Comparison, Level, Schema, Table,
    compare::Comparer,
    postings::{MOST_POSTINGS, PARTS, Posting, Postings, fixed_log},
    profile::Profile,
};

/// A record's place in an index. It stays the same whichever other records come and go.
pub type Number = u32;

/// One record in 2² of a layer is also in the next.
const BITS_PER_LAYER: u32 = 2;

/// For each view of a record, and half as many in the upper layers. With the two constants around
/// it, the candidates allow a mean F1 of 0.97 after 1,000 answers on the public sets.
pub const NEIGHBOURS: usize = 8;

/// Twice the most records that a search can meet, as a power of two.
const SLOTS: usize = (2 * MOST_POSTINGS).next_power_of_two();

/// No result depends on the records' numbers or on the order in which they came. Only a term that was once too
/// common to search by stays so.
pub struct Index {
    schema: Schema,
    comparisons: Vec<Comparison>,
    profiles: Vec<Option<Profile>>,
    /// From each record's id. It picks the layer, and breaks ties.
    draws: Vec<u32>,
    postings: Postings,
    record_count: usize,
}

/// A record that is not stored, as the index now reads it.
pub struct Probe(Profile);

/// The same on every machine and in every release, which the hash tables' hash is not.
fn draw(id: &str) -> u32 {
    let mix = |state: u64| (state ^ state >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mix(id.bytes().fold(0, |state, byte| mix(state ^ u64::from(byte)))) >> 32) as u32
}

fn layer(draw: u32) -> u8 {
    (draw.trailing_zeros().min(30) / BITS_PER_LAYER) as u8
}

impl Index {
    pub fn new(schema: Schema) -> Self {
        Self {
            comparisons: Comparison::all(schema.fields.iter().map(|field| field.kind)),
            schema,
            profiles: Vec::new(),
            draws: Vec::new(),
            postings: Postings::default(),
            record_count: 0,
        }
    }

    /// With every record of the table, under its number there.
    pub fn of(schema: Schema, table: &dyn Table) -> Self {
        let mut index = Self::new(schema);
        let records = Vec::from_iter(0..table.record_count() as Number);
        for batch in records.chunks(1 << 14) {
            let profile = |&record: &Number| {
                Profile::new(&index.schema, |column| table.value(record, column))
            };
            let profiles: Vec<_> = batch.par_iter().map(profile).collect();
            for (&record, profile) in batch.iter().zip(profiles) {
                index.add(record, table.id(record), profile);
            }
        }
        index
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// What [`compare`](Self::compare) gives a level for, in order.
    pub fn comparisons(&self) -> &[Comparison] {
        &self.comparisons
    }

    /// In place of any record with this number. `values` has one for each column of the schema's table.
    pub fn put(&mut self, record: Number, id: &str, values: &[&str]) {
        self.remove(record);
        self.add(record, id, Profile::new(&self.schema, |column| values[column]));
    }

    fn add(&mut self, record: Number, id: &str, profile: Profile<u64>) {
        let (at, draw) = (record as usize, draw(id));
        let profile = profile.numbered(|term| self.postings.number(term));
        for terms in profile.views() {
            let posting = Posting::new(record, layer(draw), terms.len());
            terms.into_iter().for_each(|term| self.postings.add(term, posting));
        }
        self.draws.resize(self.draws.len().max(at + 1), 0);
        self.profiles.resize(self.draws.len(), None);
        self.draws[at] = draw;
        self.profiles[at] = Some(profile);
        self.record_count += 1;
    }

    /// Returns whether the record was there.
    pub fn remove(&mut self, record: Number) -> bool {
        let Some(profile) = self.profiles.get_mut(record as usize).and_then(Option::take) else {
            return false;
        };
        profile.views().iter().flatten().for_each(|&term| self.postings.remove(term, record));
        self.record_count -= 1;
        true
    }

    /// Frees what only searches need. From now on it only compares stored records.
    pub fn end_searches(&mut self) {
        self.postings.drop_lists();
    }

    pub fn probe(&self, values: &[&str]) -> Probe {
        let mut unseen = HashMap::default();
        Probe(Profile::new(&self.schema, |column| values[column]).numbered(|term| {
            let next = self.postings.term_count() + unseen.len() as u32;
            self.postings.find(term).unwrap_or_else(|| *unseen.entry(term).or_insert(next))
        }))
    }

    /// As [`neighbours`](Self::neighbours).
    pub fn neighbours_of(&self, probe: &Probe) -> Vec<Number> {
        self.search(&probe.0, None)
    }

    /// As [`compare`](Self::compare).
    pub fn compare_with(
        &self,
        probe: &Probe,
        record: Number,
        hidden: Option<usize>,
        levels: &mut [Level],
    ) {
        self.comparer().compare(&probe.0, self.profile(record), hidden, levels);
    }

    /// The other records that most resemble a stored one, ascending.
    ///
    /// # Panics
    /// If the record is not there.
    pub fn neighbours(&self, record: Number) -> Vec<Number> {
        self.search(self.profile(record), Some(record))
    }

    /// Writes a level for each of the [`comparisons`](Self::comparisons). A `hidden` field counts as
    /// missing, but for its share in the records' text as a whole.
    ///
    /// # Panics
    /// If a record is not there.
    pub fn compare(&self, [a, b]: [Number; 2], hidden: Option<usize>, levels: &mut [Level]) {
        self.comparer().compare(self.profile(a), self.profile(b), hidden, levels);
    }

    fn profile(&self, record: Number) -> &Profile {
        self.profiles[record as usize].as_ref().expect("the record is in the index")
    }

    fn comparer(&self) -> Comparer<'_> {
        Comparer {
            schema: &self.schema,
            postings: &self.postings,
            log_records: fixed_log(self.record_count.max(2)),
        }
    }

    fn search(&self, profile: &Profile, own: Option<Number>) -> Vec<Number> {
        let (own_draw, mut found) =
            (own.map_or(1, |record| self.draws[record as usize]), Vec::new());
        for mut terms in profile.views() {
            terms.retain(|&term| self.postings.count(term) > usize::from(own.is_some()));
            for at in 0..=layer(0) {
                let (mut hits, is_too_common) = self.score(&terms, at);
                hits.retain(|&(record, _)| Some(record) != own);
                let wanted = if at == 0 { NEIGHBOURS } else { NEIGHBOURS / 2 };
                let mut best = [0.0_f32; NEIGHBOURS];
                for &(_, score) in &hits {
                    if score > best[wanted - 1] {
                        best[wanted - 1] = score;
                        best.sort_unstable_by(|a, b| b.total_cmp(a));
                    }
                }
                hits.retain(|&(_, score)| score >= best[wanted - 1]);
                // Each record orders its equals differently, or all would choose the same few.
                let order = |record: Number| {
                    (self.draws[record as usize] ^ own_draw).wrapping_mul(0x9e37_79b1)
                };
                hits.sort_by_cached_key(|&(record, score)| {
                    (Reverse(score.to_bits()), order(record), record)
                });
                found.extend(hits.iter().take(wanted).map(|&(record, _)| record));
                if at >= layer(own_draw) && !is_too_common {
                    break;
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Adds up the squared rarity of the terms that each record of a layer shares, from the rarest for as long as
    /// the work allows, over the root of its number of terms. Also returns whether even the rarest was too common.
    fn score(&self, terms: &[u32], layer: u8) -> (Vec<(Number, f32)>, bool) {
        let list =
            |&term: &u32| Some((self.postings.of(term, layer)?, self.postings.log_frequency(term)));
        let mut lists = Vec::from_iter(terms.iter().filter_map(list));
        lists.sort_unstable_by_key(|(list, _)| list.len());
        let (mut allowance, top) = (MOST_POSTINGS, fixed_log(self.record_count) + PARTS as u16);
        // A hash table of positions among the hits, from 1, which is small enough to stay in the cache.
        let (mut slots, mut hits) =
            ([0_u16; SLOTS], Vec::<(Posting, u32)>::with_capacity(MOST_POSTINGS));
        let mut is_cut_short = lists.len() < terms.len();
        // Equally long lists are read all or not at all, since their order is arbitrary.
        for equals in lists.chunk_by(|a, b| a.0.len() == b.0.len()) {
            let Some(rest) = allowance.checked_sub(equals.len() * equals[0].0.len()) else {
                is_cut_short = true;
                break;
            };
            allowance = rest;
            for &(list, log_frequency) in equals {
                let weight = u32::from(top - log_frequency).pow(2);
                for &posting in list {
                    let mut slot =
                        (posting.record.wrapping_mul(0x9e37_79b1) >> 16) as usize % SLOTS;
                    loop {
                        match hits.get_mut(usize::from(slots[slot]).wrapping_sub(1)) {
                            Some((hit, score)) if { hit.record } == { posting.record } => {
                                break *score += weight;
                            }
                            Some(_) => slot = (slot + 1) % SLOTS,
                            None => {
                                hits.push((posting, weight));
                                break slots[slot] = hits.len() as u16;
                            }
                        }
                    }
                }
            }
        }
        let scored = hits
            .iter()
            .map(|&(hit, score)| (hit.record, score as f32 / f32::from(hit.terms()).sqrt()));
        (scored.collect(), is_cut_short && hits.len() <= 1)
    }
}
