//! Where a thread sleeps.
#![forbid(unsafe_code)]

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, MutexGuard, PoisonError};
use std::time::Duration;

/// A value under a lock, on which a thread may sleep for long.
///
/// It is `std`'s lock. `parking_lot` keeps its sleepers in a table of the whole
/// process, where the child of a `fork` would find threads that it does not have.
pub(crate) struct Monitor<T> {
    value: std::sync::Mutex<T>,
    changed: Condvar,
    /// Spares a call to the kernel. Relaxed: raised under the lock, which a notifier has taken since.
    sleepers: AtomicUsize,
}

impl<T> Monitor<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { value: value.into(), changed: Condvar::new(), sleepers: AtomicUsize::new(0) }
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.value.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sleeps without the lock, until notified or for `timeout`. May return early.
    pub(crate) fn wait<'a>(
        &self,
        held: MutexGuard<'a, T>,
        timeout: Option<Duration>,
    ) -> MutexGuard<'a, T> {
        self.sleepers.fetch_add(1, Ordering::Relaxed);
        let held = match timeout {
            Some(timeout) => {
                self.changed.wait_timeout(held, timeout).unwrap_or_else(PoisonError::into_inner).0
            }
            None => self.changed.wait(held).unwrap_or_else(PoisonError::into_inner),
        };
        self.sleepers.fetch_sub(1, Ordering::Relaxed);
        held
    }

    /// Wakes all sleepers. The caller has taken the lock since it made their condition true.
    pub(crate) fn notify(&self) {
        if self.sleepers.load(Ordering::Relaxed) > 0 {
            self.changed.notify_all();
        }
    }
}
