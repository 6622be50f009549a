//! Puts one thread to sleep until a condition holds.
//!
//! The sleeper raises `asleep`, then checks its condition; a waker makes the
//! condition true, then checks `asleep`. With a fence in the middle of each,
//! at least one sees the other's write. The sleeper holds the lock from before
//! its check until it waits, so a waker that saw the flag cannot notify early.

use crate::sync::{AtomicBool, Monitor, Ordering, fence};
use std::time::Duration;

pub(crate) struct Sleep {
    asleep: AtomicBool,
    bell: Monitor<()>,
}

impl Sleep {
    pub(crate) fn new() -> Self {
        Self { asleep: AtomicBool::new(false), bell: Monitor::new(()) }
    }

    /// Sleeps, unless `ready`, until woken or for `timeout`. May return early.
    pub(crate) fn sleep_unless(&self, timeout: Option<Duration>, ready: impl Fn() -> bool) {
        let mut lock = self.bell.lock();
        // Relaxed, here and below: ordered by the fences and the lock.
        self.asleep.store(true, Ordering::Relaxed);
        // Pairs with the fence in `wake`.
        fence(Ordering::SeqCst);
        if !ready() {
            lock = self.bell.wait(lock, timeout);
        }
        self.asleep.store(false, Ordering::Relaxed);
        drop(lock);
    }

    /// Call after making the sleeper's condition true.
    #[inline]
    pub(crate) fn wake(&self) {
        // Pairs with the fence in `sleep_unless`.
        fence(Ordering::SeqCst);
        if self.asleep.load(Ordering::Relaxed) {
            drop(self.bell.lock());
            self.bell.notify();
        }
    }
}
