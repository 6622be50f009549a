//! Checks destructors. Every process is handed a guard when it is made, started or not.
//! The guard must be dropped once, after those of the process's children, and before the
//! parent goes on.
//!
//! Every letter and item is a parcel, which must be dropped once by the end of the run.

use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};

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

/// How often each parcel of a run has been dropped.
#[derive(Clone, Default)]
pub struct Ledger(Arc<Mutex<Vec<u32>>>);

/// A letter or an item. Whoever is handed it drops it, so one handed out twice is dropped twice.
pub struct Parcel {
    pub value: u64,
    serial: usize,
    ledger: Ledger,
}

impl Ledger {
    pub fn parcel(&self, value: u64) -> Parcel {
        let mut drops = self.0.lock().unwrap();
        drops.push(0);
        Parcel { value, serial: drops.len() - 1, ledger: self.clone() }
    }

    pub fn outstanding(&self) -> usize {
        self.0.lock().unwrap().iter().filter(|drops| **drops == 0).count()
    }

    /// Once the machine and its queues are gone.
    pub fn audit(&self) -> Result<(), String> {
        match self.0.lock().unwrap().iter().find(|drops| **drops != 1) {
            Some(drops) => Err(format!("a letter or an item was dropped {drops} times")),
            None => Ok(()),
        }
    }
}

impl Drop for Parcel {
    fn drop(&mut self) {
        self.ledger.0.lock().unwrap()[self.serial] += 1;
    }
}
