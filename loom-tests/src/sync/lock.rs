//! Loom's mutex and condition variable, as `parking_lot`'s lock and the library's `Monitor`.

use loom::sync::{Condvar, MutexGuard};
use std::time::Duration;

#[derive(Default)]
pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(loom::sync::Mutex::new(value))
    }

    #[track_caller]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap()
    }
}

pub(crate) struct Monitor<T> {
    value: Mutex<T>,
    changed: Condvar,
}

impl<T> Monitor<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { value: Mutex::new(value), changed: Condvar::new() }
    }

    #[track_caller]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.value.lock()
    }

    /// Never times out, so no timeout can make up for a lost wake-up.
    #[track_caller]
    pub(crate) fn wait<'a>(
        &self,
        held: MutexGuard<'a, T>,
        _timeout: Option<Duration>,
    ) -> MutexGuard<'a, T> {
        self.changed.wait(held).unwrap()
    }

    #[track_caller]
    pub(crate) fn notify(&self) {
        self.changed.notify_all();
    }
}
