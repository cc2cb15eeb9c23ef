//! The limit on what a small file can make us hold.

use std::{
    io::{self, Read},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

/// Real tables shrink far less than this; a file made to exhaust memory shrinks far more.
const MOST_EXPANSION: u64 = 200;
const FREE_EXPANSION: u64 = 64 << 20;

/// The bytes that one input takes as it is stored, and those unpacked from it. Its parts share them.
#[derive(Clone, Default)]
pub(in crate::read) struct Expansion {
    stored: Arc<AtomicU64>,
    unpacked: Arc<AtomicU64>,
}

impl Expansion {
    pub fn allowance(&self) -> u64 {
        FREE_EXPANSION.saturating_add(MOST_EXPANSION.saturating_mul(self.stored.load(Relaxed)))
    }

    pub fn store(&self, bytes: u64) {
        self.stored.fetch_add(bytes, Relaxed);
    }

    pub fn unpack(&self, bytes: u64) -> io::Result<()> {
        let allowance = self.allowance();
        let bytes = bytes.min(allowance + 1);
        match self.unpacked.fetch_add(bytes, Relaxed) + bytes <= allowance {
            true => Ok(()),
            false => Err(Self::exceeded()),
        }
    }

    pub fn exceeded() -> io::Error {
        io::Error::other(format!(
            "it expands over {MOST_EXPANSION} times, which is the limit; if it is sound, save it as plain CSV"
        ))
    }

    pub fn storing<R: Read>(&self, bytes: R) -> Metered<R> {
        Metered { bytes, expansion: self.clone(), is_unpacked: false }
    }

    pub fn unpacking<R: Read>(&self, bytes: R) -> Metered<R> {
        Metered { bytes, expansion: self.clone(), is_unpacked: true }
    }
}

pub(in crate::read) struct Metered<R> {
    bytes: R,
    expansion: Expansion,
    is_unpacked: bool,
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.bytes.read(buffer)?;
        match self.is_unpacked {
            true => self.expansion.unpack(length as u64)?,
            false => self.expansion.store(length as u64),
        }
        Ok(length)
    }
}
