//! Interns millions of ids that come in no order.
//!
//! One large table would miss the cache three times for each. So ids wait in shards, and each shard
//! looks up many at once in a table of its own, in parallel with the others.
//!
//! Adding to the ends of many long lists would miss it too. So an id goes to its shard's small *tray*,
//! and all trays are emptied together into a *layer*.

use std::hash::BuildHasher;

use foldhash::HashSet;
use rayon::prelude::*;

use crate::{Interner, Texts};

const SHARD_BITS: u32 = 8;
const SHARDS: usize = 1 << SHARD_BITS;

/// The trays are emptied once they hold so many bytes, counting 8 for each id's place.
const MOST_IN_TRAYS: usize = 512 << 10;

/// Ids are looked up once so many layers wait.
const MOST_LAYERS: usize = 96;

/// Fewer layers are not worth another thread.
const LEAST_IN_PARALLEL: usize = 8;

/// An id's *ticket*, while it waits, and its *key* are its shard in the low bits and its place there.
#[derive(Debug, Default)]
pub(crate) struct TextIds {
    known: Vec<Interner>,
    trays: Vec<Tray>,
    bytes_in_trays: usize,
    layers: Vec<Layer>,
    hasher: foldhash::fast::RandomState,
}

#[derive(Debug, Default)]
struct Tray {
    ids: Texts,
    /// Given out since the last lookup.
    tickets: u32,
}

/// What the trays held, shard after shard.
#[derive(Debug)]
struct Layer {
    ids: Texts,
    starts: Places,
}

/// The keys for the tickets that were given out.
pub(crate) struct Keys(Vec<Vec<u32>>);

/// Where each shard's ids begin in a list of all.
#[derive(Debug)]
pub(crate) struct Places(Vec<u32>);

impl TextIds {
    #[inline]
    pub fn ticket(&mut self, id: &str) -> u32 {
        if self.bytes_in_trays >= MOST_IN_TRAYS || self.trays.is_empty() {
            self.make_room();
        }
        let shard = (self.hasher.hash_one(id) >> (u64::BITS - SHARD_BITS)) as u32;
        let tray = &mut self.trays[shard as usize];
        tray.ids.push(id);
        tray.tickets += 1;
        self.bytes_in_trays += id.len() + 8;
        (tray.tickets - 1) << SHARD_BITS | shard
    }

    #[inline]
    pub fn is_crowded(&self) -> bool {
        self.layers.len() >= MOST_LAYERS
    }

    /// Looks up the ids that wait.
    pub fn redeem(&mut self) -> Keys {
        let Self { known, trays, layers, .. } = self;
        let look_up = |(shard, (known, tray)): (usize, (&mut Interner, &mut Tray))| {
            let tickets = std::mem::take(&mut tray.tickets) as usize;
            let mut keys = Vec::with_capacity(tickets);
            if 8 * tickets > known.texts().len() {
                known.touch();
            }
            layers.iter().for_each(|layer| layer.ids.touch_range(layer.starts.range(shard)));
            waiting(shard, layers, tray)
                .for_each(|id| keys.push(known.intern(id) << SHARD_BITS | shard as u32));
            tray.ids.clear();
            keys
        };
        let together = if layers.len() < LEAST_IN_PARALLEL { SHARDS } else { 1 };
        let shards = known.par_iter_mut().zip(trays).enumerate().with_min_len(together);
        let keys = Keys(shards.map(look_up).collect());
        self.layers.clear();
        self.bytes_in_trays = 0;
        keys
    }

    /// Of the distinct ids.
    pub fn count(&self) -> usize {
        let count = |(shard, (known, tray)): (usize, (&Interner, &Tray))| {
            let new = waiting(shard, &self.layers, tray).filter(|id| known.find(id).is_none());
            known.texts().len() + HashSet::from_iter(new).len()
        };
        self.known.iter().zip(&self.trays).enumerate().map(count).sum()
    }

    /// Adds the ids, of which none waits, to `all`.
    pub fn append_to(self, all: &mut Texts) -> Places {
        Places::of_appended(all, self.known.iter().map(Interner::texts))
    }

    #[cold]
    fn make_room(&mut self) {
        if self.trays.is_empty() {
            self.known.resize_with(SHARDS, Interner::default);
            return self.trays.resize_with(SHARDS, Tray::default);
        }
        let mut ids = Texts::default();
        let starts = Places::of_appended(&mut ids, self.trays.iter().map(|tray| &tray.ids));
        self.layers.push(Layer { ids, starts });
        self.trays.iter_mut().for_each(|tray| tray.ids.clear());
        self.bytes_in_trays = 0;
    }
}

/// A shard's ids, in the order of their tickets.
fn waiting<'a>(shard: usize, layers: &'a [Layer], tray: &'a Tray) -> impl Iterator<Item = &'a str> {
    let layered = layers.iter().flat_map(move |layer| layer.ids.range(layer.starts.range(shard)));
    layered.chain(tray.ids.iter())
}

impl Keys {
    pub fn of(&self, ticket: u32) -> u32 {
        let (shard, place) = split(ticket);
        self.0[shard][place as usize]
    }
}

impl Places {
    fn of_appended<'a>(all: &mut Texts, shards: impl Iterator<Item = &'a Texts>) -> Self {
        let (shards, mut starts) = (Vec::from_iter(shards), vec![all.len() as u32]);
        shards.iter().for_each(|ids| starts.push(starts[starts.len() - 1] + ids.len() as u32));
        all.append(&shards);
        Self(starts)
    }

    fn range(&self, shard: usize) -> std::ops::Range<usize> {
        self.0[shard] as usize..self.0[shard + 1] as usize
    }

    pub fn of(&self, key: u32) -> usize {
        let (shard, place) = split(key);
        (self.0[shard] + place) as usize
    }
}

fn split(key: u32) -> (usize, u32) {
    (key as usize % (1 << SHARD_BITS), key >> SHARD_BITS)
}
