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
    postings::{PARTS, Posting, Postings, fixed_log},
    profile::Profile,
};

/// A record's place in an index. It stays the same whichever other records come and go.
pub type Number = u32;

/// One record in 2² of a layer is also in the next.
const BITS_PER_LAYER: u32 = 2;

/// For each view of a record, and half as many in the upper layers. With the two constants around
/// it, the candidates allow a mean F1 of 0.97 after 1,000 answers on the public sets.
pub const NEIGHBOURS: usize = 8;

/// A search reads no more postings than this in a layer.
const MOST_POSTINGS: usize = 3000;

/// No result depends on the records' numbers or on the order in which they came.
pub struct Index {
    schema: Schema,
    comparisons: Vec<Comparison>,
    profiles: Vec<Option<Profile>>,
    entries: Vec<Entry>,
    postings: Postings,
    record_count: usize,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    /// From the id. It picks the layer, and breaks ties.
    draw: u32,
    /// For each view, the root of the number of terms.
    lengths: [f32; 2],
}

/// A record that is not stored, as the index now reads it.
pub struct Probe(Profile);

/// Working memory for searches.
#[derive(Default)]
pub struct Searcher {
    scores: Vec<u32>,
    touched: Vec<Number>,
}

/// The same on every machine and in every release, which the hash tables' hash is not.
fn draw(id: &str) -> u32 {
    let mix = |state: u64| (state ^ state >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mix(id.bytes().fold(0, |state, byte| mix(state ^ u64::from(byte)))) >> 32) as u32
}

fn layer(draw: u32) -> u8 {
    (draw.trailing_zeros() / BITS_PER_LAYER) as u8
}

impl Index {
    pub fn new(schema: Schema) -> Self {
        Self {
            comparisons: Comparison::all(schema.fields.iter().map(|field| field.kind)),
            schema,
            profiles: Vec::new(),
            entries: Vec::new(),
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
        let views = profile.views();
        for &term in views.iter().flatten() {
            self.postings.add(term, Posting { record, layer: layer(draw) });
        }
        self.entries.resize(self.entries.len().max(at + 1), Entry::default());
        self.profiles.resize(self.entries.len(), None);
        self.entries[at] = Entry { draw, lengths: views.map(|terms| (terms.len() as f32).sqrt()) };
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

    pub fn probe(&self, values: &[&str]) -> Probe {
        let mut unseen = HashMap::default();
        Probe(Profile::new(&self.schema, |column| values[column]).numbered(|term| {
            let next = self.postings.term_count() + unseen.len() as u32;
            self.postings.find(term).unwrap_or_else(|| *unseen.entry(term).or_insert(next))
        }))
    }

    /// As [`neighbours`](Self::neighbours).
    pub fn neighbours_of(&self, searcher: &mut Searcher, probe: &Probe) -> Vec<Number> {
        self.search(searcher, &probe.0, None)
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
    pub fn neighbours(&self, searcher: &mut Searcher, record: Number) -> Vec<Number> {
        self.search(searcher, self.profile(record), Some(record))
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

    fn search(
        &self,
        searcher: &mut Searcher,
        profile: &Profile,
        own: Option<Number>,
    ) -> Vec<Number> {
        searcher.scores.resize(self.entries.len().max(searcher.scores.len()), 0);
        let own_draw = own.map_or(1, |record| self.entries[record as usize].draw);
        let mut found = Vec::new();
        for (view, mut terms) in profile.views().into_iter().enumerate() {
            terms.retain(|&term| self.postings.of(term, 0).len() > usize::from(own.is_some()));
            for at in 0..=layer(0) {
                let is_too_common = self.score(searcher, &terms, at);
                let scored = searcher.touched.drain(..).filter_map(|record| {
                    let score = std::mem::take(&mut searcher.scores[record as usize]);
                    let Entry { draw, lengths } = self.entries[record as usize];
                    // Each record orders its equals differently, or all would choose the same few.
                    let order = (draw ^ own_draw).wrapping_mul(0x9e37_79b1);
                    (Some(record) != own)
                        .then(|| (Reverse((score as f32 / lengths[view]).to_bits()), order, record))
                });
                let mut hits = Vec::from_iter(scored);
                let wanted = if at == 0 { NEIGHBOURS } else { NEIGHBOURS / 2 };
                if hits.len() > wanted {
                    hits.select_nth_unstable(wanted);
                }
                found.extend(hits.iter().take(wanted).map(|&(.., record)| record));
                if at >= layer(own_draw) && !is_too_common {
                    break;
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Adds up the squared rarity of the terms that each record of a layer shares, from the rarest
    /// for as long as the work allows. Returns whether even the rarest was too common for that.
    fn score(&self, searcher: &mut Searcher, terms: &[u32], layer: u8) -> bool {
        let lists = terms
            .iter()
            .map(|&term| (self.postings.of(term, layer), self.postings.log_frequency(term)));
        let mut lists = Vec::from_iter(lists);
        lists.sort_unstable_by_key(|(list, _)| list.len());
        let (mut allowance, top) = (MOST_POSTINGS, fixed_log(self.record_count) + PARTS as u16);
        // Equally long lists are read all or not at all, since their order is arbitrary.
        for equals in lists.chunk_by(|a, b| a.0.len() == b.0.len()) {
            let Some(rest) = allowance.checked_sub(equals.len() * equals[0].0.len()) else {
                return searcher.touched.len() <= 1;
            };
            allowance = rest;
            for &(list, log_frequency) in equals {
                let weight = u32::from(top - log_frequency).pow(2);
                for posting in list {
                    let score = &mut searcher.scores[posting.record as usize];
                    if *score == 0 {
                        searcher.touched.push(posting.record);
                    }
                    *score += weight;
                }
            }
        }
        false
    }
}
