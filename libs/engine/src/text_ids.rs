//! Interns millions of ids that come in no order.
//!
//! One large table would miss the cache three times for each. So ids wait in shards, and each shard
//! looks up many at once in a table of its own, in parallel with the others.

use std::hash::BuildHasher;

use foldhash::HashSet;
use rayon::prelude::*;

use crate::{Interner, Texts};

const SHARD_BITS: u32 = 8;

/// Ids are looked up once so many bytes wait, counting 8 for each id's place.
const MOST_WAITING: usize = 48 << 20;

/// Fewer are not worth another thread.
const LEAST_IN_PARALLEL: usize = 4 << 20;

/// An id's *ticket*, while it waits, and its *key* are its shard in the low bits and its place there.
#[derive(Debug, Default)]
pub(crate) struct TextIds {
    shards: Vec<Shard>,
    hasher: foldhash::fast::RandomState,
    waiting_bytes: usize,
}

#[derive(Debug, Default)]
struct Shard {
    known: Interner,
    waiting: Texts,
}

/// The keys for the tickets that were given out.
pub(crate) struct Keys(Vec<Vec<u32>>);

/// Where each shard's ids begin in a list of all.
pub(crate) struct Places(Vec<u32>);

impl TextIds {
    #[inline]
    pub fn ticket(&mut self, id: &str) -> u32 {
        if self.shards.is_empty() {
            self.shards.resize_with(1 << SHARD_BITS, Shard::default);
        }
        let shard = (self.hasher.hash_one(id) >> (u64::BITS - SHARD_BITS)) as u32;
        let waiting = &mut self.shards[shard as usize].waiting;
        waiting.push(id);
        self.waiting_bytes += id.len() + 8;
        (waiting.len() as u32 - 1) << SHARD_BITS | shard
    }

    #[inline]
    pub fn is_crowded(&self) -> bool {
        self.waiting_bytes >= MOST_WAITING
    }

    /// Looks up the ids that wait.
    pub fn redeem(&mut self) -> Keys {
        let look_up = |(number, Shard { known, waiting }): (usize, &mut Shard)| {
            if 8 * waiting.len() > known.texts().len() {
                known.touch();
            }
            let keys =
                waiting.iter().map(|id| known.intern(id) << SHARD_BITS | number as u32).collect();
            waiting.clear();
            keys
        };
        let is_little = std::mem::take(&mut self.waiting_bytes) < LEAST_IN_PARALLEL;
        let together = if is_little { self.shards.len().max(1) } else { 1 };
        Keys(self.shards.par_iter_mut().enumerate().with_min_len(together).map(look_up).collect())
    }

    /// Of the distinct ids.
    pub fn count(&self) -> usize {
        let count = |Shard { known, waiting }: &Shard| {
            let new: HashSet<&str> = waiting.iter().filter(|id| known.find(id).is_none()).collect();
            known.texts().len() + new.len()
        };
        self.shards.iter().map(count).sum()
    }

    /// Adds the ids, of which none waits, to `all`.
    pub fn append_to(self, all: &mut Texts) -> Places {
        let (texts, mut end) =
            (Vec::from_iter(self.shards.iter().map(|shard| shard.known.texts())), all.len() as u32);
        all.append(&texts);
        let start = |texts: &&Texts| {
            end += texts.len() as u32;
            end - texts.len() as u32
        };
        Places(texts.iter().map(start).collect())
    }
}

impl Keys {
    pub fn of(&self, ticket: u32) -> u32 {
        let (shard, place) = split(ticket);
        self.0[shard][place as usize]
    }
}

impl Places {
    pub fn of(&self, key: u32) -> usize {
        let (shard, place) = split(key);
        (self.0[shard] + place) as usize
    }
}

fn split(key: u32) -> (usize, u32) {
    (key as usize % (1 << SHARD_BITS), key >> SHARD_BITS)
}
