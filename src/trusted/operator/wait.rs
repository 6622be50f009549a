//! Waiting for signals.

use super::{Forgettable, Operator};
use crate::trusted::engine::Here;
use crate::trusted::engine::tree::Wait;
use crate::trusted::signal::sealed::Erased;
use crate::trusted::signal::{
    AnySignal, Broadcast, Interest, Listener, Moment, Reading, Shared, Signal, SignalRef, World,
};
use std::any::Any;

/// The value that woke a process: kept for it if a guard held it back, else still in the signal.
#[inline(always)]
fn answer<S: Broadcast>(here: Here<'_>, signal: &S, moment: Moment) -> Option<Shared<S::Value>> {
    let value = match here.node.take_wait() {
        Wait::Answer(kept) => unbox(*kept),
        Wait::Immediate(_handle) => here.read(signal, moment),
        unowning => {
            std::mem::forget(unowning);
            here.read(signal, moment)
        }
    };
    Some(value.expect("a signal that woke a waiter has a value"))
}

#[cold]
fn unbox<T: 'static>(kept: Box<dyn Any + Send>) -> Option<T> {
    kept.downcast().ok().map(|value| *value)
}

pub(crate) struct WaitValue<'a, S>(pub(crate) &'a S);

// SAFETY: a signal keeps itself alive for its waiters.
unsafe impl<S: Broadcast> Forgettable for WaitValue<'_, S> {}

impl<S: Broadcast> Operator for WaitValue<'_, S> {
    type Output = Shared<S::Value>;

    #[inline(always)]
    unsafe fn begin(&mut self, here: Here<'_>) -> Option<Self::Output> {
        let signal = self.0.handle();
        if !here.bind_to_read(signal, Reading::Value) {
            return None;
        }
        if signal.frontier.is_present() {
            // It is sure to go on next instant. With those that pause, it keeps its place in line.
            signal.keep_for_next_instant(here.worker.index());
            here.leave_footprint(self.0);
            here.wait_for(Wait::NextValue(signal.header()));
        } else {
            signal.add_waiter(here.node.link(), here.node.is_pinned(), here.worker.index());
            here.wait_for(Wait::Value(signal.header()));
        }
        None
    }

    #[inline(always)]
    unsafe fn resume(&mut self, here: Here<'_>) -> Option<Self::Output> {
        here.follow_trail(self.0);
        answer(here, self.0, Moment::LAST)
    }
}

/// Makes a world present, and waits for its value.
pub(crate) struct Next<'a, W>(WaitValue<'a, W>);

impl<'a, W: World> Next<'a, W> {
    #[inline]
    pub(crate) fn new(world: &'a W) -> Self {
        Self(WaitValue(world))
    }
}

// SAFETY: as for `WaitValue`.
unsafe impl<W: World> Forgettable for Next<'_, W> {}

impl<W: World> Operator for Next<'_, W> {
    type Output = Shared<W::Value>;

    #[inline]
    unsafe fn begin(&mut self, here: Here<'_>) -> Option<Self::Output> {
        let world = self.0.0.handle();
        here.bind(world).then(|| here.worker.ensure_present(world, true))?;
        // SAFETY: the caller's promise.
        unsafe { self.0.begin(here) }
    }

    #[inline]
    unsafe fn resume(&mut self, here: Here<'_>) -> Option<Self::Output> {
        // SAFETY: the caller's promise.
        unsafe { self.0.resume(here) }
    }
}

/// Suspends even if `signal` is present, or a poll would show that it is absent so far.
#[inline]
fn suspend_for(here: Here<'_>, signal: &SignalRef, wait: impl FnOnce(&SignalRef) -> Wait) {
    if here.bind_to_read(signal, Reading::Presence) {
        let is_present = signal.frontier.is_present();
        here.wait_for(if is_present { Wait::Verdict(true) } else { wait(signal) });
    }
}

pub(crate) struct WaitImmediate<'a, T: 'static>(pub(crate) &'a Signal<T>);

// SAFETY: the wait, or the audience that it joins, has a handle of its own.
unsafe impl<T: Send + Sync> Forgettable for WaitImmediate<'_, T> {}

impl<T: Send + Sync> Operator for WaitImmediate<'_, T> {
    type Output = Shared<T>;

    #[inline]
    unsafe fn begin(&mut self, here: Here<'_>) -> Option<Shared<T>> {
        if !here.bind_to_read(self.0.handle(), Reading::Presence) {
            return None;
        }
        let value = here.read(self.0, Moment::NOW);
        if value.is_none() {
            here.wait_for(here.immediate_wait(self.0.handle()));
        }
        value
    }

    #[inline]
    unsafe fn begin_polled(&mut self, here: Here<'_>) -> Option<Shared<T>> {
        suspend_for(here, self.0.handle(), |signal| here.immediate_wait(signal));
        None
    }

    #[inline]
    unsafe fn resume(&mut self, here: Here<'_>) -> Option<Shared<T>> {
        answer(here, self.0, Moment::NOW)
    }
}

pub(crate) struct Present<'a>(pub(crate) &'a SignalRef);

// SAFETY: the wait has a handle of its own.
unsafe impl Forgettable for Present<'_> {}

impl Operator for Present<'_> {
    type Output = bool;

    #[inline]
    unsafe fn begin(&mut self, here: Here<'_>) -> Option<bool> {
        if !here.bind_to_read(self.0, Reading::Presence) {
            return None;
        }
        if self.0.frontier.is_present() {
            return Some(true);
        }
        here.wait_for(Wait::Presence(self.0.clone()));
        None
    }

    #[inline]
    unsafe fn begin_polled(&mut self, here: Here<'_>) -> Option<bool> {
        suspend_for(here, self.0, |signal| Wait::Presence(signal.clone()));
        None
    }

    #[inline]
    unsafe fn resume(&mut self, here: Here<'_>) -> Option<bool> {
        Some(!matches!(here.node.take_wait(), Wait::Verdict(false)))
    }
}

pub(crate) struct WaitAny(Vec<Listener>);

impl WaitAny {
    pub(crate) fn new(signals: &[&dyn AnySignal]) -> Self {
        Self(
            signals
                .iter()
                .map(|signal| Listener::new(signal.handle().clone(), Interest::Wake))
                .collect(),
        )
    }
}

// SAFETY: it borrows nothing.
unsafe impl Forgettable for WaitAny {}

impl Operator for WaitAny {
    type Output = Vec<usize>;

    unsafe fn begin(&mut self, here: Here<'_>) -> Option<Vec<usize>> {
        if self.0.is_empty() {
            here.wait_for(Wait::Forever);
        } else if self
            .0
            .iter()
            .all(|listener| here.bind_to_read(&listener.signal, Reading::Presence))
        {
            let listeners = Box::new(std::mem::take(&mut self.0).into_boxed_slice());
            // SAFETY: closure casts it back, by the `Interest` that goes with it.
            let owner = unsafe { here.node.cast() };
            for listener in listeners.iter() {
                listener.pointer().listen(owner, here.worker.index());
            }
            here.wait_for(Wait::Any(listeners));
        }
        None
    }

    unsafe fn resume(&mut self, here: Here<'_>) -> Option<Vec<usize>> {
        let Wait::Answer(present) = here.node.take_wait() else {
            unreachable!("closure leaves an answer")
        };
        Some(*present.downcast().expect("the answer is a list of indices"))
    }
}
