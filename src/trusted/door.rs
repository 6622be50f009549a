//! The one way into user code that is not a process: a *callback*.
//!
//! Folds, factories, keys' methods and the destructors of values and of panic
//! payloads are called by whichever thread gets there first or last. So the
//! process that this thread was stepping is hidden from them, and an operator in
//! a callback panics, as it does anywhere outside a process. It cannot suspend.
//!
//! | The callback | Goes through | Its panic |
//! | --- | --- | --- |
//! | answers its caller, and every caller would call it | [`call`] | is the caller's |
//! | is called by the machine, which knows whom to blame | [`Worker::call`] | is handed back |
//! | is the destructor of something shared | [`discard`], [`Guarded`], [`Worker::drop_caught`] | fails the instant, at the end of its closure |

use super::current;
use super::{engine::Worker, rules::without_unwinding};
use std::mem::{ManuallyDrop, needs_drop};
use std::ops::{Deref, DerefMut};
use std::panic::{self, AssertUnwindSafe};

pub(crate) type Panic = Box<dyn std::any::Any + Send>;

/// Stops a panic of user code. Its state is only ever dropped afterwards, so
/// unwind safety does not come into it.
#[inline]
pub(crate) fn catch<R>(code: impl FnOnce() -> R) -> Result<R, Panic> {
    panic::catch_unwind(AssertUnwindSafe(code))
}

impl Worker {
    #[inline]
    pub(crate) fn call<R>(&self, callback: impl FnOnce() -> R) -> Result<R, Panic> {
        let (process, outcome) = (self.local.process.take(), catch(callback));
        self.local.process.set(process);
        outcome
    }

    /// Drops something that may own the last handle to a user's value.
    #[inline]
    pub(crate) fn drop_caught<T>(&self, value: T) {
        self.destroy(|| drop(value));
    }

    #[inline]
    fn destroy(&self, destructor: impl FnOnce()) {
        self.call(destructor)
            .unwrap_or_else(|panic| without_unwinding(|| self.report_stray_panic(panic)));
    }
}

/// Runs a callback outside any process. Its panic goes on into the caller.
#[inline]
pub(crate) fn call<R>(callback: impl FnOnce() -> R) -> R {
    current::with(|worker| match worker {
        Some(worker) => worker.call(callback).unwrap_or_else(|panic| panic::resume_unwind(panic)),
        None => callback(),
    })
}

/// Drops something that any of several holders might have been the last to let
/// go of. Outside a run it is a plain drop.
#[inline]
pub(crate) fn discard<T>(value: T) {
    drop(Guarded::new(value));
}

/// A user's value that is dropped as by [`discard`], whoever drops it.
pub(crate) struct Guarded<T>(ManuallyDrop<T>);

impl<T> Guarded<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self {
        Self(ManuallyDrop::new(value))
    }

    #[inline]
    pub(crate) fn into_inner(self) -> T {
        // SAFETY: the guard is forgotten, so the value is taken once.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).0) }
    }
}

impl<T> Deref for Guarded<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Guarded<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T> Drop for Guarded<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: it is not used again.
        let mut destroy = || unsafe { ManuallyDrop::drop(&mut self.0) };
        if needs_drop::<T>() {
            current::with(|worker| match worker {
                Some(worker) => worker.destroy(destroy),
                None => destroy(),
            });
        }
    }
}
