//! An emission: the signal takes its value, and becomes present.

use crate::error::Line;
use crate::sync::RefCell;
use crate::trusted::engine::tree::{Held, Life};
use crate::trusted::engine::{Here, Worker};
use crate::trusted::rules::{require, without_unwinding};
use crate::trusted::signal::{Event, Folded, Kind, SignalRef};

/// Shows that this worker is in the open phase of its run.
#[derive(Clone, Copy)]
pub(crate) struct Emitter<'a>(pub(in crate::trusted::engine) &'a Worker);

impl<'a> Here<'a> {
    /// Aborts for a process that is being destroyed.
    #[inline(always)]
    pub(crate) fn emitter(self) -> Emitter<'a> {
        require(self.life() != Life::Doomed, "a signal was emitted at closure");
        Emitter(self.worker())
    }
}

impl<'a> Emitter<'a> {
    #[inline(always)]
    pub(crate) fn worker(self) -> &'a Worker {
        self.0
    }

    /// Gives `value` back if the event has had one in this instant, or is of another run.
    #[inline]
    pub(crate) fn emit<T: Send + Sync + 'static>(
        self,
        event: &Event<T>,
        value: T,
        line: Line,
    ) -> Result<(), T> {
        if !self.0.bind(event.source().handle()) {
            return Err(value);
        }
        // SAFETY: it is of this run, and the phase is open.
        unsafe { event.deposit(value, line) }?;
        self.wake(event.source().handle());
        Ok(())
    }

    /// This worker's part of `signal`, unless that is of another run.
    #[inline(always)]
    pub(crate) fn lane<K: Kind>(
        self,
        signal: &'a Folded<K::Value, K>,
    ) -> Option<&'a RefCell<K::Lane>> {
        // SAFETY: it is of this run, and the phase is open while `self` lives.
        self.0.bind(signal.source().handle()).then(|| unsafe { signal.lane(self.0.index()) })
    }

    /// Tells whether it is the first to do so in this instant. Passes over a signal of another run.
    #[inline]
    pub(crate) fn make_present<V, K>(self, signal: &Folded<V, K>) -> bool {
        let signal = signal.source().handle();
        !signal.frontier.is_present() && self.0.bind(signal) && self.wake(signal)
    }

    /// Wakes whoever needs only the presence of a signal of this run.
    fn wake(self, signal: &SignalRef) -> bool {
        signal.prefetch_after_emission(signal.subscribers.address());
        let Some(waiters) = signal.frontier.release() else { return false };
        self.0.local.present.borrow_mut().push(signal.clone());
        // SAFETY: the frontier owned them.
        let waiters = waiters.map(|link| self.0.task(unsafe { Held::claim(link.cast()) }));
        let mut waiters = waiters.peekable();
        while waiters.peek().is_some() {
            without_unwinding(|| self.0.push_all(&mut waiters));
        }
        true
    }
}
