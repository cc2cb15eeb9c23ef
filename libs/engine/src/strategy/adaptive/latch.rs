use std::sync::atomic::{AtomicBool, Ordering};

use samecluster_solver::Stop;

/// Remembers that a stop was seen. Every step polls before it leaves anything out, so work that never saw
/// one is whole.
pub struct Latch<'a> {
    signal: Stop<'a>,
    has_fired: AtomicBool,
}

impl<'a> Latch<'a> {
    pub fn new(signal: Stop<'a>) -> Self {
        Self { signal, has_fired: AtomicBool::new(false) }
    }

    pub fn poll(&self) -> bool {
        if (self.signal)() {
            self.has_fired.store(true, Ordering::Relaxed);
        }
        self.has_fired()
    }

    pub fn has_fired(&self) -> bool {
        self.has_fired.load(Ordering::Relaxed)
    }
}
