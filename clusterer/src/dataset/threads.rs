//! Where a dataset's work runs, so that a match never waits for a put.
//!
//! The work must take no lock, since a thread that waits for a part of it starts on other work.

use std::sync::{
    LazyLock,
    atomic::{AtomicUsize, Ordering},
};

use rayon::{ThreadPool, ThreadPoolBuilder};

const STARTS: &str = "the system starts a few threads";

/// On one thread. Work this short loses more by waiting for a second core than it gains from one.
pub fn at_once<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    static SINGLES: LazyLock<Vec<ThreadPool>> = LazyLock::new(|| {
        let single = |_| ThreadPoolBuilder::new().num_threads(1).build().expect(STARTS);
        (0..rayon::current_num_threads()).map(single).collect()
    });
    SINGLES[NEXT.fetch_add(1, Ordering::Relaxed) % SINGLES.len()].install(work)
}

/// On all cores, but giving way to other threads.
pub fn after_matches<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    static POOL: LazyLock<ThreadPool> = LazyLock::new(|| {
        ThreadPoolBuilder::new().start_handler(|_| give_way()).build().expect(STARTS)
    });
    POOL.install(work)
}

/// Only Linux has a niceness for each thread.
fn give_way() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(10);
}
