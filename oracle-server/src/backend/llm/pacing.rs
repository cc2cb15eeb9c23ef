//! When the next request may go out. A pause that the server asks for holds for all of them.

use std::{
    hash::{BuildHasher, RandomState},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::Duration,
};

use tokio::time::{Instant, sleep_until};

use super::fault::{Fault, Kind};

const FIRST_BACKOFF: Duration = Duration::from_millis(500);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

/// A job is told of a longer pause.
const NOTICEABLE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Pacing {
    /// Until when, and why.
    pause: Mutex<Option<(Instant, String)>>,
    successes: AtomicU64,
    /// Whether even a trivial request got no reply. Pairs would then be billed for nothing.
    is_stalled: AtomicBool,
}

impl Pacing {
    pub async fn wait(&self) {
        while let Some((until, _)) = self.pause() {
            sleep_until(until).await;
        }
    }

    /// Notes a request's `failures`-th failure, and returns when that one may be repeated.
    pub fn back_off(&self, fault: &Fault, failures: u32) -> Instant {
        let full = LONGEST_BACKOFF.min(FIRST_BACKOFF * (1 << (failures - 1).min(10)));
        let luck = RandomState::new().hash_one(()) as f64 / u64::MAX as f64;
        let own = Instant::now() + full.mul_f64(0.5 + luck / 2.0);
        let until = match fault.kind {
            Kind::RateLimit(Some(pause)) | Kind::Failing(Some(pause)) => Instant::now() + pause,
            Kind::RateLimit(None) | Kind::Unreachable => own,
            _ => Instant::now(),
        };
        let mut pause = self.pause.lock().unwrap_or_else(PoisonError::into_inner);
        if pause.as_ref().is_none_or(|(earlier, _)| *earlier < until) {
            *pause = Some((until, fault.cause.clone()));
        }
        own
    }

    /// Why a long pause is on.
    pub fn hindrance(&self) -> Option<String> {
        let (until, cause) = self.pause()?;
        (until > Instant::now() + NOTICEABLE).then_some(cause)
    }

    pub fn is_paused(&self) -> bool {
        self.pause().is_some()
    }

    pub fn note_success(&self) {
        self.successes.fetch_add(1, Ordering::Relaxed);
        self.set_stalled(false);
    }

    pub fn set_stalled(&self, is_stalled: bool) {
        self.is_stalled.store(is_stalled, Ordering::Relaxed);
    }

    pub fn is_stalled(&self) -> bool {
        self.is_stalled.load(Ordering::Relaxed)
    }

    pub fn successes(&self) -> u64 {
        self.successes.load(Ordering::Relaxed)
    }

    fn pause(&self) -> Option<(Instant, String)> {
        let pause = self.pause.lock().unwrap_or_else(PoisonError::into_inner);
        pause.clone().filter(|(until, _)| *until > Instant::now())
    }
}
