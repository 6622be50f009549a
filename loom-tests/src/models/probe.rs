//! Plain memory that models share between threads, to see what orders it.

use crate::sync::Cell;
use std::sync::Arc;

/// A number that starts at 0. Clones share it, and loom objects if a write is
/// not ordered with every other access.
#[derive(Clone, Default)]
pub(super) struct Probe(Arc<Number>);

#[derive(Default)]
struct Number(Cell<u32>);

// SAFETY: loom runs all of a model's threads on one real thread.
unsafe impl Sync for Number {}

impl Probe {
    #[track_caller]
    pub(super) fn get(&self) -> u32 {
        self.0.0.get()
    }

    #[track_caller]
    pub(super) fn set(&self, value: u32) {
        self.0.0.set(value);
    }

    #[track_caller]
    pub(super) fn increment(&self) {
        self.set(self.get() + 1);
    }
}

/// Increments a probe when it is dropped.
pub(super) struct CountsDrop(pub(super) Probe);

impl Drop for CountsDrop {
    fn drop(&mut self) {
        self.0.increment();
    }
}
