//! Checks destructors. Every process is handed a guard when it is made, started or not.
//! The guard must be dropped once, after those of the process's children, and before the
//! parent goes on.

use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

/// Counts the guards of one process's children.
#[derive(Default)]
pub struct Custody {
    live: AtomicIsize,
    /// The run's first. A destructor that panicked instead could abort the tests.
    violation: Arc<OnceLock<&'static str>>,
}

pub struct Guard {
    parent: Arc<Custody>,
    pub own: Arc<Custody>,
}

impl Custody {
    pub fn guard(self: &Arc<Self>) -> Guard {
        self.live.fetch_add(1, SeqCst);
        let own = Self { live: AtomicIsize::new(0), violation: self.violation.clone() };
        Guard { parent: self.clone(), own: Arc::new(own) }
    }

    pub fn expect_empty(&self, otherwise: &'static str) {
        match self.live.load(SeqCst) {
            0 => {}
            ..0 => _ = self.violation.set("a process was dropped twice"),
            _ => _ = self.violation.set(otherwise),
        }
    }

    pub fn report(&self, violation: &'static str) {
        _ = self.violation.set(violation);
    }

    pub fn violation(&self) -> Option<&'static str> {
        self.violation.get().copied()
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.own.expect_empty("a process was dropped before its children");
        self.parent.live.fetch_sub(1, SeqCst);
    }
}
