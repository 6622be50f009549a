//! Closure, once the open phase is over: folds and wake-ups, then preemption.

pub(super) mod preempt;
mod signals;

use super::{Exclusive, Scheduler, Worker};
use crate::signal::{Stage, Survey};
use crate::sync::RefMut;
use crate::trusted::signal::{Folded, Kind, SignalRef};

/// Shows that no process of this run is running, and that no other thread touches its signals.
#[derive(Clone, Copy)]
pub(crate) struct Closer<'a>(&'a Worker);

impl Scheduler {
    /// Within an instant only: between two, the host reads values.
    #[inline]
    pub(super) fn closer(&self) -> (Closer<'_>, Exclusive<'_>) {
        (Closer(self.exclusive().leader()), self.exclusive())
    }
}

impl<'a> Closer<'a> {
    /// # Safety
    /// What the type says.
    pub(super) unsafe fn new(worker: &'a Worker) -> Self {
        Self(worker)
    }

    #[inline]
    pub(crate) fn leader(self) -> &'a Worker {
        self.0
    }

    fn own(self, signal: &SignalRef) -> &SignalRef {
        assert!(signal.belongs_to(self.0.clock().run), "the signal is of another run");
        signal
    }

    pub(crate) fn survey(self, signal: &SignalRef) -> Survey {
        // SAFETY: what the type says.
        unsafe { self.own(signal).survey() }
    }

    /// May panic, in user code.
    pub(crate) fn settle(self, signal: &SignalRef, stage: Stage<'_>) {
        // SAFETY: what the type says.
        unsafe { self.own(signal).settle(stage) }
    }

    #[inline]
    pub(crate) fn collector(self) -> Collector<'a> {
        Collector(self)
    }

    /// Forgets that `signal` has ever been present, and tells whether it has.
    pub(crate) fn forget_presence(self, signal: &SignalRef) -> bool {
        signal.belongs_to(self.0.clock().run) && signal.present_until.take() != 0
    }

    /// The signals that these `workers` have made present.
    pub(crate) fn census(self, workers: Exclusive<'_>) -> Vec<(SignalRef, Survey)> {
        let present =
            workers.workers().iter().flat_map(|worker| worker.local.present.borrow().clone());
        present.map(|signal| (signal.clone(), self.survey(&signal))).collect()
    }
}

/// What may be done with a [`Closer`] while processes have yet to run in the instant.
#[derive(Clone, Copy)]
pub(crate) struct Collector<'a>(Closer<'a>);

impl<'a> Collector<'a> {
    #[inline]
    pub(crate) fn leader(self) -> &'a Worker {
        self.0.leader()
    }

    /// All workers' parts of `signal`.
    #[inline]
    pub(crate) fn lanes<K: Kind, R>(
        self,
        signal: &Folded<K::Value, K>,
        visit: impl FnOnce(&mut [RefMut<'_, K::Lane>]) -> R,
    ) -> R {
        self.0.own(signal.source().handle());
        // SAFETY: what the type says.
        visit(&mut unsafe { signal.all_lanes() })
    }
}
