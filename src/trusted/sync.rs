//! Every primitive through which threads meet.
//!
//! `loom-tests` compiles the rest of the crate against its own version of this
//! module, so a primitive taken from anywhere else is one that loom cannot see.

pub(crate) use crossbeam_deque::{Injector, Steal, Stealer, Worker as Deque};

pub(crate) use rayon::{ThreadPool, ThreadPoolBuilder};
pub(crate) use std::cell::{Cell, RefCell};
pub(crate) use std::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, Ordering, fence,
};
pub(crate) use std::{thread, thread_local};

use std::ops::{Deref, DerefMut};
use std::sync::PoisonError;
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

/// `std`'s, without poisoning. A lock that keeps its sleepers in a table of the
/// whole process would find threads there that `fork` has left behind.
#[derive(Default)]
pub(crate) struct Mutex<T>(std::sync::Mutex<T>);

/// Empty only during a wait, for which `std` takes the guard by value.
pub(crate) struct MutexGuard<'a, T>(Option<std::sync::MutexGuard<'a, T>>);

impl<T> Mutex<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(std::sync::Mutex::new(value))
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        MutexGuard(Some(self.0.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.0.as_ref().expect("the lock is held")
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect("the lock is held")
    }
}

/// `std`'s, but notifying nobody costs no call to the kernel.
pub(crate) struct Condvar {
    inner: std::sync::Condvar,
    /// Relaxed: raised under the lock, which a notifier has taken since.
    waiters: AtomicUsize,
}

impl Condvar {
    pub(crate) fn new() -> Self {
        Self { inner: std::sync::Condvar::new(), waiters: AtomicUsize::new(0) }
    }

    pub(crate) fn wait<T>(&self, guard: &mut MutexGuard<'_, T>) {
        self.wait_with(guard, |held| self.inner.wait(held).unwrap_or_else(PoisonError::into_inner));
    }

    pub(crate) fn wait_for<T>(&self, guard: &mut MutexGuard<'_, T>, timeout: Duration) {
        self.wait_with(guard, |held| {
            self.inner.wait_timeout(held, timeout).unwrap_or_else(PoisonError::into_inner).0
        });
    }

    fn wait_with<'a, T>(
        &self,
        guard: &mut MutexGuard<'a, T>,
        wait: impl FnOnce(std::sync::MutexGuard<'a, T>) -> std::sync::MutexGuard<'a, T>,
    ) {
        self.waiters.fetch_add(1, Ordering::Relaxed);
        guard.0 = guard.0.take().map(wait);
        self.waiters.fetch_sub(1, Ordering::Relaxed);
    }

    pub(crate) fn notify_one(&self) {
        if self.waiters.load(Ordering::Relaxed) > 0 {
            self.inner.notify_one();
        }
    }

    pub(crate) fn notify_all(&self) {
        if self.waiters.load(Ordering::Relaxed) > 0 {
            self.inner.notify_all();
        }
    }
}
