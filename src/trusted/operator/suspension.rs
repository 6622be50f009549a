//! The waits that an operator can choose from, and what it is told when one is over.

use crate::trusted::engine::tree::Wait;
use crate::trusted::engine::{Here, open::Pager};
use crate::trusted::signal::{Interest, Listener, SignalRef};
use std::any::Any;

/// What has ended a wait.
pub(crate) enum Answer {
    /// What it waited for. A value is still in its signal.
    Woken,
    /// The closure of an instant in which its signal was absent.
    Absent,
    /// A value that was kept while a guard held it back, or the indices of `for_any`.
    Kept(Box<Box<dyn Any + Send>>),
}

impl Answer {
    #[inline(always)]
    pub(super) fn take(here: Here<'_>) -> Self {
        use Wait::{Attending, NextValue, Nothing, Timer, Value};
        if !here.node.peek_wait(|wait| {
            matches!(wait, Nothing | Timer(_) | Value(_) | NextValue(_) | Attending(_))
        }) {
            return Self::take_owning(here);
        }
        here.node.forget_wait();
        Self::Woken
    }

    #[inline(never)]
    fn take_owning(here: Here<'_>) -> Self {
        match here.node.take_wait() {
            Wait::Answer(kept) => return Self::Kept(kept),
            Wait::Verdict(false) => return Self::Absent,
            // The operator borrows another handle, so no destructor runs.
            Wait::Immediate(_) | Wait::Presence(_) | Wait::Verdict(true) => {}
            other => here.worker().discard(other),
        }
        Self::Woken
    }
}

/// The right to set one wait. A signal of another run refuses the process instead.
pub(crate) struct Suspension<'a>(pub(super) Here<'a>);

impl<'a> Suspension<'a> {
    #[inline(always)]
    pub(crate) fn here(&self) -> Here<'a> {
        self.0
    }

    /// Waits out some of so many pauses, one or more, and says how many.
    #[inline(always)]
    pub(crate) fn for_pauses(self, pauses: u64) -> u64 {
        // Under a guard only the instants in which it holds count, and no timer knows those.
        let instants =
            if pauses == 1 || self.0.node.scope().guard.get().is_some() { 1 } else { pauses };
        if instants == 1 {
            self.0.wait_for(Wait::NextInstant)
        } else {
            self.for_instants(instants)
        }
        instants
    }

    /// One or more, whatever the guards do meanwhile.
    pub(crate) fn for_instants(self, instants: u64) {
        let (worker, node) = (self.0.worker(), self.0.node);
        // The last instants are kept back, so that counting on from them cannot overflow.
        let end = worker.clock().instant.checked_add(instants).filter(|&end| end < u64::MAX / 2);
        let Some(end) = end else { return self.for_ever() };
        self.0.wait_for(Wait::Timer(end));
        worker.local.timers.borrow_mut().entry(end).or_default().add(
            node.link(),
            node.is_pinned(),
            worker.index(),
        );
    }

    pub(crate) fn for_ever(self) {
        self.0.wait_for(Wait::Forever);
    }

    /// Until a [`Caller`](crate::trusted::Caller) is given the result.
    #[inline]
    pub(crate) fn for_call(self) -> Pager {
        self.0.wait_to_be_called()
    }

    /// Has [`crate::compute`] take the process's task, once it has suspended.
    pub(crate) fn for_errand(self) {
        self.0.wait_for(Wait::Errand);
    }

    /// Until the instant after one in which `signal` is present. Tells whether that is this one.
    #[inline(always)]
    pub(crate) fn for_value(self, signal: &SignalRef) -> bool {
        let (here, worker) = (self.0, self.0.worker().index());
        if !here.bind(signal) {
            return false;
        }
        let is_present = signal.frontier.is_present();
        // SAFETY: this is that worker of its run.
        unsafe {
            if is_present {
                // It is sure to go on next instant. With those that pause, it keeps its place in
                // line. A signal that has a lane of subscribers is kept until then.
                signal.subscribers.is_empty().then(|| signal.subscribers.of(worker));
                here.wait_for(Wait::NextValue(signal.header()));
            } else {
                here.wait_for(Wait::Value(signal.header()));
                signal.add_waiter(here.node.link(), here.node.is_pinned(), worker);
            }
        }
        is_present
    }

    /// Until `signal` is present, which it may be already; unless `patient`, at most until the closure.
    #[inline]
    pub(crate) fn for_presence(self, signal: &SignalRef, patient: bool) {
        if self.0.bind(signal) {
            self.0.wait_for(match signal.frontier.is_present() {
                true => Wait::Verdict(true),
                false if patient => self.0.immediate_wait(signal),
                false => Wait::Presence(signal.clone()),
            });
        }
    }

    /// As `for_value`, for the first of several.
    pub(crate) fn for_any(self, signals: Vec<SignalRef>) {
        if signals.iter().all(|signal| self.0.bind(signal)) {
            let listeners = signals.into_iter().map(|signal| Listener::new(signal, Interest::Wake));
            self.0.wait_for(Wait::Any(Box::new(listeners.collect())));
            let (owner, worker) = (self.0.node.ptr().cast(), self.0.worker().index());
            self.0.node.peek_wait(|wait| {
                let Wait::Any(listeners) = wait else { return };
                // SAFETY: the signals are of this run, and the wait keeps them until it is withdrawn.
                listeners.iter().for_each(|listener| unsafe { listener.listen(owner, worker) });
            });
        }
    }
}
