//! How far a long computation has come, for whoever shows that.

use parking_lot::Mutex;

#[derive(Debug, Default)]
pub struct Meter(Mutex<Option<Reading>>);

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Reading {
    /// What is being done, such as "comparing pairs".
    pub step: &'static str,
    pub done: usize,
    pub total: usize,
}

impl Meter {
    /// `None` between two steps.
    pub fn read(&self) -> Option<Reading> {
        *self.0.lock()
    }

    /// Runs a step. Its `work` tells how many more of the `total` it has done.
    pub fn step<T>(
        &self,
        step: &'static str,
        total: usize,
        work: impl FnOnce(&(dyn Fn(usize) + Sync)) -> T,
    ) -> T {
        *self.0.lock() = Some(Reading { step, done: 0, total });
        let result = work(&|count| self.0.lock().iter_mut().for_each(|it| it.done += count));
        self.0.lock().take();
        result
    }
}
