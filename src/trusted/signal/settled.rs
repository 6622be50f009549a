//! A value that the processes of one run read without a lock, and its leader changes between phases.

use super::claim;
use crate::sync::{AtomicU64, Mutex, Ordering};
use crate::trusted::engine::{Exclusive, Here, Worker};
use crate::trusted::raw::Phased;

pub(crate) struct Settled<T> {
    /// The run that it belongs to, or 0.
    run: AtomicU64,
    /// Held by any other reader, and during a change.
    outsiders: Mutex<()>,
    value: Phased<T>,
}

impl<T> Settled<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { run: AtomicU64::new(0), outsiders: Mutex::new(()), value: Phased::new(value) }
    }

    /// Makes it that of the run of `worker`, unless it is another's.
    pub(crate) fn claim(&self, worker: &Worker) -> bool {
        claim(&self.run, worker.clock().run)
    }

    #[inline]
    fn belongs_to(&self, worker: &Worker) -> bool {
        // Relaxed: it is set once, and no change comes before that.
        self.run.load(Ordering::Relaxed) == worker.clock().run
    }

    /// Nothing, unless it belongs to the run of this process.
    #[inline]
    pub(crate) fn get<'a>(&'a self, here: Here<'a>) -> Option<&'a T> {
        self.belongs_to(here.worker()).then(|| self.value.get())
    }

    /// For any thread.
    pub(crate) fn read<R>(&self, read: impl FnOnce(&T) -> R) -> R {
        let _no_change = self.outsiders.lock();
        read(self.value.get())
    }

    pub(crate) fn change<R>(&self, leader: Exclusive<'_>, change: impl FnOnce(&mut T) -> R) -> R {
        assert!(self.belongs_to(leader.leader()), "only its own run changes it");
        let _no_outsider = self.outsiders.lock();
        // SAFETY: no process of its run is running, and everybody else reads under that lock.
        unsafe { self.value.update(change) }
    }

    pub(crate) fn change_mut<R>(&mut self, change: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: it is borrowed mutably.
        unsafe { self.value.update(change) }
    }
}
