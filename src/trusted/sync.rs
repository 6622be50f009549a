//! Every primitive through which threads meet.
//!
//! `loom-tests` compiles the rest of the crate against its own version of this
//! module, so a primitive taken from anywhere else is one that loom cannot see.

pub(crate) use crossbeam_deque::{Injector, Steal, Stealer, Worker as Deque};
pub(crate) use parking_lot::Mutex;
pub(crate) use rayon::{ThreadPool, ThreadPoolBuilder};
pub(crate) use std::cell::{Cell, RefCell};
pub(crate) use std::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, Ordering, fence,
};
pub(crate) use std::{thread, thread_local};

use std::sync::{Condvar, MutexGuard, PoisonError};
use std::time::Duration;

/// Whether idle workers may consult the clock, to spin, nap and time others.
/// Without it they steal whatever they see and otherwise sleep until woken.
pub(crate) const TIMED: bool = true;

/// Whether small blocks come from slabs. A memory checker sees more without
/// them: build with `--cfg downbeat_no_slabs`.
pub(crate) const SLABS: bool = !cfg!(downbeat_no_slabs);

/// `std`'s `UnsafeCell` behind loom's interface, which tells reads from writes.
pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    #[inline]
    pub(crate) fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.get())
    }

    #[inline]
    pub(crate) fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.get())
    }
}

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
