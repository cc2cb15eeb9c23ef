//! A dataset's share of a server's memory allowance.

use std::sync::{
    Arc, Mutex, PoisonError,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use bytesize::ByteSize;
use prost::Message;

use super::{DatasetError, Result, Step};
use crate::memory::{Pool, Reservation, Size};

#[derive(Default)]
pub struct Room {
    /// `None` for no limit.
    pool: Option<Pool>,
    /// The bytes that all datasets hold.
    of_all: Arc<AtomicU64>,
    held: Mutex<(u64, Vec<Reservation>)>,
}

impl Room {
    pub fn new(pool: Option<Pool>, of_all: &Arc<AtomicU64>) -> Self {
        Self { pool, of_all: of_all.clone(), held: Mutex::default() }
    }

    /// Refuses rows after which the datasets and a refresh of this one would not fit together.
    pub fn admit(&self, size: Size, step: &Step) -> Result<()> {
        let Some(pool) =
            self.pool.as_ref().filter(|_| !step.records.is_empty() || !step.pairs.is_empty())
        else {
            return Ok(());
        };
        let grown = Size {
            pairs: size.pairs + step.pairs.len() as u64,
            records: size.records + step.records.len() as u64,
            text_bytes: size.text_bytes
                + step.records.iter().map(|it| it.encoded_len() as u64).sum::<u64>(),
            weighs_fields: size.weighs_fields || step.header.is_some(),
        };
        let own = self.held.lock().unwrap_or_else(PoisonError::into_inner).0;
        let needed = self.of_all.load(Relaxed) - own + grown.to_hold() + grown.to_run();
        match pool.holds(needed) {
            true => Ok(()),
            false => Err(DatasetError::NoRoom(format!(
                "with these rows the datasets would need an allowance of {} or more (--max-memory), so none of them was stored",
                ByteSize((3 * needed).div_ceil(2))
            ))),
        }
    }

    /// Takes what a dataset of this size holds from the jobs' pool, or tries again next time if running jobs have it.
    pub fn hold(&self, size: Size) {
        let (bytes, reservations) = &mut *self.held.lock().unwrap_or_else(PoisonError::into_inner);
        // In whole mebibytes, so that the reservations stay few.
        let more = size.to_hold().saturating_sub(*bytes).next_multiple_of(1 << 20);
        let pool = self
            .pool
            .as_ref()
            .filter(|pool| more > 0 && pool.holds(self.of_all.load(Relaxed) + more));
        if let Some(reservation) = pool.and_then(|pool| pool.try_reserve(more)) {
            reservations.push(reservation);
            self.of_all.fetch_add(more, Relaxed);
            *bytes += more;
        }
    }

    /// What a job on a dataset of this size may wait for.
    pub fn for_job(&self, size: Size) -> u64 {
        let left = self
            .pool
            .as_ref()
            .map_or(u64::MAX, |pool| pool.bytes().saturating_sub(self.of_all.load(Relaxed)));
        size.to_run().min(left / 1024 * 1024)
    }

    pub async fn reserve_for_job(&self, size: Size) -> Option<Reservation> {
        self.pool.as_ref()?.reserve(self.for_job(size)).await
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        self.of_all
            .fetch_sub(self.held.get_mut().unwrap_or_else(PoisonError::into_inner).0, Relaxed);
    }
}
