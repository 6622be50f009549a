//! Puts one thread to sleep until a condition holds.
//!
//! The sleeper raises `asleep`, then checks its condition; a waker makes the
//! condition true, then checks `asleep`. With a fence in the middle of each,
//! at least one sees the other's write. The sleeper holds the lock from before
//! its check until it waits, so a waker that saw the flag cannot notify early.

use crate::sync::{AtomicBool, Condvar, Mutex, Ordering, fence};
use std::time::Duration;

pub(crate) struct Sleep {
    asleep: AtomicBool,
    lock: Mutex<()>,
    bell: Condvar,
}

impl Sleep {
    pub(crate) fn new() -> Self {
        Self { asleep: AtomicBool::new(false), lock: Mutex::new(()), bell: Condvar::new() }
    }

    /// Sleeps, unless `ready`, until woken or for `timeout`. May return early.
    pub(crate) fn sleep_unless(&self, timeout: Option<Duration>, ready: impl Fn() -> bool) {
        let mut lock = self.lock.lock();
        // Relaxed, here and below: ordered by the fences and the lock.
        self.asleep.store(true, Ordering::Relaxed);
        // Pairs with the fence in `wake`.
        fence(Ordering::SeqCst);
        if !ready() {
            match timeout {
                Some(timeout) => self.bell.wait_for(&mut lock, timeout),
                None => self.bell.wait(&mut lock),
            }
        }
        self.asleep.store(false, Ordering::Relaxed);
    }

    /// Call after making the sleeper's condition true.
    #[inline]
    pub(crate) fn wake(&self) {
        // Pairs with the fence in `sleep_unless`.
        fence(Ordering::SeqCst);
        if self.asleep.load(Ordering::Relaxed) {
            drop(self.lock.lock());
            self.bell.notify_one();
        }
    }
}
